"""The `practical` preset: the paper's parts, repaired and calibrated (see docs/algorithm.md).

The paper averages bonuses into its estimates. Here a cell keeps plain means and variances, and
the bonus is added when Q is read off them, so an old, large bonus leaves no trace.
"""

from math import sqrt
from typing import Any, NamedTuple

from numpy.typing import NDArray

from menash_envs.checks import Floats, Ints
from menash_pz.compiled import inline
from menash_pz.learners.me_nash.reference import (
    MOMENTS,
    References,
    cell_type,
    running_moments,
    start_with_references,
    update_moments,
    update_references,
)
from menash_pz.learners.optimism import (
    Narrowest,
    Values,
    finish_episode,
    improve_policy,
    onward,
    set_q,
)
from menash_pz.learners.protocol import Episode
from menash_pz.learners.sides import Sides, side_reward
from menash_pz.learners.tabular import NO_ROW, Rows, learn, next_row, open_row

CELL = cell_type("n", "target_mean", "target_variance", *MOMENTS)
SURPRISE_RATE = 0.002


class Calibration(NamedTuple):
    """With n visits to a cell and N to its state, the bonus is

        noise * standard error + (floor + growth * sqrt(N)) * (range + doubt * surprise) / n,

    where `range` is that of the remaining return, and `surprise` is the usual amount by which a
    target at this step exceeds its cell's mean. A few samples say little of a cell's own variance,
    so the second term borrows it from the other cells.
    """

    noise: float = 1.6
    floor: float = 0.012
    growth: float = 0.001
    doubt: float = 100.0
    lag: float = 6.4  # takes the place of H in the learning rate (H + 1) / (H + n)
    reference_lag: float = 1.0  # the same for the reference's average, where the paper has 0
    settlement: float = 0.05  # the share of the return's range that takes the place of 1
    laziness: float = 0.05
    reference: bool = True
    backwards: bool = True
    share_steps: bool = False


class PracticalTables(NamedTuple):
    rows: Rows
    sides: Sides
    solver: Any
    settings: Calibration
    values: Values
    narrowest: Narrowest
    references: References
    cells: NDArray[Any]  # (rows, joint actions, sides) of CELL
    visits: Ints  # (rows,) N
    range_weight: Floats  # (rows,) the second term of the bonus, times n / range
    squared_surprise: Floats  # (H,)


@open_row.register(PracticalTables)
def _initialise(tables: PracticalTables, row: int) -> None:
    start_with_references(tables, row)


@learn.register(PracticalTables)
def _learn(tables: PracticalTables, episode: Episode) -> None:
    length, last = len(episode.rows), len(tables.sides.cap) - 1
    for index in range(length):
        step = length - 1 - index if tables.settings.backwards else index
        row, joint, successor = episode.rows[step], episode.actions[step], next_row(episode, step)
        # A state's rows are then consecutive. The last step cannot tell where play would go on.
        is_shared = tables.settings.share_steps and step < last
        for taught in range(last if is_shared else step, -1 if is_shared else step - 1, -1):
            shift = taught - step
            follows = NO_ROW if successor == NO_ROW or taught == last else successor + shift
            _visit(tables, taught, row + shift, joint, episode.rewards[step], follows)
    finish_episode(tables, episode)


@inline
def _visit(
    tables: PracticalTables, step: int, row: int, joint: int, rewards: Floats, successor: int
) -> None:
    """Algorithm 1, lines 7-19, with no test before the CCE step and no running minimum."""
    sides, settings = tables.sides, tables.settings
    update_estimates(tables, step, row, joint, rewards, successor)  # lines 7-10
    first, end = cells_to_refresh(tables, step, row, joint)
    for refreshed in range(first, end):  # lines 11-12
        for side in range(2 * sides.pairs):
            set_q(tables, row, side, refreshed, optimistic_q(tables, step, row, refreshed, side))
    improve_policy(tables, row, settings.laziness)  # lines 13-15
    for pair in range(sides.pairs):  # lines 16-19
        update_references(tables, row, pair, settings.settlement * sides.span[step, pair])


@inline
def update_estimates(
    tables: Any, step: int, row: int, joint: int, rewards: Floats, successor: int
) -> None:
    sides, lag, slow_lag = tables.sides, tables.settings.lag, tables.settings.reference_lag
    for side in range(2 * sides.pairs):
        cell, reward = tables.cells[row, joint, side], side_reward(sides, rewards, side)
        v_next = onward(sides, tables.values.v, step, successor, side)
        reference_next = onward(sides, tables.references.v, step, successor, side)
        if cell.n > 0:  # only upwards, since targets also fall as optimism fades
            excess = max(reward + v_next - cell.target_mean, 0.0)
            tables.squared_surprise[step] += SURPRISE_RATE * (
                excess**2 - tables.squared_surprise[step]
            )
        cell.n += 1
        eta, slow = (lag + 1) / (lag + cell.n), (slow_lag + 1) / (slow_lag + cell.n)
        cell.target_mean, cell.target_variance = running_moments(
            cell.target_mean, cell.target_variance, reward + v_next, eta
        )
        # The reward joins the reference, whose long average also removes the reward's noise.
        update_moments(cell, eta, slow, reward + reference_next, v_next - reference_next)


@inline
def cells_to_refresh(tables: Any, step: int, row: int, joint: int) -> tuple[int, int]:
    """The cell just played, or all when N doubles: so one unlucky sample buries none for good."""
    tables.visits[row] += 1
    visits = tables.visits[row]
    if visits & (visits - 1):
        return joint, joint + 1
    settings, span = tables.settings, max(max(tables.sides.span[step]), 1e-300)
    doubt = 1 + settings.doubt * sqrt(tables.squared_surprise[step]) / span
    tables.range_weight[row] = (settings.floor + settings.growth * sqrt(visits)) * doubt
    return 0, tables.cells.shape[1]


@inline
def optimistic_q(tables: Any, step: int, row: int, joint: int, side: int) -> float:
    """The smallest of Q^UCB, Q^R and the cap."""
    settings, cell = tables.settings, tables.cells[row, joint, side]
    cap: float = tables.sides.cap[step, side]
    if cell.n == 0:
        return cap
    share, eta = 1 / cell.n, (settings.lag + 1) / (settings.lag + cell.n)
    q = cell.target_mean + settings.noise * sqrt(cell.target_variance * eta)
    if settings.reference:
        variance = share * cell.reference_variance + eta * cell.advantage_variance
        q = min(q, cell.reference_mean + cell.advantage_mean + settings.noise * sqrt(variance))
    return min(cap, float(q + tables.range_weight[row] * tables.sides.span[step, side] * share))
