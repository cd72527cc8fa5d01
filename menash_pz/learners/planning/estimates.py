"""Running means of r + W(s') with no optimism, from which a model-free learner's policy comes.

Each cell keeps two for each player, both at rates of the form (lag + 1) / (lag + n).

- The *fast* mean soon forgets, so news of a reward travels quickly back through the steps. W(s)
  follows from a state's fast means: see `from_estimates` and `general_sum.kept`.
- The *slow* mean averages more of the noise away. The policy is chosen by it.

Early in a run all of a step's W rise or fall together, and a mean would keep the height of the time
at which it was sampled. So each is kept as an excess over the next step's *level*, which follows
every change of a W there, by that row's share of the visits.

In a zero-sum game, only the first player's means are kept.
"""

from typing import NamedTuple, Protocol

import numpy as np

from menash_envs.compiled.decorators import generic, inline, kernel
from menash_envs.compiled.intrinsics import prefetch
from menash_envs.model.clock import Clock
from menash_pz.learners.engine.moments import MAX_VISITS, learning_rate, running_moments
from menash_pz.learners.engine.rows import (
    ENDED,
    NO_ROW,
    Rows,
    Trajectory,
    Transition,
    row_at,
    shared_steps,
    transition_at,
)
from menash_pz.learners.engine.store import CELLS, ROWS, Record, Store, Table, record
from menash_pz.learners.sides import Sides, side_reward, step_after
from menash_pz.learners.tuning import Tuning

CELL = record(fast="f8", slow="f8", variance="f4", visits="u4")  # the variance is about `slow`
ROW = record(w="f8", last_w="f8", visits="i8", revalue_at="i8")
# `typical` is a running mean of the W that were worked out at the step, and `valued` counts those.
STEP = record(level="f8", typical="f8", visits="i8", valued="i8")
TYPICAL_LAG = 50.0
LAG_PER_STEP = 2.0  # that is left; with fewer steps there is less to forget
GROWTH = 0.05  # of a row's visits, between the times at which its W is worked out


class Valuation(Protocol):
    """How W(s) follows from a state's means."""


class Estimates(NamedTuple):
    valuation: Valuation
    fast_lags: Table  # (H,)
    slow_lags: Table
    cells: Table  # (cells, players) of CELL
    row: Table  # (rows, players) of ROW
    step: Table  # (H, players) of STEP


def new_estimates(
    store: Store, valuation: Valuation, players: int, clock: Clock, tuning: Tuning
) -> Estimates:
    longest = LAG_PER_STEP * np.arange(clock.steps)[::-1]
    fast_lags = np.minimum(tuning.fast_lag, longest)
    slow_lags = np.minimum(tuning.slow_lag, longest)
    if clock.is_endless:  # a value's error feeds back on itself, and fades only by the discount
        fast_lags[:] = max(tuning.fast_lag, 1 / (1 - clock.discount))
        slow_lags[:] = tuning.slow_lag
    return Estimates(
        valuation=valuation,
        fast_lags=fast_lags,
        slow_lags=slow_lags,
        cells=store.array("estimates.cells", CELLS, players, dtype=CELL),
        row=store.array("estimates.row", ROWS, players, dtype=ROW),
        step=store.fixed("estimates.step", np.zeros((clock.steps, players), STEP)),
    )


@generic
def players_kept(valuation: Valuation, sides: Sides) -> int:
    """How many players have means. Where this is a constant, a step is a third faster."""
    return sides.pairs


@generic
def revalue(valuation: Valuation, estimates: Estimates, rows: Rows, sides: Sides, row: int) -> None:
    """Set the row's W."""
    raise NotImplementedError


@kernel
def update_estimates(
    estimates: Estimates, rows: Rows, sides: Sides, trajectory: Trajectory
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
                _update(estimates, rows, sides, transition_at(rows, trajectory, step, shared_step))


@inline
def _update(estimates: Estimates, rows: Rows, sides: Sides, transition: Transition) -> None:
    for player in range(players_kept(estimates.valuation, sides)):
        _update_means(estimates, rows, sides, transition, player)
    of_row = estimates.row[transition.state, 0]
    if of_row.visits >= of_row.revalue_at:
        of_row.revalue_at = of_row.visits + 1 + int(GROWTH * of_row.visits)
        revalue(estimates.valuation, estimates, rows, sides, transition.state)
        for player in range(players_kept(estimates.valuation, sides)):
            of_step = estimates.step[transition.step, player]
            _follow_w(of_step, estimates.row[transition.state, player])


@inline
def _follow_w(of_step: Record, of_row: Record) -> None:
    before = of_row.last_w if of_row.visits > 1 else of_step.typical
    of_step.level += of_row.visits / of_step.visits * (of_row.w - before)
    of_row.last_w = of_row.w
    of_step.valued += 1
    of_step.typical += learning_rate(TYPICAL_LAG, of_step.valued) * (of_row.w - of_step.typical)


@inline
def _update_means(
    estimates: Estimates, rows: Rows, sides: Sides, transition: Transition, player: int
) -> None:
    step, row, played, rewards, _ = transition
    reward = side_reward(sides, rewards, player)
    if rows.last_step < 0 and estimates.step[0, player].visits == 0:  # the very first sample
        estimates.step[0, player].level = reward * sides.remaining[0]
        estimates.step[0, player].typical = reward * sides.remaining[0]
    target = reward + _next_w(estimates, sides, transition, player, reward)

    cell = estimates.cells[played, player]
    cell.visits = min(cell.visits + 1, MAX_VISITS)
    excess = target - level(estimates, rows, sides, step, player)
    fast_rate = learning_rate(estimates.fast_lags[step], cell.visits)
    slow_rate = learning_rate(estimates.slow_lags[step], cell.visits)
    cell.fast += fast_rate * (excess - cell.fast)
    cell.slow, cell.variance = running_moments(cell.slow, cell.variance, excess, slow_rate)

    estimates.step[step, player].visits += 1
    estimates.row[row, player].visits += 1


@inline
def _next_w(
    estimates: Estimates, sides: Sides, transition: Transition, player: int, reward: float
) -> float:
    """Discounted. A state that has taught nothing yet counts as typical of its step."""
    successor = transition.next_state
    if successor == ENDED:  # the shifted zero, for each step left
        return float(sides.shift[player] * (sides.remaining[transition.step] - 1))
    if successor >= 0 and estimates.row[successor, player].visits > 0:
        return float(sides.discount * estimates.row[successor, player].w)
    after = step_after(sides, transition.step)
    if estimates.step[after, player].visits > 0:
        return float(sides.discount * estimates.step[after, player].typical)
    return float(sides.discount * reward * sides.remaining[after])


@inline
def level(estimates: Estimates, rows: Rows, sides: Sides, step: int, player: int) -> float:
    """What the step's means are an excess over."""
    if step == rows.last_step:
        return 0.0
    return float(sides.discount * estimates.step[step_after(sides, step), player].level)


@inline
def slow_variance(estimates: Estimates, step: int, cell: int, player: int) -> float:
    """Of the slow mean itself."""
    entry = estimates.cells[cell, player]
    return float(entry.variance * learning_rate(estimates.slow_lags[step], max(entry.visits, 1)))
