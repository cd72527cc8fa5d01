"""The `practical` preset: the paper's parts, repaired and calibrated (see docs/algorithm.md)."""

from math import log, sqrt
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
from menash_pz.learners.optimism import Narrowest, Values, finish_episode, improve_policy, onward
from menash_pz.learners.protocol import Episode
from menash_pz.learners.sides import Sides, side_reward
from menash_pz.learners.tabular import NO_ROW, Rows, learn, next_row, open_row

CELL = cell_type("n", "target_mean", "target_variance", *MOMENTS)


class Calibration(NamedTuple):
    c_b: float = 1.0
    variance_weight: float = 1.0
    range_weight: float = 0.15
    memory: float = 5.0
    growth: float = 0.0
    settlement: float = 0.1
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
    visits: Ints  # (rows,)
    confidence: Floats  # (rows,)


@open_row.register(PracticalTables)
def _initialise(tables: PracticalTables, row: int) -> None:
    start_with_references(tables, row)


@learn.register(PracticalTables)
def _learn(tables: PracticalTables, episode: Episode) -> None:
    length, horizon = len(episode.rows), len(tables.sides.cap)
    for index in range(length):
        step = length - 1 - index if tables.settings.backwards else index
        row, joint, successor = episode.rows[step], episode.actions[step], next_row(episode, step)
        shared = tables.settings.share_steps and step < horizon - 1
        for other in range(horizon - 1 if shared else step, -1 if shared else step - 1, -1):
            ends = successor == NO_ROW or other == horizon - 1
            shift = other - step
            _visit(tables, other, row + shift, joint, episode.rewards[step], NO_ROW if ends else successor + shift)
    finish_episode(tables, episode)


@inline
def _visit(
    tables: PracticalTables, step: int, row: int, joint: int, rewards: Floats, successor: int
) -> None:
    sides, settings = tables.sides, tables.settings
    for side in range(2 * sides.pairs):
        cell, reward = tables.cells[row, joint, side], side_reward(sides, rewards, side)
        v_next = onward(sides, tables.values.v, step, successor, side)
        reference_next = onward(sides, tables.references.v, step, successor, side)
        cell.n += 1
        eta = (settings.memory + 1) / (settings.memory + cell.n)
        cell.target_mean, cell.target_variance = running_moments(
            cell.target_mean, cell.target_variance, reward + v_next, eta
        )
        update_moments(cell, eta, reward + reference_next, v_next - reference_next)

    tables.visits[row] += 1
    visits = tables.visits[row]
    first, end = joint, joint + 1
    if visits & (visits - 1) == 0:
        tables.confidence[row] = 1 + settings.growth * log(visits)
        first, end = 0, tables.cells.shape[1]
    for refreshed in range(first, end):
        _update_q(tables, step, row, refreshed)
    improve_policy(tables, row, settings.laziness)
    for pair in range(sides.pairs):
        update_references(tables, row, pair, settings.settlement * sides.span[step, pair])


@inline
def _update_q(tables: PracticalTables, step: int, row: int, joint: int) -> None:
    settings, confidence = tables.settings, tables.confidence[row]
    for side in range(2 * tables.sides.pairs):
        cell = tables.cells[row, joint, side]
        if cell.n > 0:
            eta = (settings.memory + 1) / (settings.memory + cell.n)
            w = settings.variance_weight
            q = cell.target_mean + w * sqrt(confidence * cell.target_variance * eta)
            if settings.reference:
                spread = sqrt(confidence * (2 * cell.reference_variance / cell.n + cell.advantage_variance * eta))
                q = min(q, cell.reference_mean + cell.advantage_mean + w * spread)
            q += settings.range_weight * confidence * tables.sides.span[step, side] / cell.n
            tables.values.q[row, side, joint] = min(q, tables.sides.cap[step, side])
