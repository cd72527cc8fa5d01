"""Optimistic Q and V for every side, and the equilibrium of them that is played.

As in the paper, V(s) is the mean of Q(s) under that equilibrium. `own_bounds` has the other rule.
"""

from typing import NamedTuple, Protocol

import numpy as np

from menash_envs.checks import Floats, Ints
from menash_envs.compiled.decorators import generic, inline
from menash_pz.equilibrium.solver import Solver, best_deviation, solve_stage_game, welfare_loss
from menash_pz.equilibrium.stage import expected, set_marginals
from menash_pz.learners.engine.rows import Rows, Trajectory, cells_of, row_at, stage_of
from menash_pz.learners.engine.store import CELLS, ROWS, Store, Table, record
from menash_pz.learners.engine.support import Unlisted
from menash_pz.learners.protocol import Bounds
from menash_pz.learners.sides import Sides, in_user_units, opposite
from menash_pz.learners.tuning import Tuning

ROUNDING = 1e-9  # a gain below this share of the return's range is no reason to solve again

# `slack` is how far Q(s) can still move before pi(s) needs another look, and `wait` how many more
# looks it is spared. `starts` counts the episodes that began in the row.
STATUS = record(slack="f8", wait="i4", starts="i8")


class Output(Protocol):
    """What must be kept during training, for the policy that is returned; see `output_policies`."""


class NothingKept(NamedTuple):
    is_empty: bool = True  # numba needs a field


class Rule(Protocol):
    """How V(s) follows from Q(s)."""

    @property
    def is_strategic(self) -> bool:
        """Whether the rule chooses pi(s) too, in place of an equilibrium."""


class Means(NamedTuple):
    is_strategic: bool = False


class Values(NamedTuple):
    sides: Sides
    rule: Rule
    solver: Solver
    resolve_threshold: float
    resolve_delay: float
    output: Output
    q: Floats  # (cells, sides)
    v: Floats  # (rows, sides)
    means: Floats  # (rows, sides) of Q(s) under pi(s); with the rule `Means`, the very array `v`
    status: Table  # (rows,) of STATUS
    episodes: Ints  # (1,)


def new_values(store: Store, sides: Sides, rule: Rule, solver: Solver, tuning: Tuning) -> Values:
    v = store.array("values.v", ROWS, 2 * sides.pairs)
    means = v if isinstance(rule, Means) else store.array("values.means", ROWS, 2 * sides.pairs)
    return Values(
        sides,
        rule,
        solver,
        tuning.resolve_threshold,
        tuning.resolve_delay,
        NothingKept(),
        store.array("values.q", CELLS, 2 * sides.pairs),
        v,
        means,
        store.array("values.status", ROWS, dtype=STATUS),
        store.fixed("values.episodes", np.zeros(1, np.int64)),
    )


@generic
def start_rule(rule: Rule, rows: Rows, row: int) -> None:
    """Set up what the rule keeps for a new row."""


@generic
def note_change(
    rule: Rule, rows: Rows, values: Values, row: int, cell: int, side: int, change: float
) -> None:
    """Let V(s) follow a change in one entry of Q(s)."""


@generic
def update_v(rule: Rule, rows: Rows, values: Values, row: int) -> None:
    """Bring V(s) up to date, once all changes to Q(s) are made."""


@generic
def set_strategies(rule: Rule, rows: Rows, values: Values, row: int, side: int) -> None:
    """Put into the solver's scratch the players' strategies from which the side's V(s) comes."""
    stage = stage_of(rows, values.q, rows.policy, row)
    set_marginals(stage.counts, stage.policy, values.solver.strategies)


@generic
def before_solving(output: Output, rows: Rows, values: Values, row: int) -> None:
    """Save what the output needs of the policy that is about to go."""


@generic
def is_output_full(output: Output, rows: Rows) -> bool:
    """Whether it needs more room before the next episode."""
    return False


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
        values.means[row, side] = values.v[row, side]
        for cell in range(first, end):
            values.q[cell, side] = values.v[row, side]
    start_rule(values.rule, rows, row)


@inline
def solve_row(rows: Rows, values: Values, row: int) -> None:
    """pi(s) <- an equilibrium of the players' optimistic Q(s)."""
    before_solving(values.output, rows, values, row)
    solve_stage_game(values.solver, stage_of(rows, values.q, rows.policy, row))


@inline
def set_q(rows: Rows, values: Values, row: int, cell: int, side: int, q: float) -> None:
    """Change one entry of Q(s), and keep its mean under pi(s)."""
    change = q - values.q[cell, side]
    values.q[cell, side] = q
    values.means[row, side] += rows.policy[cell] * change
    # A deviation gains if a cell rises, or if one falls that pi(s) plays.
    values.status[row].slack -= max(change, -rows.policy[cell] * change)
    note_change(values.rule, rows, values, row, cell, side, change)


@inline
def improve_policy(rows: Rows, values: Values, row: int) -> None:
    """V(s) and pi(s), after a change to Q(s)."""
    update_v(values.rule, rows, values, row)
    if not values.rule.is_strategic:
        _improve_equilibrium(rows, values, row)


@inline
def _improve_equilibrium(rows: Rows, values: Values, row: int) -> None:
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
    for _ in range(2):  # a look; and if the row is then solved, another to set its slack
        if status.slack >= 0:
            break
        stage = stage_of(rows, values.q, rows.policy, row)
        slack = np.inf
        least_margin = np.inf
        for side in range(2 * sides.pairs):
            values.means[row, side] = expected(stage, side)
        for player in range(len(stage.counts)):
            margin = allowed_gain(values, values.means, row, player)
            least_margin = min(least_margin, margin)
            if not is_solved:
                margin -= best_deviation(values.solver, stage, player) - values.means[row, player]
            slack = min(slack, margin)
        if not is_solved:
            slack = min(slack, least_margin - welfare_loss(values.solver, stage))
        status.slack = slack
        if slack < 0:
            solve_row(rows, values, row)
            is_solved = True
    after_looking(rows.support, rows, values, row, is_solved)


@inline
def allowed_gain(values: Values, bounds: Floats, row: int, side: int) -> float:
    """What a deviation may gain before a policy is changed: a share of the width of `bounds`."""
    width = bounds[row, side] + bounds[row, opposite(values.sides, side)]
    rounding = ROUNDING * values.sides.v_range[0, side]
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
