"""Where a learner's arrays lie, and how compiled code finds them.

A *row* is a (step, state) that play has reached. It owns one run of cells, its legal joint actions.
A *node* is what the learner takes to have one set of rules: a state if steps are shared, and else
a (step, state). A transition from a node teaches all the node's rows.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from menash_envs.checks import Bools, Floats, Ints
from menash_envs.compiled.decorators import inline, kernel
from menash_envs.compiled.intrinsics import int64
from menash_envs.model.clock import Clock
from menash_pz.compiled.sampling import action_draw
from menash_pz.equilibrium.stage import Stage, axis, fill
from menash_pz.learners.engine.store import (
    ACTIONS,
    CELLS,
    NODE_CELLS,
    NODES,
    ROWS,
    Store,
    Table,
    record,
)
from menash_pz.learners.engine.support import (
    Support,
    Unlisted,
    choose_played,
    list_support,
    new_support,
)

NO_ROW = -2  # for a (step, state) that play has not reached
CUT = -3  # follows a last step, if the environment does not tell where play would go on
# They lie far below 0, so that using one as an index is an error, and does not count from the end.
ENDED = -(2**40)
"""The `next_state` of a step that ends the episode. It is worth 0."""
UNSEEN = ENDED - 1
"""The `next_state` of a step after which play would go on, in a state that has no entries yet."""
LOOKAHEAD = 3  # steps; what is prefetched so far ahead arrives in time

NODE = record(state="i8", first_cell="i4", cells="i4", first_step="i4", last_step="i4")
ROW = record(node="i4", step="i4", first_cell="i4", cells="i4", first_action="i4", previous="i4")


class Rows(NamedTuple):
    used: Ints  # of each pool
    capacity: Ints
    node: Table  # (nodes,) of NODE
    legal: Bools  # (nodes, m, max A)
    counts: NDArray[np.int32]  # (nodes, m) of legal actions
    row_at: NDArray[np.int32]  # (nodes, H if steps are shared, else 1)
    row: Table  # (rows,) of ROW
    newest: NDArray[np.int32]  # (H,) each step's last row, from which `previous` leads to the rest
    last_step: int  # or -1 in an endless game, whose rows all count as step 0
    length: int  # the most steps in an episode
    is_independent: bool  # whether `policy` holds each player's strategy, or one for the cells
    policy: Floats  # what is played; it starts uniform
    support: Support | Unlisted  # of `policy`


class Trajectory(NamedTuple):
    """A finished episode."""

    nodes: Ints  # (steps + 1,) the last is END, CUT or the node at which play was stopped
    cells: Ints  # (steps,) counted within the node
    rewards: Floats  # (steps, m)


class Transition(NamedTuple):
    """One step of play, as `CompiledLearner.update` gets it.

    Attributes:
        step: counted from 0. It is always 0 in a game with no horizon.
        state: the index into arrays that are `per_state`.
        played: the index into arrays that are `per_joint_action`.
        rewards: one for each player, in the environment's units.
        next_state: an index like `state`; or `ENDED` or `UNSEEN`, which are negative.
    """

    step: int
    state: int
    played: int
    rewards: Floats
    next_state: int


def new_rows(
    store: Store,
    clock: Clock,
    length: int,
    action_counts: tuple[int, ...],
    shared: bool,
    independent: bool,
    lists_support: bool,
) -> Rows:
    players = len(action_counts)
    horizon = clock.steps
    return Rows(
        store.used,
        store.capacity,
        store.array("layout.node", NODES, dtype=NODE),
        store.array("layout.legal", NODES, players, max(action_counts), dtype=np.bool_),
        store.array("layout.counts", NODES, players, dtype=np.int32),
        store.array("layout.row_at", NODES, horizon if shared else 1, dtype=np.int32),
        store.array("layout.row", ROWS, dtype=ROW),
        store.fixed("layout.newest", np.full(horizon, NO_ROW, np.int32)),
        -1 if clock.is_endless else horizon - 1,
        length,
        independent,
        store.array("policy", ACTIONS if independent else CELLS),
        new_support(store) if lists_support else Unlisted(),
    )


@inline
def layer(layers: int, step: int) -> int:
    """The entry for `step` in a table that has one for each step, or one for all."""
    return min(step, layers - 1)


@inline
def row_at(rows: Rows, node: int, step: int) -> int:
    return int64(rows.row_at[node, layer(rows.row_at.shape[1], step)])


@inline
def row_after(rows: Rows, step: int, node: int) -> int:
    """The `next_state` of a transition in which `step` leads to `node`."""
    if node < 0 or step == rows.last_step:
        return ENDED
    row = row_at(rows, node, step + 1)
    return UNSEEN if row == NO_ROW else row


@inline
def shared_steps(rows: Rows, trajectory: Trajectory, step: int) -> tuple[int, int]:
    """The first and last step whose rows can learn from this step of the trajectory."""
    node = rows.node[trajectory.nodes[step]]
    if trajectory.nodes[step + 1] == CUT:  # an earlier step would need to know what follows
        return step, node.last_step
    return node.first_step, node.last_step


@inline
def transition_at(rows: Rows, trajectory: Trajectory, step: int, shared_step: int) -> Transition:
    """What the trajectory's `step` would have been at the step `shared_step`."""
    row = row_at(rows, trajectory.nodes[step], shared_step)
    cell = rows.row[row].first_cell + trajectory.cells[step]
    successor = row_after(rows, shared_step, trajectory.nodes[step + 1])
    return Transition(shared_step, row, cell, trajectory.rewards[step], successor)


