"""Upper bounds on each player's best response to a frozen policy, in compiled code.

For player i, in each row and for each joint action (a, b) of its own and of the others:

    Q(a, b) = an upper bound on the mean of r + discount * V(s'), from `mean_bound`
    V = the largest, over a, of the mean of Q(a, b) when b is drawn from the policy.

What was never tried or met is taken at the most that can be earned. One player at a time, the
*deviator*, plays the action with the highest bound, and so tries whatever keeps its bound high.
"""

from typing import NamedTuple

from menash_envs.checks import Floats, Ints
from menash_envs.compiled.decorators import inline
from menash_envs.model.transitions import END
from menash_pz.bounding.mean_bound import add_sample, upper_mean
from menash_pz.equilibrium.stage import axis, copy_into, fill
from menash_pz.learners.engine.hooks import Tables
from menash_pz.learners.engine.moments import MAX_VISITS
from menash_pz.learners.engine.rows import (
    CUT,
    NO_ROW,
    Trajectory,
    cells_of,
    latest_row,
    layer,
    node_cell,
    played_node_cell,
    row_at,
    row_before,
)
from menash_pz.learners.engine.store import SPARE_CELLS, record
from menash_pz.learners.planning.counts import count_successor, lacks_room

NOBODY = -1  # as the deviator: all follow the policy
# An entry of the counts also says where the rewards that came with its successor are kept.
ENTRY = record(successor="i4", visits="u4", paid="i4")


class PolicyTable(NamedTuple):
    """A model's whole policy. With no model both arrays are empty, and a new row is uniform."""

    first: Ints  # (steps, states) in `cells`
    cells: Floats


def initialise(t: Tables, state: int) -> None:
    row = state
    rows = t.rows
    step = rows.row[row].step
    first, end = cells_of(rows, row)
    fill(t.frozen[first:end], 1 / (end - first))
    if len(t.table.first) > 0:
        start = t.table.first[step, rows.node[rows.row[row].node].state]
        copy_into(t.frozen[first:end], t.table.cells[start : start + end - first])
    for player in range(t.players):
        t.v[row, player] = t.most[step, player]
        for cell in range(first, end):
            t.q[cell, player] = t.most[step, player]
    follow_frozen(t, row)


@inline
def follow_frozen(t: Tables, row: int) -> None:
    """Call it when the row's probabilities have changed."""
    first, end = cells_of(t.rows, row)
    for player in range(t.players):
        count, stride = axis(t.rows.counts[t.rows.row[row].node], player)
        for cell in range(first, end):
            with_first_action = cell - (cell - first) // stride % count * stride
            t.others[cell, player] = 0.0
            for action in range(count):
                t.others[cell, player] += t.frozen[with_first_action + action * stride]
    _choose(t, row)


def is_full(t: Tables, trajectory: Trajectory) -> bool:
    rows = t.rows
    lacks_groups = rows.used[SPARE_CELLS] + rows.length > rows.capacity[SPARE_CELLS]
    return bool(lacks_groups or lacks_room(t.counts, rows))


def learn_episode(t: Tables, trajectory: Trajectory) -> None:
    rows = t.rows
    deviator = t.deviator[0]
    t.starts[trajectory.nodes[0]] += 1
    if deviator == NOBODY:
        _count_returns(t, trajectory)
    for step in range(len(trajectory.cells) - 1, -1, -1):
        _count_step(t, trajectory, step)
        if deviator != NOBODY:
            row = row_at(rows, trajectory.nodes[step], step)
            _bound_cell(t, row, rows.row[row].first_cell + trajectory.cells[step], deviator)
            _choose(t, row)


def sweep(t: Tables) -> None:
    """Renew all of the deviator's bounds, from the last step to the first, and what is played."""
    deviator = t.deviator[0]
    row = latest_row(t.rows, len(t.rows.newest))
    while row != NO_ROW:
        first, end = cells_of(t.rows, row)
        for cell in range(first, end):
            if deviator != NOBODY and t.others[cell, deviator] > 0:
                _bound_cell(t, row, cell, deviator)
        _choose(t, row)
        row = row_before(t.rows, row)


