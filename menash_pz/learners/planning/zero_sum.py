"""The planned policy of a zero-sum game. Each player takes its maximin strategy, with caution.

Going backwards through the steps, player i values a joint action that was tried n times at

    mean(r + V_i') - errors * sqrt(Var / n) - noise * sigma / n.

A few samples cannot estimate their own variance, so sigma is the standard deviation of one sample,
pooled over that step's joint actions. One that was never tried is valued at

    (the mean of the tried ones in its state) - untried * spread,

where `spread` is the standard deviation of the means of that step's joint actions. V_i is the
maximin value of all these. So the margins follow the returns that were seen, and no declared range.

The means come from a *source*: see `from_counts` and `from_estimates`.
"""

from math import sqrt
from typing import Any, NamedTuple, Protocol

import numpy as np

from menash_envs.checks import Floats, Ints
from menash_envs.compiled.decorators import generic, inline, kernel_for
from menash_envs.model.clock import Clock
from menash_pz.equilibrium.matrix_game import MatrixGame, solve_matrix_game
from menash_pz.equilibrium.simplex import Simplex, new_simplex
from menash_pz.equilibrium.solver import LargestStage
from menash_pz.equilibrium.stage import fill
from menash_pz.learners.engine.rows import NO_ROW, Rows, actions_of, cells_of, has_one_mover, row_at
from menash_pz.learners.engine.store import ACTIONS, CELLS, NODES, ROWS
from menash_pz.learners.sides import Sides, step_after

SETTLED = 1e-5  # of the range of a reward
TIE_BREAK = 1e-7  # of the spread


class Caution(NamedTuple):
    errors: float
    noise: float
    untried: float  # also that of a state which was never met


NO_CAUTION = Caution(0.0, 0.0, 0.0)


class Source(Protocol):
    """Where the means come from."""


class Target(NamedTuple):
    """What is known of r + V(s') for one cell and player."""

    visits: int
    mean: float
    variance: float  # of the mean


class Scales(NamedTuple):
    """Of one step, for one player."""

    spread: float
    sigma: float


class MaximinPlan(NamedTuple):
    rows: Rows
    sides: Sides
    caution: Caution
    lowest: Floats  # (H, 2) the least return. A margin can exceed all that there is to lose
    v: Floats  # (rows, 2) what each player expects of the plan
    unmet: Floats  # (H, 2) the same, in a state that was never met
    leads: Floats  # (nodes, 2) of the node's V over `unmet`, at the step that was planned last
    visits: Ints  # (cells,) these three are for the player in hand
    means: Floats
    variances: Floats
    payoffs: Floats  # scratch, for the row in hand
    replies: Floats
    strategies: Floats  # (actions,) of all rows
    simplex: Simplex


@generic
def target_of(source: Source, plan: MaximinPlan, row: int, cell: int, player: int) -> Target:
    raise NotImplementedError


@generic
def within_bounds(
    source: Source, plan: MaximinPlan, cell: int, player: int, q: float, spread: float
) -> float:
    """A source that has bounds on Q keeps the cautious value between them."""
    return q


@inline
def planned_value(plan: MaximinPlan, step: int, successor: int, player: int) -> float:
    """V of the node that follows `step`. With no row there, it keeps its lead of a later step."""
    after = row_at(plan.rows, successor, step + 1)
    if after != NO_ROW:
        return float(plan.v[after, player])
    return float(plan.unmet[step_after(plan.sides, step), player] + plan.leads[successor, player])


def maximin_strategies(
    source: Source,
    rows: Rows,
    sides: Sides,
    caution: Caution,
    largest_stage: LargestStage,
    clock: Clock,
) -> Floats:
    """Both players' strategies, with an entry for each action of each row."""
    cells = rows.used[CELLS]
    lowest = np.ascontiguousarray(-sides.v_max[:, [sides.pairs, 0]])
    plan = MaximinPlan(
        rows=rows,
        sides=sides,
        caution=caution,
        lowest=lowest,
        v=np.zeros((rows.used[ROWS], 2)),
        unmet=lowest.copy(),
        leads=np.zeros((rows.used[NODES], 2)),
        visits=np.zeros(cells, np.int64),
        means=np.zeros(cells),
        variances=np.zeros(cells),
        payoffs=np.zeros(largest_stage.cells),
        replies=np.zeros(max(largest_stage.counts)),
        strategies=np.zeros(rows.used[ACTIONS]),
        simplex=new_simplex(*largest_stage.counts),
    )
    sweep: Any = kernel_for(_sweep, source)
    if not clock.is_endless:
        sweep(source, plan)
        return plan.strategies

    # With no horizon, values feed on each other. They start from the middle, and must settle.
    plan.v[:] = lowest[0] + sides.v_range[0, 0] / 2
    for _ in range(clock.steps_that_count(SETTLED)):
        before = plan.v.copy()
        sweep(source, plan)
        if np.abs(plan.v - before).max(initial=0) <= SETTLED:
            break
    return plan.strategies


