"""Correlated equilibria (CE) and coarse correlated equilibria (CCE).

Either solves a zero-sum game in which one side picks the joint action, the other picks a
deviation, and the payoff is what that deviation gains. The answer is the first pure equilibrium, if
there is one, and else the first simplex vertex at which nothing gains.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from menash_envs.checks import Bools, Floats, Ints
from menash_pz.compiled import inline
from menash_pz.equilibrium.joint_actions import (
    JointActions,
    best_swap,
    is_legal,
    is_pure_equilibrium,
    joint_actions,
    replaced,
)
from menash_pz.equilibrium.simplex import Simplex, minimax, new_simplex
from menash_pz.equilibrium.solver import best_deviation, equilibrate


class CCESolver(NamedTuple):
    space: JointActions
    action_values: Floats
    columns: Ints  # the legal joint actions
    simplex: Simplex


class CESolver(NamedTuple):
    space: JointActions
    action_values: Floats
    columns: Ints
    simplex: Simplex


def cce_solver(counts: Sequence[int]) -> CCESolver:
    return CCESolver(*_work_space(counts, deviations=sum(counts)))


def ce_solver(counts: Sequence[int]) -> CESolver:
    return CESolver(*_work_space(counts, deviations=sum(count**2 for count in counts)))


def _work_space(
    counts: Sequence[int], deviations: int
) -> tuple[JointActions, Floats, Ints, Simplex]:
    space = joint_actions(counts)
    size = len(space.actions)
    return space, np.zeros(max(counts)), np.zeros(size, np.int64), new_simplex(deviations, size)


@equilibrate.register(CCESolver)
def _cce(solver: CCESolver, payoffs: Floats, legal: Bools, policy: Floats) -> None:
    columns, rows = _list_columns(solver, legal), 0
    if _set_pure(solver, payoffs, legal, columns, policy):
        return
    for player in range(len(solver.space.counts)):
        scale = _scale(solver, payoffs[player], columns)
        for action in range(solver.space.counts[player]):
            if legal[player, action]:
                _write_gains(solver, payoffs[player], scale, player, action, rows, columns)
                rows += 1
    _solve(solver, rows, columns, policy)


@equilibrate.register(CESolver)
def _ce(solver: CESolver, payoffs: Floats, legal: Bools, policy: Floats) -> None:
    columns, rows = _list_columns(solver, legal), 0
    if _set_pure(solver, payoffs, legal, columns, policy):
        return
    for player in range(len(solver.space.counts)):
        scale = _scale(solver, payoffs[player], columns)
        for advice in range(solver.space.counts[player]):
            for action in range(solver.space.counts[player]):
                if action != advice and legal[player, advice] and legal[player, action]:
                    _write_gains(solver, payoffs[player], scale, player, action, rows, columns)
                    for column in range(columns):
                        if solver.space.actions[solver.columns[column], player] != advice:
                            solver.simplex.matrix[rows, column] = 0.0
                    rows += 1
    _solve(solver, rows, columns, policy)


@best_deviation.register(CESolver)
def _best_swap(
    solver: CESolver, payoff: Floats, legal: Bools, policy: Floats, player: int
) -> float:
    return best_swap(solver.space, payoff, legal, policy, player)


@inline
def _list_columns(solver: Any, legal: Bools) -> int:
    columns = 0
    for joint in range(len(solver.columns)):
        solver.columns[columns] = joint
        columns += is_legal(solver.space, legal, joint)
    return columns


@inline
def _set_pure(solver: Any, payoffs: Floats, legal: Bools, columns: int, policy: Floats) -> bool:
    """Clear `policy`, and fill it if a pure equilibrium spares the linear program."""
    policy[:] = 0.0
    for joint in solver.columns[:columns]:
        if is_pure_equilibrium(solver.space, payoffs, legal, joint, 0.0):
            policy[joint] = 1.0
            return True
    return False


@inline
def _scale(solver: Any, payoff: Floats, columns: int) -> float:
    """What brings one player's gains into [-1, 1]. Players may differ widely in scale."""
    low, high = np.inf, -np.inf
    for joint in solver.columns[:columns]:
        low, high = min(low, payoff[joint]), max(high, payoff[joint])
    return 1 / max(high - low, 1e-300)


@inline
def _write_gains(
    solver: Any, payoff: Floats, scale: float, player: int, action: int, row: int, columns: int
) -> None:
    for column in range(columns):
        joint = solver.columns[column]
        gain = payoff[replaced(solver.space, joint, player, action)] - payoff[joint]
        solver.simplex.matrix[row, column] = gain * scale


@inline
def _solve(solver: Any, rows: int, columns: int, policy: Floats) -> None:
    minimax(solver.simplex, rows, columns, 0.0)
    for column in range(columns):
        policy[solver.columns[column]] = solver.simplex.column_strategy[column]
