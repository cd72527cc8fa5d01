"""Optimistic Q and V for every side, and the equilibrium of them that is played."""

from typing import NamedTuple, Protocol

import numpy as np

from menash_envs.checks import Floats, Ints
from menash_envs.compiled.decorators import generic, inline
from menash_pz.equilibrium.solver import Solver, best_deviation, solve_stage_game, welfare_loss
from menash_pz.equilibrium.stage import expected
from menash_pz.learners.engine.rows import Rows, Trajectory, cells_of, row_at, stage_of
from menash_pz.learners.engine.store import CELLS, ROWS, Store, Table, record
from menash_pz.learners.engine.support import Unlisted
from menash_pz.learners.optimistic.sides import Sides, in_user_units, opposite
from menash_pz.learners.optimistic.tuning import Tuning
from menash_pz.learners.protocol import Bounds

ROUNDING = 1e-9  # a gain below this share of the return's range is no reason to solve again

# `slack` is how far Q(s) can still move before pi(s) needs another look, and `wait` how many more
# looks it is spared. `starts` counts the episodes that began in the row.
STATUS = record(slack="f8", wait="i4", starts="i8")


class Output(Protocol):
    """What must be kept during training, for the policy that is returned; see `output_policies`."""


class Values(NamedTuple):
    sides: Sides
    solver: Solver
    resolve_threshold: float
    resolve_delay: float
    output: Output
    q: Floats  # (cells, sides)
    v: Floats  # (rows, sides)
    status: Table  # (rows,) of STATUS
    episodes: Ints  # (1,)


def new_values(
    store: Store, sides: Sides, solver: Solver, tuning: Tuning, output: Output
) -> Values:
    return Values(
        sides,
        solver,
        tuning.resolve_threshold,
        tuning.resolve_delay,
        output,
        store.array("values.q", CELLS, 2 * sides.pairs),
        store.array("values.v", ROWS, 2 * sides.pairs),
        store.array("values.status", ROWS, dtype=STATUS),
        store.fixed("values.episodes", np.zeros(1, np.int64)),
    )


@generic
def before_solving(output: Output, rows: Rows, values: Values, row: int) -> None:
    """Save what the output needs of the policy that is about to go."""


@generic
def note_episode(output: Output, rows: Rows, values: Values, trajectory: Trajectory) -> None:
    """Let the output look at the episode, and at the new bounds."""


@generic
def while_waiting(support: Unlisted, rows: Rows, values: Values, row: int) -> None:
    """What can be done for pi(s) without a look at the whole row; see `local_search`."""


@generic
def after_looking(support: Unlisted, rows: Rows, values: Values, row: int, is_solved: bool) -> None:
    """Set how long the row waits. A mixed pi(s) took a linear program, so it is kept a while."""
    first, end = cells_of(rows, row)
    if is_solved:
        for cell in range(first, end):
            if 0 < rows.policy[cell] < 1:
                values.status[row].wait = int(values.resolve_delay * (end - first))


@inline
def start_at_v_max(rows: Rows, values: Values, row: int) -> None:
    first, end = cells_of(rows, row)
    for side in range(values.v.shape[1]):
        values.v[row, side] = values.sides.v_max[rows.row[row].step, side]
        for cell in range(first, end):
            values.q[cell, side] = values.v[row, side]


@inline
def solve_row(rows: Rows, values: Values, row: int) -> None:
    """pi(s) <- an equilibrium of the players' optimistic Q(s)."""
    before_solving(values.output, rows, values, row)
    solve_stage_game(values.solver, stage_of(rows, values.q, rows.policy, row))


@inline
def set_q(rows: Rows, values: Values, row: int, cell: int, side: int, q: float) -> None:
    """Change one entry of Q(s), and keep V(s) its mean under pi(s)."""
    change = q - values.q[cell, side]
    values.q[cell, side] = q
    values.v[row, side] += rows.policy[cell] * change
    # A deviation gains if a cell rises, or if one falls that pi(s) plays.
    values.status[row].slack -= max(change, -rows.policy[cell] * change)


@inline
def improve_policy(rows: Rows, values: Values, row: int) -> None:
    """Solve again if a deviation, or a better equilibrium, gains a share of the bounds' width.

    No gain grows faster than Q(s) moves, so most visits need not even look. The cost of a look
    grows with the row's cells, and so may the wait until the next.
    """
    status = values.status[row]
    sides = values.sides
    is_solved = False
    if status.wait > 0:
        status.wait -= 1
        while_waiting(rows.support, rows, values, row)
        return
    if status.slack >= 0:
        return
    while status.slack < 0:
        stage = stage_of(rows, values.q, rows.policy, row)
        slack = np.inf
        least_margin = np.inf
        for side in range(2 * sides.pairs):
            values.v[row, side] = expected(stage, side)
        for player in range(len(stage.counts)):
            margin = allowed_gain(values, row, player)
            least_margin = min(least_margin, margin)
            if not is_solved:
                margin -= best_deviation(values.solver, stage, player) - values.v[row, player]
            slack = min(slack, margin)
        if not is_solved:
            slack = min(slack, least_margin - welfare_loss(values.solver, stage))
        status.slack = slack
        if slack < 0:
            solve_row(rows, values, row)
            is_solved = True
    after_looking(rows.support, rows, values, row, is_solved)


@inline
def allowed_gain(values: Values, row: int, player: int) -> float:
    """What a deviation may gain before pi(s) is changed."""
    width = values.v[row, player] + values.v[row, opposite(values.sides, player)]
    rounding = ROUNDING * values.sides.v_range[0, player]
    return float(values.resolve_threshold * max(width, 0.0) + rounding)


@inline
def count_episode(rows: Rows, values: Values, trajectory: Trajectory) -> None:
    values.status[row_at(rows, trajectory.nodes[0], 0)].starts += 1
    values.episodes[0] += 1
    note_episode(values.output, rows, values, trajectory)


def start_bounds(rows: Rows, values: Values) -> Bounds:
    """From V at the first step, averaged over the starts of all episodes so far."""
    if values.episodes[0] == 0:
        return in_user_units(values.sides, values.sides.v_max[0])
    starts = values.status["starts"][: rows.used[ROWS]]
    begun = np.flatnonzero(starts)
    return in_user_units(values.sides, starts[begun] @ values.v[begun] / values.episodes[0])