def _sweep(source: Source, plan: MaximinPlan) -> None:
    rows = plan.rows
    for step in range(len(rows.newest) - 1, -1, -1):
        for player in range(2):
            scales = _read_targets(source, plan, step, player)
            row = rows.newest[step]
            while row != NO_ROW:
                _set_payoffs(source, plan, row, player, scales)
                _solve_row(plan, row, player)
                row = rows.row[row].previous
            _value_the_unmet(plan, step, player, scales)


@inline
def _read_targets(source: Source, plan: MaximinPlan, step: int, player: int) -> Scales:
    """For all the step's cells."""
    tried = 0
    average = 0.0
    squares = 0.0
    repeated = 0
    variances = 0.0
    row = plan.rows.newest[step]
    while row != NO_ROW:
        first, end = cells_of(plan.rows, row)
        for cell in range(first, end):
            n, mean, variance = target_of(source, plan, row, cell, player)
            plan.visits[cell] = n
            plan.means[cell] = mean
            plan.variances[cell] = variance
            if n > 0:
                tried += 1
                error = mean - average
                average += error / tried
                squares += error * (mean - average)
            if n > 1:
                repeated += 1
                variances += variance * n * n / (n - 1)
        row = plan.rows.row[row].previous
    return Scales(sqrt(squares / max(tried, 1)), sqrt(variances / max(repeated, 1)))


@inline
def _set_payoffs(source: Source, plan: MaximinPlan, row: int, player: int, scales: Scales) -> None:
    caution = plan.caution
    first, end = cells_of(plan.rows, row)
    lowest = plan.lowest[plan.rows.row[row].step, player]
    tried = 0
    total = 0.0
    for cell in range(first, end):
        if plan.visits[cell] > 0:
            tried += 1
            total += plan.means[cell]
    untried = lowest
    if tried > 0:
        untried = total / tried - caution.untried * scales.spread

    # Of moves that look equally good, a lone mover takes the one that it knows best.
    noise = caution.noise * scales.sigma
    if has_one_mover(plan.rows, row):
        noise += TIE_BREAK * scales.spread
    for cell in range(first, end):
        q = untried
        if plan.visits[cell] > 0:
            q = plan.means[cell] - caution.errors * sqrt(plan.variances[cell])
            q -= noise / plan.visits[cell]
        q = max(q, lowest)
        plan.payoffs[cell - first] = within_bounds(source, plan, cell, player, q, scales.spread)


@inline
def _solve_row(plan: MaximinPlan, row: int, player: int) -> None:
    first, end = actions_of(plan.rows, row, player)
    ours = plan.strategies[first:end]
    theirs = plan.replies[: plan.rows.counts[plan.rows.row[row].node, 1 - player]]
    payoffs = plan.payoffs[: plan.rows.row[row].cells]
    if player == 0:
        game = MatrixGame(payoffs, 1.0, ours, theirs)
    else:
        game = MatrixGame(payoffs, -1.0, theirs, ours)
    value, _ = solve_matrix_game(game, plan.simplex)
    plan.v[row, player] = game.sign * value

    is_flat = True
    for payoff in payoffs:
        is_flat &= payoff == payoffs[0]
    if is_flat:  # with nothing to go by, mix evenly
        fill(ours, 1 / len(ours))


@inline
def _value_the_unmet(plan: MaximinPlan, step: int, player: int, scales: Scales) -> None:
    """A state that was never met is worth the mean of the step's others, less a margin."""
    rows = plan.rows
    total = 0.0
    met = 0
    row = rows.newest[step]
    while row != NO_ROW:
        total += plan.v[row, player]
        met += 1
        row = rows.row[row].previous
    if met > 0:
        unmet = total / met - plan.caution.untried * scales.spread
        plan.unmet[step, player] = max(unmet, plan.lowest[step, player])

    row = rows.newest[step]
    while row != NO_ROW:
        plan.leads[rows.row[row].node, player] = plan.v[row, player] - plan.unmet[step, player]
        row = rows.row[row].previous
