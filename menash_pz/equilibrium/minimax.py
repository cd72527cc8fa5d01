"""The Nash equilibrium of a two-player zero-sum game, from the first player's payoffs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from menash_envs.checks import Bools, Floats
from menash_pz.equilibrium.joint_actions import (
    JointActions,
    joint_actions,
    legal_range,
    set_product,
)
from menash_pz.equilibrium.simplex import Simplex, minimax, new_simplex
from menash_pz.equilibrium.solver import equilibrate


class MinimaxSolver(NamedTuple):
    space: JointActions
    action_values: Floats
    strategies: Floats  # (2, max A) the last answer
    simplex: Simplex


def minimax_solver(counts: Sequence[int]) -> MinimaxSolver:
    widest, simplex = max(counts), new_simplex(*counts)
    return MinimaxSolver(joint_actions(counts), np.zeros(widest), np.zeros((2, widest)), simplex)


@equilibrate.register(MinimaxSolver)
def _minimax(solver: MinimaxSolver, payoffs: Floats, legal: Bools, policy: Floats) -> None:
    space, simplex = solver.space, solver.simplex
    low, spread = legal_range(space, payoffs[0], legal)
    rows = columns = 0
    for a in range(space.counts[0]):
        if legal[0, a]:
            columns = 0
            for b in range(space.counts[1]):
                if legal[1, b]:
                    payoff = payoffs[0, a * space.strides[0] + b]
                    simplex.matrix[rows, columns] = (payoff - low) / spread
                    columns += 1
            rows += 1
    minimax(simplex, rows, columns, -np.inf)

    for player, strategy in enumerate((simplex.row_strategy, simplex.column_strategy)):
        position = 0
        for action in range(space.counts[player]):
            solver.strategies[player, action] = strategy[position] if legal[player, action] else 0.0
            position += legal[player, action]
    set_product(space, solver.strategies, policy)
