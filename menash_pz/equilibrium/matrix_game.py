"""A zero-sum matrix game that lies in a learner's tables, and is solved again and again."""

from typing import NamedTuple

import numpy as np

from menash_envs.checks import Floats
from menash_envs.compiled.decorators import inline, kernel
from menash_pz.equilibrium.simplex import Simplex, minimax
from menash_pz.equilibrium.stage import copy_into, normalise


class MatrixGame(NamedTuple):
    payoffs: Floats  # (rows * columns,)
    sign: float  # the row player maximises `sign * payoffs`
    row_strategy: Floats
    column_strategy: Floats


@inline
def entry(game: MatrixGame, row: int, column: int) -> float:
    return float(game.sign * game.payoffs[row * len(game.column_strategy) + column])


@kernel
def guarantees(game: MatrixGame) -> tuple[float, float]:
    """What the row strategy secures, and what the column strategy concedes, at worst."""
    secured = np.inf
    for column in range(len(game.column_strategy)):
        payoff = 0.0
        for row in range(len(game.row_strategy)):
            payoff += game.row_strategy[row] * entry(game, row, column)
        secured = min(secured, payoff)
    conceded = -np.inf
    for row in range(len(game.row_strategy)):
        payoff = 0.0
        for column in range(len(game.column_strategy)):
            payoff += game.column_strategy[column] * entry(game, row, column)
        conceded = max(conceded, payoff)
    return secured, conceded


@kernel
def solve_matrix_game(game: MatrixGame, simplex: Simplex) -> tuple[float, bool]:
    """Write optimal strategies into `game`. Returns its value, and whether it must be mixed."""
    maximin, minimax_value = _play_safest_actions(game)
    if maximin == minimax_value:
        return maximin, False

    rows = len(game.row_strategy)
    columns = len(game.column_strategy)
    largest = 0.0
    for cell in range(rows * columns):
        largest = max(largest, abs(game.sign * game.payoffs[cell] - maximin))
    for row in range(rows):
        for column in range(columns):
            simplex.matrix[row, column] = (entry(game, row, column) - maximin) / largest
    minimax(simplex, rows, columns, -np.inf)
    copy_into(game.row_strategy, simplex.row_strategy)
    copy_into(game.column_strategy, simplex.column_strategy)
    value = 0.0
    for row in range(rows):
        for column in range(columns):
            chance = game.row_strategy[row] * game.column_strategy[column]
            value += chance * entry(game, row, column)
    return value, True


@inline
def _play_safest_actions(game: MatrixGame) -> tuple[float, float]:
    """Each player mixes evenly over the actions whose worst case is best. Returns those cases.

    If they are equal, the game has a saddle point, and these strategies are optimal.
    """
    x = game.row_strategy
    y = game.column_strategy
    for column in range(len(y)):
        y[column] = np.inf
    for row in range(len(x)):
        x[row] = np.inf
        for column in range(len(y)):
            x[row] = min(x[row], entry(game, row, column))
            y[column] = min(y[column], -entry(game, row, column))
    return _mix_over_highest(x), -_mix_over_highest(y)


@inline
def _mix_over_highest(scores: Floats) -> float:
    """Turn the scores into a strategy, in place. Returns the highest."""
    highest = -np.inf
    for action in range(len(scores)):
        highest = max(highest, scores[action])
    for action in range(len(scores)):
        scores[action] = 1.0 if scores[action] == highest else 0.0
    normalise(scores)
    return highest
