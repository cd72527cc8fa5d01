"""The `paper` preset: Algorithms 1 and 2 and their many-player forms, line for line.

The lower estimates are the upper ones of the negated reward (see `sides`), so the UCB half of
update-q also does the LCB half, update-ur also does update-lr, and each `min` does its `max`.
"""

from math import sqrt
from typing import Any, NamedTuple

from numpy.typing import NDArray

from menash_envs.checks import Floats
from menash_pz.compiled import inline
from menash_pz.equilibrium.joint_actions import expected
from menash_pz.learners.me_nash.reference import (
    MOMENTS,
    References,
    cell_type,
    start_with_references,
    update_moments,
    update_references,
)
from menash_pz.learners.optimism import Values, finish_episode, onward, solve_row
from menash_pz.learners.outputs import (
    Output,
)
from menash_pz.learners.protocol import Episode
from menash_pz.learners.sides import Sides, side_reward
from menash_pz.learners.tabular import Rows, learn, next_row, open_row

CELL = cell_type("n", "q_ucb", "q_reference", "last_bonus", *MOMENTS)


class Constants(NamedTuple):
    horizon: int
    c_b: float
    log: float  # log(SABT / delta)


class PaperTables(NamedTuple):
    rows: Rows
    sides: Sides
    solver: Any
    settings: Constants
    values: Values
    output: Output
    references: References
    cells: NDArray[Any]  # (rows, joint actions, sides) of CELL


@open_row.register(PaperTables)
def _initialise(tables: PaperTables, row: int) -> None:
    start_with_references(tables, row)
    for cells in tables.cells[row]:
        for side, cap in enumerate(tables.values.v[row]):
            cells[side].q_ucb = cells[side].q_reference = cap


@learn.register(PaperTables)
def _learn(tables: PaperTables, episode: Episode) -> None:
    for step in range(len(episode.rows)):
        row, joint, successor = episode.rows[step], episode.actions[step], next_row(episode, step)
        _visit(tables, step, row, joint, episode.rewards[step], successor)
    finish_episode(tables, episode)


@inline
def _visit(
    tables: PaperTables, step: int, row: int, joint: int, rewards: Floats, successor: int
) -> None:
    """Algorithm 1, lines 7-19. A zero-sum game has one pair of bounds; else each player has one."""
    sides, constants, q, v = tables.sides, tables.settings, tables.values.q, tables.values.v
    for pair in range(sides.pairs):
        both_moved = True
        for side in (pair, pair + sides.pairs):
            cell, reward = tables.cells[row, joint, side], side_reward(sides, rewards, side)
            v_next = onward(sides, v, step, successor, side)
            reference_next = onward(sides, tables.references.v, step, successor, side)

            cell.n += 1  # line 7
            eta = (constants.horizon + 1) / (constants.horizon + cell.n)
            update_q(constants, cell, eta, reward, v_next)  # line 8
            update_ur(constants, cell, eta, reward, v_next, reference_next)  # lines 9-10
            estimate = min(cell.q_reference, cell.q_ucb)
            q[row, side, joint] = min(estimate, q[row, side, joint])  # lines 11-12
            both_moved &= q[row, side, joint] == estimate

        if both_moved:  # line 13
            solve_row(tables, row)  # line 14
        for side in (pair, pair + sides.pairs):  # line 15
            v[row, side] = min(expected(tables.rows.policy[row], q[row, side]), v[row, side])
        update_references(tables, row, pair, 1.0)  # lines 16-19


@inline
def update_q(constants: Constants, cell: Any, eta: float, reward: float, v_next: float) -> None:
    horizon, c_b, log = constants
    iota = c_b * sqrt(horizon**3 * log / cell.n)
    cell.q_ucb = (1 - eta) * cell.q_ucb + eta * (reward + v_next + iota)


@inline
def update_ur(
    constants: Constants, cell: Any, eta: float, reward: float, v_next: float, reference_next: float
) -> None:
    advantage = v_next - reference_next
    bonus = update_q_bonus(constants, cell, eta, reference_next, advantage)
    target = reward + advantage + cell.reference_mean + bonus
    cell.q_reference = (1 - eta) * cell.q_reference + eta * target


@inline
def update_q_bonus(
    constants: Constants, cell: Any, eta: float, reference: float, advantage: float
) -> float:
    horizon, c_b, log = constants
    update_moments(cell, eta, 1 / cell.n, reference, advantage)
    spread = sqrt(cell.reference_variance) + sqrt(horizon * cell.advantage_variance)
    bonus = c_b * log / sqrt(cell.n) * spread  # B^R
    change, cell.last_bonus = bonus - cell.last_bonus, bonus
    total: float = bonus + (1 - eta) * change / eta + c_b * (horizon * log) ** 2 / cell.n**0.75
    return total
