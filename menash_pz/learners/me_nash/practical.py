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


class Calibration(NamedTuple):
    """With n visits to a cell and N to its state, the bonus is

    `noise` * standard error + (`floor` + `growth` * sqrt(N)) * range of the return / n.
    """

    noise: float = 1.4
    floor: float = 0.03
    growth: float = 0.0015
    lag: float = 5.0  # takes the place of H in the learning rate (H + 1) / (H + n)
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
    range_weight: Floats  # (rows,) floor + growth * sqrt(N), as of N's last doubling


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
    first, end = cells_to_refresh(tables, row, joint)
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
        cell.n += 1
        eta, slow = (lag + 1) / (lag + cell.n), (slow_lag + 1) / (slow_lag + cell.n)
        cell.target_mean, cell.target_variance = running_moments(
            cell.target_mean, cell.target_variance, reward + v_next, eta
        )
        # The reward joins the reference, whose long average also removes the reward's noise.
        update_moments(cell, eta, slow, reward + reference_next, v_next - reference_next)


@inline
def cells_to_refresh(tables: Any, row: int, joint: int) -> tuple[int, int]:
    """The cell just played, or all when N doubles: so one unlucky sample buries none for good."""
    tables.visits[row] += 1
    visits = tables.visits[row]
    if visits & (visits - 1):
        return joint, joint + 1
    tables.range_weight[row] = tables.settings.floor + tables.settings.growth * sqrt(visits)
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
