"""The `practical` preset: the paper's parts, repaired and calibrated (see docs/algorithm.md).

The paper averages bonuses into its estimates. Here a cell keeps plain means and variances, and
the bonus is added when Q is read off them, so an old, large bonus leaves no trace.
"""

from math import sqrt
from typing import Any, NamedTuple

from numpy.typing import NDArray

from menash_envs.checks import Floats
from menash_pz.compiled import inline
from menash_pz.learners.me_nash.reference import (
    MOMENTS,
    References,
    cell_type,
    start_with_references,
    update_moments,
    update_references,
)
from menash_pz.learners.moments import learning_rate, running_moments
from menash_pz.learners.optimism import (
    LAZINESS,
    Values,
    finish_episode,
    improve_policy,
    onward,
    set_q,
)
from menash_pz.learners.outputs import (
    Output,
)
from menash_pz.learners.protocol import Episode
from menash_pz.learners.second_chance import SecondChance, Weights, count_visit, note_surprise
from menash_pz.learners.sides import Sides, side_reward
from menash_pz.learners.tabular import NO_ROW, Rows, learn, next_row, open_row

CELL = cell_type("n", "target_mean", "target_variance", *MOMENTS)


class Calibration(NamedTuple):
    """The bonus is `noise` standard errors, plus the term of `second_chance`."""

    noise: float = 1.3
    weights: Weights = Weights()
    lag: float = 8.7  # the most that H counts for in the learning rate (H + 1) / (H + n)
    reference_lag: float = 1.0  # the same for the reference's average, where the paper has 0
    settlement: float = 0.025  # the share of the return's range that takes the place of 1
    laziness: float = LAZINESS
    reference: bool = True
    backwards: bool = True
    share_steps: bool = False


class PracticalTables(NamedTuple):
    rows: Rows
    sides: Sides
    solver: Any
    settings: Calibration
    values: Values
    output: Output
    references: References
    cells: NDArray[Any]  # (rows, joint actions, sides) of CELL
    second_chance: SecondChance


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
    first, end = joint, joint + 1
    if count_visit(tables.second_chance, sides, step, row):
        first, end = 0, tables.cells.shape[1]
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
        if cell.n > 0:
            note_surprise(tables.second_chance, step, reward + v_next, cell.target_mean)
        cell.n += 1
        eta, slow = learning_rate(lag, cell.n), learning_rate(slow_lag, cell.n)
        cell.target_mean, cell.target_variance = running_moments(
            cell.target_mean, cell.target_variance, reward + v_next, eta
        )
        # The reward joins the reference, whose long average also removes the reward's noise.
        update_moments(cell, eta, slow, reward + reference_next, v_next - reference_next)


@inline
def optimistic_q(tables: Any, step: int, row: int, joint: int, side: int) -> float:
    """The smallest of Q^UCB, Q^R and the cap."""
    settings, cell = tables.settings, tables.cells[row, joint, side]
    cap: float = tables.sides.cap[step, side]
    if cell.n == 0:
        return cap
    share, eta = 1 / cell.n, learning_rate(settings.lag, cell.n)
    q = cell.target_mean + settings.noise * sqrt(cell.target_variance * eta)
    if settings.reference:
        variance = share * cell.reference_variance + eta * cell.advantage_variance
        q = min(q, cell.reference_mean + cell.advantage_mean + settings.noise * sqrt(variance))
    q += tables.second_chance.weight[row] * tables.sides.span[step, side] * share
    return min(float(q), cap)
