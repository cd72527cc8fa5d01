"""The CE or CCE of the highest welfare, or of the highest payoff to the worst-off player.

Both maximise t over the equilibria x, subject to t <= o.x for some objectives o: the players' total
payoff, or each player's own. The answer is checked by its dual, and HiGHS stands behind it.
"""

import itertools
from typing import NamedTuple

import numba
import numpy as np

from menash_envs.checks import Floats
from menash_envs.compiled.decorators import calls_python, inline, vectorised_kernel
from menash_envs.compiled.intrinsics import int64
from menash_pz.equilibrium.correlated import CCESolver, CESolver, write_deviations
from menash_pz.equilibrium.simplex import (
    HIGHS_TOLERANCE,
    RESIDUAL_TOLERANCE,
    Simplex,
    improve,
    read_solution,
)
from menash_pz.equilibrium.solver import (
    best_deviation,
    preferred_pure,
    solve_stage_game,
    welfare_loss,
)
from menash_pz.equilibrium.stage import Stage, best_reply, copy_into, fill, normalise

TIE_BREAK = 1e-7  # the weight of welfare among equally fair equilibria
PERTURBATION = 1e-12  # all deviations gain 0 at the first vertex, and ties there would cycle
NOISE = 1e-10


class Selector(NamedTuple):
    strategies: Floats
    solver: CCESolver | CESolver  # with m + 1 spare rows and columns
    units: Floats  # (m,) what one of each player's payoff is worth, in a common unit
    is_fair: bool


@solve_stage_game.register(Selector)
def _select(selector: Selector, stage: Stage) -> None:
    best = _best_pure(selector, stage, range(len(stage.policy)), -np.inf)
    low = np.inf
    high = -np.inf
    for cell in range(len(stage.policy)):
        high = max(high, _welfare(selector, stage, cell))
    if not selector.is_fair and best >= 0 and _welfare(selector, stage, best) >= high:
        fill(stage.policy, 0.0)
        stage.policy[best] = 1.0
        return
    simplex = selector.solver.simplex
    cells = len(stage.policy)
    high = -np.inf
    deviations = int64(write_deviations(selector.solver, stage))
    rows = deviations + (len(stage.counts) if selector.is_fair else 1)
    for row in range(deviations, rows):
        for cell in range(cells):
            worth = _welfare(selector, stage, cell)
            player = row - deviations
            if selector.is_fair:
                worth = TIE_BREAK * worth + selector.units[player] * stage.payoffs[cell, player]
            simplex.matrix[row, cell] = worth
            low = min(low, worth)
            high = max(high, worth)
    for row in range(deviations, rows):
        for cell in range(cells):
            simplex.matrix[row, cell] = (simplex.matrix[row, cell] - low) / max(high - low, 1e-300)
    _maximise(simplex, deviations, rows, cells)
    copy_into(stage.policy, simplex.column_strategy)


@best_deviation.register(Selector)
def _best_deviation(selector: Selector, stage: Stage, player: int) -> float:
    return float(best_deviation(selector.solver, stage, player))


@welfare_loss.register(Selector)
def _welfare_loss(selector: Selector, stage: Stage) -> float:
    """Only pure equilibria are looked at, which needs no linear program."""
    welfare = 0.0
    units = 0.0
    for cell in range(len(stage.policy)):
        welfare += stage.policy[cell] * _welfare(selector, stage, cell)
    for player in range(len(stage.counts)):
        units += selector.units[player]
    best = _best_pure(selector, stage, range(len(stage.policy)), welfare)
    return 0.0 if best < 0 else (_welfare(selector, stage, best) - welfare) / units


@preferred_pure.register(Selector)
def _preferred(selector: Selector, stage: Stage, cells: range, values: Floats, by: float) -> int:
    least = 0.0
    for player in range(len(stage.counts)):
        least += selector.units[player] * (values[player] + by)
    return _best_pure(selector, stage, cells, least)


@inline
def _welfare(selector: Selector, stage: Stage, cell: int) -> float:
    total = 0.0
    for player in range(len(stage.counts)):
        total += selector.units[player] * stage.payoffs[cell, player]
    return total


@inline
def _best_pure(selector: Selector, stage: Stage, cells: range, least: float) -> int:
    """Among `cells`, the pure equilibrium of the highest welfare above `least`; or -1."""
    best = -1
    for cell in cells:
        is_better = _welfare(selector, stage, cell) > least
        for player in range(len(stage.counts)):
            if not is_better:
                break
            is_better = best_reply(stage, cell, player) == cell
        if is_better:
            best = cell
            least = _welfare(selector, stage, cell)
    return best


