"""What a model-free learner's estimates give in a zero-sum game.

W(s) is the minimax value of the state's fast means. The plan of `zero_sum` reads the slow ones.
"""

from typing import NamedTuple

import numpy as np

from menash_envs.checks import Floats
from menash_envs.compiled.decorators import inline
from menash_pz.equilibrium.matrix_game import MatrixGame, solve_matrix_game
from menash_pz.equilibrium.simplex import Simplex, new_simplex
from menash_pz.equilibrium.solver import LargestStage
from menash_pz.learners.engine.rows import Rows, cells_of
from menash_pz.learners.planning.estimates import (
    Estimates,
    level,
    players_kept,
    revalue,
    slow_variance,
)
from menash_pz.learners.planning.zero_sum import MaximinPlan, Target, target_of, within_bounds
from menash_pz.learners.sides import Sides, opposite


class Minimax(NamedTuple):
    q: Floats  # the learner's bounds
    payoffs: Floats  # these three are scratch
    strategies: Floats
    simplex: Simplex


class Estimated(NamedTuple):
    """The source of a plan."""

    estimates: Estimates
    q: Floats
    c_bound: float  # see `_within_q`


def new_minimax(q: Floats, largest_stage: LargestStage) -> Minimax:
    counts, cells = largest_stage
    return Minimax(q, np.zeros(cells), np.zeros(sum(counts)), new_simplex(*counts))


@players_kept.register(Minimax)
def _only_the_first(minimax: Minimax, sides: Sides) -> int:
    return 1


@revalue.register(Minimax)
def _solve_w(minimax: Minimax, estimates: Estimates, rows: Rows, sides: Sides, row: int) -> None:
    """An untried cell counts as the mean of the tried ones. None may lie outside its bounds."""
    first, end = cells_of(rows, row)
    base = level(estimates, rows, sides, rows.row[row].step, 0)
    tried = 0
    total = 0.0
    for cell in range(first, end):
        if estimates.cells[cell, 0].visits > 0:
            tried += 1
            total += estimates.cells[cell, 0].fast
    for cell in range(first, end):
        excess = total / tried
        if estimates.cells[cell, 0].visits > 0:
            excess = estimates.cells[cell, 0].fast
        minimax.payoffs[cell - first] = _clipped(base + excess, sides, minimax.q, cell, 0)

    counts = rows.counts[rows.row[row].node]
    x = minimax.strategies[: counts[0]]
    y = minimax.strategies[counts[0] : counts[0] + counts[1]]
    game = MatrixGame(minimax.payoffs[: end - first], 1.0, x, y)
    estimates.row[row, 0].w, _ = solve_matrix_game(game, minimax.simplex)


@inline
def _clipped(value: float, sides: Sides, q: Floats, cell: int, player: int) -> float:
    """The second player's return is the first player's, negated."""
    side = 0 if player == 0 else opposite(sides, 0)
    return float(min(max(value, -q[cell, opposite(sides, side)]), q[cell, side]))


@target_of.register(Estimated)
def _slow_target(source: Estimated, plan: MaximinPlan, row: int, cell: int, player: int) -> Target:
    estimates = source.estimates
    step = plan.rows.row[row].step
    entry = estimates.cells[cell, 0]
    mean = entry.slow + level(estimates, plan.rows, plan.sides, step, 0)
    sign = 1 - 2 * player
    return Target(int(entry.visits), sign * mean, slow_variance(estimates, step, cell, 0))


@within_bounds.register(Estimated)
def _within_q(
    source: Estimated, plan: MaximinPlan, cell: int, player: int, q: float, spread: float
) -> float:
    """A mean can be stale, so a cell gains from a lower bound that is within `spread` of it."""
    q = _clipped(q, plan.sides, source.q, cell, player)
    lower_bound = _clipped(-np.inf, plan.sides, source.q, cell, player)
    return q - source.c_bound * min(q - lower_bound, spread)
