"""Running means of r + W(s') with no optimism, from which a model-free learner's policy comes.

Each cell keeps two, both at rates of the form (lag + 1) / (lag + n).

- The *fast* mean soon forgets, so news of a reward travels quickly back through the steps. W(s) is
  the minimax value of a state's fast means.
- The *slow* mean averages more of the noise away. The plan of `zero_sum` reads it.

Early in a run all of a step's W rise or fall together, and a mean would keep the level of the time
at which it was sampled. So each is kept as an excess over the typical W of the next step.
"""

from typing import NamedTuple

import numpy as np

from menash_envs.checks import Floats
from menash_envs.compiled.decorators import inline, kernel
from menash_envs.compiled.intrinsics import prefetch
from menash_pz.equilibrium.matrix_game import MatrixGame, solve_matrix_game
from menash_pz.equilibrium.simplex import Simplex, new_simplex
from menash_pz.equilibrium.solver import LargestStage
from menash_pz.learners.engine.moments import MAX_VISITS, learning_rate, running_moments
from menash_pz.learners.engine.rows import (
    ENDED,
    NO_ROW,
    Rows,
    Trajectory,
    Transition,
    cells_of,
    row_at,
    shared_steps,
    transition_at,
)
from menash_pz.learners.engine.store import CELLS, ROWS, Store, Table, record
from menash_pz.learners.planning.zero_sum import MaximinPlan, Target, target_of, within_bounds
from menash_pz.learners.sides import Sides, opposite, side_reward, step_after
from menash_pz.learners.tuning import Tuning

CELL = record(fast="f8", slow="f8", variance="f4", visits="u4")  # the variance is about `slow`
ROW = record(w="f8", visits="i8", solve_at="i8")
STEP = record(typical="f8", visits="i8")  # a running mean of all the step's targets
TYPICAL_LAG = 50.0
LAG_PER_STEP = 2.0  # that is left; with fewer steps there is less to forget
SOLVE_GROWTH = 0.05  # of a row's visits, between the times at which its W is solved


class Estimates(NamedTuple):
    fast_lag: float
    slow_lag: float
    cells: Table  # (cells,) of CELL
    row: Table  # (rows,) of ROW
    step: Table  # (H,) of STEP
    payoffs: Floats  # these three are scratch
    strategies: Floats
    simplex: Simplex


class Estimated(NamedTuple):
    """The source of a plan."""

    estimates: Estimates
    q: Floats  # the learner's bounds
    c_bound: float  # see `_within_q`


def new_estimates(
    store: Store, sides: Sides, largest_stage: LargestStage, tuning: Tuning
) -> Estimates:
    return Estimates(
        fast_lag=float(tuning.fast_lag),
        slow_lag=float(tuning.slow_lag),
        cells=store.array("estimates.cells", CELLS, dtype=CELL),
        row=store.array("estimates.row", ROWS, dtype=ROW),
        step=store.fixed("estimates.step", np.zeros(len(sides.v_max), STEP)),
        payoffs=np.zeros(largest_stage.cells),
        strategies=np.zeros(sum(largest_stage.counts)),
        simplex=new_simplex(*largest_stage.counts),
    )


@kernel
def update_estimates(
    estimates: Estimates, rows: Rows, sides: Sides, q: Floats, trajectory: Trajectory
) -> None:
    """Backwards through an episode, for every row that can learn from each of its steps."""
    for step in range(len(trajectory.cells) - 1, -1, -1):
        node = trajectory.nodes[step]
        first, last = shared_steps(rows, trajectory, step)
        for shared_step in range(first, last):
            row = row_at(rows, node, shared_step)
            if row != NO_ROW:
                prefetch(estimates.cells, rows.row[row].first_cell + trajectory.cells[step])
        for shared_step in range(last, first - 1, -1):
            if row_at(rows, node, shared_step) != NO_ROW:
                transition = transition_at(rows, trajectory, step, shared_step)
                _update(estimates, rows, sides, q, transition)