@vectorised_kernel
def _maximise(simplex: Simplex, deviations: int, rows: int, cells: int) -> None:
    """The matrix holds the deviations' gains, and then the objectives, which lie in [0, 1].

    With 1 added to the objectives, sum(x) <= 1 is enough, and so x = 0 is a vertex to start from.
    """
    tableau = simplex.tableau
    entries = simplex.tableau.entries
    mix = simplex.column_strategy[:cells]
    for row in range(-1, rows + 1):  # the objective t, the matrix, and sum(x)
        is_objective = deviations <= row < rows
        tableau.row_variable[row + 1] = ~row
        entries[row + 1, 0] = 1.0 if row == rows else PERTURBATION * np.sqrt(row + 1.0)
        if row < 0:
            entries[row + 1, cells + 1] = -1.0
        else:
            entries[row + 1, cells + 1] = 1.0 if is_objective else 0.0
        for cell in range(cells):
            entry = 1.0 if row == rows else 0.0
            if 0 <= row < rows:
                entry = simplex.matrix[row, cell]
            entries[row + 1, cell + 1] = -1 - entry if is_objective else entry
    for column in range(cells + 1):
        tableau.column_variable[column + 1] = column
    improve(tableau, rows + 1, cells + 1, cells + 1, 0.0)
    read_solution(simplex, rows + 1, cells + 1)
    for cell in range(cells):
        if mix[cell] <= NOISE:
            mix[cell] = 0.0
    normalise(mix)
    simplex.tally[0] += 1
    if not _is_best(simplex, deviations, rows, cells):
        simplex.tally[1] += 1
        _call_highs(simplex, deviations, rows, cells)


@inline
def _is_best(simplex: Simplex, deviations: int, rows: int, cells: int) -> bool:
    """No deviation gains, and the dual solution bounds t by what is reached. NaN fails."""
    reached = np.inf
    weight = 0.0
    prices = simplex.row_strategy
    for row in range(rows):
        mean = 0.0
        for cell in range(cells):
            mean += simplex.matrix[row, cell] * simplex.column_strategy[cell]
        if row >= deviations:
            reached = min(reached, mean)
            weight = weight + prices[row]
        if np.isnan(mean) or (row < deviations and mean > RESIDUAL_TOLERANCE):
            return False
    for cell in range(cells):
        bound = 0.0
        for row in range(rows):
            bound += (1 if row >= deviations else -1) * prices[row] * simplex.matrix[row, cell]
        if not bound / weight <= reached + RESIDUAL_TOLERANCE:
            return False
    return True


@calls_python
def _call_highs(simplex: Simplex, deviations: int, rows: int, cells: int) -> None:
    with numba.objmode():
        _solve_with_highs(simplex, deviations, rows, cells)


def _solve_with_highs(simplex: Simplex, deviations: int, rows: int, cells: int) -> None:
    simplex.column_strategy[:cells] = best_with_highs(
        *np.split(simplex.matrix[:rows, :cells], [deviations])
    )


def best_with_highs(gains: Floats, objectives: Floats) -> Floats:
    from scipy.optimize import linprog

    cells = gains.shape[1]
    is_objective = np.arange(len(gains) + len(objectives)) >= len(gains)
    # HiGHS's tolerances are absolute, so a magnified matrix gets a finer answer.
    tries = itertools.product(("highs-ds", "highs-ipm"), (1e3, 1.0), (0, RESIDUAL_TOLERANCE))
    for method, magnification, slack in tries:
        answer = linprog(
            c=[0] * cells + [-1],
            A_ub=np.column_stack([np.vstack([magnification * gains, -objectives]), is_objective]),
            b_ub=magnification * slack * ~is_objective,
            A_eq=[[1] * cells + [0]],
            b_eq=[1],
            bounds=[(0, None)] * cells + [(None, None)],
            method=method,
            options={
                "primal_feasibility_tolerance": 1e-9,
                "dual_feasibility_tolerance": 1e-9,
                "maxiter": 100_000,
            },
        )
        if answer.success:
            mix: Floats = np.maximum(answer.x[:-1], 0) / np.maximum(answer.x[:-1], 0).sum()
            if (gains @ mix).max(initial=0) <= HIGHS_TOLERANCE:
                return mix
    raise ArithmeticError(f"No equilibrium could be selected; please report it: {gains.tolist()}")