@inline
def _count_step(t: Tables, trajectory: Trajectory, step: int) -> None:
    rows = t.rows
    cell = t.counts.cells[played_node_cell(rows, trajectory, step)]
    if cell.visits == MAX_VISITS:
        return
    cell.visits += 1
    entry = t.counts.entries[count_successor(t.counts, rows, cell, trajectory.nodes[step + 1])]
    if entry.visits == 1:
        entry.paid = rows.used[SPARE_CELLS]
        rows.used[SPARE_CELLS] += 1
    for player in range(t.players):
        add_sample(t.paid[entry.paid, player], trajectory.rewards[step, player])


@inline
def _count_returns(t: Tables, trajectory: Trajectory) -> None:
    """They are negated, as their means need lower bounds. The last entry is for their sum."""
    steps = len(trajectory.cells)
    is_cut = t.rows.last_step < 0 and trajectory.nodes[steps] != END
    total = 0.0
    for player in range(t.players):
        earned = t.least[player] if is_cut else 0.0
        for step in range(steps - 1, -1, -1):
            earned = trajectory.rewards[step, player] + t.discount * earned
        earned = max(earned, t.least[player])
        add_sample(t.losses[player], -earned)
        total += earned
    add_sample(t.losses[t.players], -total)


@inline
def _bound_cell(t: Tables, row: int, cell: int, player: int) -> None:
    rows = t.rows
    step = rows.row[row].step
    is_last = step == rows.last_step
    counted = t.counts.cells[node_cell(rows, row, cell)]
    groups = 0
    for index in range(counted.first, counted.first + counted.size):
        entry = t.counts.entries[index]
        if entry.successor == CUT and not is_last:  # it does not say what would have followed
            continue
        later = 0.0
        if entry.successor >= 0 and not is_last:
            later = t.discount * _value_at(t, entry.successor, step + 1, player)
        t.groups[groups] = t.paid[entry.paid, player]
        t.groups[groups].average += later
        t.groups[groups].highest += later
        groups += 1

    delta = t.cell_delta * _share_of_row(t, row) * t.others[cell, player]
    bound = upper_mean(t.groups[:groups], t.most[step, player], delta, t.c_b)
    t.q[cell, player] = min(t.q[cell, player], bound) if t.is_proof else bound


@inline
def _value_at(t: Tables, node: int, step: int, player: int) -> float:
    row = row_at(t.rows, node, step)
    if row == NO_ROW:
        return float(t.most[layer(len(t.most), step), player])
    return float(t.v[row, player])


@inline
def _share_of_row(t: Tables, row: int) -> float:
    """The shares add up to 1, however many nodes there will be. A node's steps split its share."""
    rank = t.rows.row[row].node + 1.0
    share_of_node = rank**-0.25 - (rank + 1) ** -0.25
    return float(share_of_node / t.rows.row_at.shape[1])


@inline
def _choose(t: Tables, row: int) -> None:
    """Set the deviator's V, and what is played in the row."""
    deviator = t.deviator[0]
    first, end = cells_of(t.rows, row)
    if deviator == NOBODY:
        copy_into(t.policy[first:end], t.frozen[first:end])
        return

    count, stride = axis(t.rows.counts[t.rows.row[row].node], deviator)
    best = 0
    for action in range(count):
        value = 0.0
        for block in range(first + action * stride, end, count * stride):
            for cell in range(block, block + stride):
                value += t.others[cell, deviator] * t.q[cell, deviator]
        if action == 0 or value > t.v[row, deviator]:
            best = action
            t.v[row, deviator] = value

    t.best[row] = best
    fill(t.policy[first:end], 0.0)
    for block in range(first + best * stride, end, count * stride):
        for cell in range(block, block + stride):
            t.policy[cell] = t.others[cell, deviator]
