"""Finds a row's policy of least loss (see `losses`): a correlated one, or an independent one."""

from typing import NamedTuple

import numpy as np

from menash_envs.checks import Floats, Ints
from menash_envs.compiled.decorators import generic, inline, kernel
from menash_pz.equilibrium.general_sum import NashSolver, nash_solver
from menash_pz.equilibrium.simplex import Simplex, minimax, new_simplex
from menash_pz.equilibrium.solver import LargestStage, solve_stage_game
from menash_pz.equilibrium.stage import ActionCounts, Stage, fill
from menash_pz.learners.planning.general_sum.losses import Losses, loss_at, loss_of_policy

NEW_COLUMNS = 32  # the most that one round brings in
MOST_ROUNDS = 60
PRECISION = 1e-7  # of the range of a reward
NEGLIGIBLE = 1e-10  # a smaller probability is rounding error


class CorrelatedChooser(NamedTuple):
    simplex: Simplex
    columns: Ints  # the cells that are in the matrix game
    prices: Floats  # (cells,) each one's loss against the deviator's last strategy


class IndependentChooser(NamedTuple):
    solver: NashSolver
    middle: Floats  # (cells, m) midway between the two tables


Chooser = CorrelatedChooser | IndependentChooser


def new_chooser(equilibrium: str, largest_stage: LargestStage, losses: Losses) -> Chooser:
    counts, cells = largest_stage
    if equilibrium == "nash":
        return IndependentChooser(nash_solver(largest_stage), np.zeros((cells, len(counts))))
    deviations = len(losses.deviations)
    columns = min(cells, deviations + 4 * NEW_COLUMNS)
    simplex = new_simplex(deviations, columns)
    return CorrelatedChooser(simplex, np.zeros(columns, np.int64), np.zeros(cells))


@generic
def choose_policy(chooser: Chooser, losses: Losses, counts: ActionCounts, policy: Floats) -> None:
    """Overwrite `policy`, which is also where the search starts."""
    raise NotImplementedError


@choose_policy.register(CorrelatedChooser)
def _choose_correlated(
    chooser: CorrelatedChooser, losses: Losses, counts: ActionCounts, policy: Floats
) -> None:
    """A matrix game, of cells against deviations. In a large row few cells matter, so it starts
    with those played, and brings in others for as long as they would lower the loss."""
    columns = chooser.columns
    mix = chooser.simplex.column_strategy
    has_all = len(policy) <= len(columns)
    size = 0
    for cell in range(len(policy)):
        if (has_all or policy[cell] > 0) and size < len(columns):
            columns[size] = cell
            size += 1

    loss = _solve_matrix_game(chooser, losses, size)
    for _ in range(0 if has_all else MOST_ROUNDS):
        if size + NEW_COLUMNS > len(columns):
            size = _drop_unplayed(chooser, size)
        added = _add_better_columns(chooser, losses, size, loss - PRECISION)
        if added == 0:
            break
        size += added
        loss = _solve_matrix_game(chooser, losses, size)

    size = _drop_unplayed(chooser, size)
    total = 0.0
    for column in range(size):
        total += mix[column]
    fill(policy, 0.0)
    for column in range(size):
        policy[columns[column]] += mix[column] / total


@kernel
def _solve_matrix_game(chooser: CorrelatedChooser, losses: Losses, size: int) -> float:
    """Over the first `size` columns. Returns its value."""
    simplex = chooser.simplex
    deviations = losses.size[1]
    lowest = np.inf
    highest = -np.inf
    for deviation in range(deviations):
        for column in range(size):
            loss = loss_at(losses, deviation, chooser.columns[column])
            simplex.matrix[deviation, column] = loss
            lowest = min(lowest, loss)
            highest = max(highest, loss)
    spread = max(highest - lowest, PRECISION)
    for deviation in range(deviations):
        for column in range(size):
            simplex.matrix[deviation, column] = (
                simplex.matrix[deviation, column] - lowest
            ) / spread
    minimax(simplex, deviations, size, -np.inf)

    value = 0.0
    for deviation in range(deviations):
        for column in range(size):
            chance = simplex.row_strategy[deviation] * simplex.column_strategy[column]
            value += chance * simplex.matrix[deviation, column]
    return lowest + spread * value


@inline
def _drop_unplayed(chooser: CorrelatedChooser, size: int) -> int:
    mix = chooser.simplex.column_strategy
    kept = 0
    for column in range(size):
        if mix[column] > NEGLIGIBLE:
            chooser.columns[kept] = chooser.columns[column]
            mix[kept] = mix[column]
            kept += 1
    return kept


@kernel
def _add_better_columns(chooser: CorrelatedChooser, losses: Losses, size: int, most: float) -> int:
    """From each of some parts of the row, the cell of least price, if that is below `most`."""
    cells = losses.size[0]
    prices = chooser.prices[:cells]
    fill(prices, 0.0)
    for deviation in range(losses.size[1]):
        chance = chooser.simplex.row_strategy[deviation]
        if chance > 0:
            for cell in range(cells):
                prices[cell] += chance * loss_at(losses, deviation, cell)

    added = 0
    for part in range(NEW_COLUMNS):
        best = part * cells // NEW_COLUMNS
        for cell in range(best, (part + 1) * cells // NEW_COLUMNS):
            if prices[cell] < prices[best]:
                best = cell
        if prices[best] < most and size + added < len(chooser.columns):
            chooser.columns[size + added] = best
            added += 1
    return added


@choose_policy.register(IndependentChooser)
def _choose_independent(
    chooser: IndependentChooser, losses: Losses, counts: ActionCounts, policy: Floats
) -> None:
    """The least loss is hard to find here. It takes the better of two candidates: a Nash
    equilibrium of the values midway between the bounds, and the best single cell."""
    for cell in range(len(policy)):
        for player in range(len(counts)):
            both = losses.response[player, cell] + losses.following[player, cell]
            chooser.middle[cell, player] = both / 2
    solve_stage_game(chooser.solver, Stage(counts, chooser.middle[: len(policy)], policy))

    least = loss_of_policy(losses, policy)
    best = -1
    for cell in range(len(policy)):
        loss = -np.inf
        for deviation in range(losses.size[1]):
            loss = max(loss, loss_at(losses, deviation, cell))
        if loss < least:
            least = loss
            best = cell
    if best >= 0:
        fill(policy, 0.0)
        policy[best] = 1.0