@inline
def _update(
    estimates: Estimates, rows: Rows, sides: Sides, q: Floats, transition: Transition
) -> None:
    step, row, played, rewards, successor = transition
    reward = side_reward(sides, rewards, 0)
    target = reward + sides.discount * _next_w(estimates, sides, step, successor, reward)

    cell = estimates.cells[played]
    cell.visits = min(cell.visits + 1, MAX_VISITS)
    excess = target - _level(estimates, rows, sides, step)
    fast_rate = learning_rate(_lag(estimates.fast_lag, rows, step), cell.visits)
    slow_rate = learning_rate(_lag(estimates.slow_lag, rows, step), cell.visits)
    cell.fast += fast_rate * (excess - cell.fast)
    cell.slow, cell.variance = running_moments(cell.slow, cell.variance, excess, slow_rate)

    of_step = estimates.step[step]
    of_step.visits += 1
    of_step.typical += learning_rate(TYPICAL_LAG, of_step.visits) * (target - of_step.typical)

    of_row = estimates.row[row]
    of_row.visits += 1
    if of_row.visits >= of_row.solve_at:
        of_row.solve_at = of_row.visits + 1 + int(SOLVE_GROWTH * of_row.visits)
        _solve_w(estimates, rows, sides, q, row)


@inline
def _next_w(estimates: Estimates, sides: Sides, step: int, successor: int, reward: float) -> float:
    """A state that has taught nothing yet counts as typical of its step."""
    if successor == ENDED:
        return 0.0
    if successor >= 0 and estimates.row[successor].visits > 0:
        return float(estimates.row[successor].w)
    after = step_after(sides, step)
    if estimates.step[after].visits > 0:
        return float(estimates.step[after].typical)
    return float(reward * sides.remaining[after])


@inline
def _level(estimates: Estimates, rows: Rows, sides: Sides, step: int) -> float:
    """What the step's means are an excess over."""
    if step == rows.last_step:
        return 0.0
    return float(sides.discount * estimates.step[step_after(sides, step)].typical)


@inline
def _lag(lag: float, rows: Rows, step: int) -> float:
    if rows.last_step < 0:
        return lag
    return min(lag, LAG_PER_STEP * (rows.last_step - step))


@inline
def _solve_w(estimates: Estimates, rows: Rows, sides: Sides, q: Floats, row: int) -> None:
    """An untried cell counts as the mean of the tried ones. None may lie outside its bounds."""
    first, end = cells_of(rows, row)
    level = _level(estimates, rows, sides, rows.row[row].step)
    tried = 0
    total = 0.0
    for cell in range(first, end):
        if estimates.cells[cell].visits > 0:
            tried += 1
            total += estimates.cells[cell].fast
    for cell in range(first, end):
        excess = total / tried
        if estimates.cells[cell].visits > 0:
            excess = estimates.cells[cell].fast
        estimates.payoffs[cell - first] = _clipped(level + excess, sides, q, cell, 0)

    counts = rows.counts[rows.row[row].node]
    x = estimates.strategies[: counts[0]]
    y = estimates.strategies[counts[0] : counts[0] + counts[1]]
    game = MatrixGame(estimates.payoffs[: end - first], 1.0, x, y)
    estimates.row[row].w, _ = solve_matrix_game(game, estimates.simplex)


@inline
def _clipped(value: float, sides: Sides, q: Floats, cell: int, player: int) -> float:
    """The second player's return is the first player's, negated."""
    side = 0 if player == 0 else opposite(sides, 0)
    return float(min(max(value, -q[cell, opposite(sides, side)]), q[cell, side]))


@target_of.register(Estimated)
def _slow_target(source: Estimated, plan: MaximinPlan, row: int, cell: int, player: int) -> Target:
    estimates = source.estimates
    entry = estimates.cells[cell]
    mean = entry.slow + _level(estimates, plan.rows, plan.sides, plan.rows.row[row].step)
    rate = learning_rate(estimates.slow_lag, max(entry.visits, 1))
    return Target(int(entry.visits), (1 - 2 * player) * mean, entry.variance * rate)


@within_bounds.register(Estimated)
def _within_q(
    source: Estimated, plan: MaximinPlan, cell: int, player: int, q: float, spread: float
) -> float:
    """A mean can be stale, so a cell gains from a lower bound that is within `spread` of it."""
    q = _clipped(q, plan.sides, source.q, cell, player)
    lower_bound = _clipped(-np.inf, plan.sides, source.q, cell, player)
    return q - source.c_bound * min(q - lower_bound, spread)