@inline
def cells_of(rows: Rows, row: int) -> tuple[int, int]:
    """The row's first cell, and the one after its last."""
    return int64(rows.row[row].first_cell), rows.row[row].first_cell + rows.row[row].cells


@inline
def node_cell(rows: Rows, row: int, cell: int) -> int:
    """The same joint action among the cells of nodes."""
    entry = rows.row[row]
    return int(rows.node[entry.node].first_cell + cell - entry.first_cell)


@inline
def played_node_cell(rows: Rows, trajectory: Trajectory, step: int) -> int:
    """The step's joint action among the cells of nodes."""
    return int(rows.node[trajectory.nodes[step]].first_cell + trajectory.cells[step])


@inline
def actions_of(rows: Rows, row: int, player: int) -> tuple[int, int]:
    """The player's first action in the row, and the one after its last."""
    counts = rows.counts[rows.row[row].node]
    first = int64(rows.row[row].first_action)
    for earlier in range(player):
        first += counts[earlier]
    return first, first + counts[player]


@inline
def has_one_mover(rows: Rows, row: int) -> bool:
    """Whether at most one player has a choice."""
    movers = 0
    for player in range(rows.counts.shape[1]):
        if rows.counts[rows.row[row].node, player] > 1:
            movers += 1
    return movers <= 1


@inline
def strategies_of(rows: Rows, row: int) -> slice:
    """All players' entries for the row, in a table with one for each action."""
    _, end = actions_of(rows, row, rows.counts.shape[1] - 1)
    return slice(int64(rows.row[row].first_action), end)


@inline
def own_action(rows: Rows, transition: Transition, player: int) -> int:
    """The player's part of the joint action, counted among its legal actions."""
    count, stride = axis(rows.counts[rows.row[transition.state].node], player)
    return int((transition.played - rows.row[transition.state].first_cell) // stride % count)


@inline
def stage_of(rows: Rows, payoffs: Floats, policy: Floats, row: int) -> Stage:
    first, end = cells_of(rows, row)
    return Stage(rows.counts[rows.row[row].node], payoffs[first:end], policy[first:end])


@inline
def latest_row(rows: Rows, steps: int) -> int:
    """With `row_before`: the rows of the first `steps` steps, backwards, and then NO_ROW."""
    for step in range(steps - 1, -1, -1):
        if rows.newest[step] != NO_ROW:
            return int64(rows.newest[step])
    return NO_ROW


@inline
def row_before(rows: Rows, row: int) -> int:
    entry = rows.row[row]
    return int64(entry.previous) if entry.previous != NO_ROW else latest_row(rows, entry.step)


@inline
def has_capacity(rows: Rows, legal: Bools) -> bool:
    """Whether a node and a row with these masks can be added."""
    size = 1
    actions = 0
    for player in range(legal.shape[0]):
        count = 0
        for action in range(legal.shape[1]):
            count += legal[player, action]
        size = size * count
        actions = actions + count
    fits = True
    for pool, needed in enumerate((1, 1, size, size, actions)):
        fits &= rows.used[pool] + needed <= rows.capacity[pool]
    return fits


@inline
def add_node(rows: Rows, state: int, legal: Bools) -> int:
    index: int = rows.used[NODES]
    node = rows.node[index]
    node.state = state
    node.first_cell = rows.used[NODE_CELLS]
    node.cells = 1
    node.first_step = len(rows.newest)
    node.last_step = -1
    for player in range(legal.shape[0]):
        for action in range(legal.shape[1]):
            rows.legal[index, player, action] = legal[player, action]
            rows.counts[index, player] += legal[player, action]
        node.cells *= rows.counts[index, player]
    for step in range(rows.row_at.shape[1]):
        rows.row_at[index, step] = NO_ROW
    rows.used[NODES] += 1
    rows.used[NODE_CELLS] += node.cells
    return index


@inline
def add_row(rows: Rows, node: int, step: int) -> int:
    index: int = rows.used[ROWS]
    row = rows.row[index]
    owner = rows.node[node]
    row.node = node
    row.step = step
    row.cells = owner.cells
    row.previous = rows.newest[step]
    row.first_cell = rows.used[CELLS]
    row.first_action = rows.used[ACTIONS]
    rows.row_at[node, layer(rows.row_at.shape[1], step)] = rows.newest[step] = index
    owner.first_step = min(owner.first_step, step)
    owner.last_step = max(owner.last_step, step)
    for player in range(rows.counts.shape[1]):
        first = rows.used[ACTIONS]
        count = rows.counts[node, player]
        rows.used[ACTIONS] += count
        if rows.is_independent:
            fill(rows.policy[first : first + count], 1 / count)
    if not rows.is_independent:
        fill(rows.policy[row.first_cell : row.first_cell + row.cells], 1 / row.cells)
    rows.used[ROWS] += 1
    rows.used[CELLS] += row.cells
    return index


@inline
def draw_cell(rows: Rows, row: int, seed: int, episode: int, time: int) -> int:
    """The cell played at that time of that episode: one draw for all players, or one for each."""
    entry = rows.row[row]
    cell = 0
    first = entry.first_action if rows.is_independent else entry.first_cell
    for drawer in range(rows.counts.shape[1] if rows.is_independent else 1):
        count = rows.counts[entry.node, drawer] if rows.is_independent else entry.cells
        draw = action_draw(seed, episode, drawer * rows.length + time)
        chosen = choose_played(rows.support, row, first, rows.policy[first : first + count], draw)
        cell = cell * count + chosen
        first += count
    return cell


@kernel
def list_all_supports(rows: Rows, support: Support, policy: Floats) -> None:
    for row in range(rows.used[ROWS]):
        first, end = cells_of(rows, row)
        list_support(support, row, first, policy[first:end])
