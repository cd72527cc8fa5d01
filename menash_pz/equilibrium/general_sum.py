"""Nash equilibria of general-sum one-step games. Every answer is checked.

The answer is the pure equilibrium of highest total (scaled) payoff, if there is one. Otherwise two
players get Lemke-Howson, in exact arithmetic if rounding defeats it, and more get a root search.
"""

import math
import sys
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numba
import numpy as np

from menash_envs.checks import Bools, Floats, InputError
from menash_pz.compiled import calls_python, inline, kernel
from menash_pz.equilibrium.complementarity import candidates
from menash_pz.equilibrium.joint_actions import (
    JointActions,
    best_response,
    expected,
    is_legal,
    is_pure_equilibrium,
    joint_actions,
    legal_range,
    set_product,
)
from menash_pz.equilibrium.lemke_howson import follow_path
from menash_pz.equilibrium.solver import equilibrate
from menash_pz.equilibrium.tableau import PIVOT_TOLERANCE, Tableau, new_tableau

MAX_JOINT_ACTIONS = 256  # with three or more players
TOLERANCE = 1e-9  # of each player's spread of payoffs
ROOT_TOLERANCE = 1e-7


class NashSolver(NamedTuple):
    space: JointActions
    action_values: Floats
    scaled: Floats  # (m, joint actions) the payoffs, mapped into [0, 1]
    strategies: Floats
    limits: Floats
    tableaux: tuple[Tableau, Tableau]


def nash_solver(counts: Sequence[int]) -> NashSolver:
    size, widest = math.prod(counts), max(counts)
    if len(counts) > 2 and size > MAX_JOINT_ACTIONS:
        raise InputError(
            f"With three or more players, 'nash' takes at most {MAX_JOINT_ACTIONS} joint actions, "
            f"and this game has {size:,}. Use 'cce' or 'ce'."
        )
    a, b = counts if len(counts) == 2 else (0, 0)
    return NashSolver(
        joint_actions(counts),
        np.zeros(widest),
        np.zeros((len(counts), size)),
        np.zeros((len(counts), widest)),
        1 + 1e-12 * np.sqrt(np.arange(2, 2 + a + b)),
        (new_tableau(b, a), new_tableau(a, b)),
    )


@equilibrate.register(NashSolver)
def _equilibrate(solver: NashSolver, payoffs: Floats, legal: Bools, policy: Floats) -> None:
    _nash(solver, payoffs, legal, policy)


@kernel
def _nash(solver: NashSolver, payoffs: Floats, legal: Bools, policy: Floats) -> None:
    space, scaled, strategies = solver.space, solver.scaled, solver.strategies
    for player in range(len(space.counts)):
        low, spread = legal_range(space, payoffs[player], legal)
        for joint in range(len(policy)):
            usable = is_legal(space, legal, joint)
            scaled[player, joint] = (payoffs[player, joint] - low) / spread if usable else 0.0

    pure = _best_pure_equilibrium(solver, legal)
    if pure >= 0:
        policy[:] = 0.0
        policy[pure] = 1.0
        return
    labels = len(solver.limits)
    for label in range(labels):
        player = int(label >= space.counts[0])
        if legal[player, label - player * space.counts[0]] and follow_path(
            space,
            solver.tableaux,
            scaled,
            legal,
            solver.limits,
            label,
            PIVOT_TOLERANCE,
            20 * labels**2,
            strategies,
        ):
            set_product(space, strategies, policy)
            if _is_equilibrium(solver, legal, policy, TOLERANCE):
                return
    _call_search(solver, legal, policy)


@inline
def _best_pure_equilibrium(solver: NashSolver, legal: Bools) -> int:
    space, scaled = solver.space, solver.scaled
    best, highest = -1, -np.inf
    for joint in range(len(space.actions)):
        welfare = 0.0
        for payoff in scaled[:, joint]:
            welfare += payoff
        is_better = welfare > highest and is_legal(space, legal, joint)
        if is_better and is_pure_equilibrium(space, scaled, legal, joint, TOLERANCE):
            best, highest = joint, welfare
    return best


@kernel
def _is_equilibrium(solver: NashSolver, legal: Bools, policy: Floats, tolerance: float) -> bool:
    for player, payoff in enumerate(solver.scaled):
        best = best_response(solver.space, payoff, legal, policy, player, solver.action_values)
        if not best <= expected(policy, payoff) + tolerance:
            return False
    return True


@calls_python
def _call_search(solver: NashSolver, legal: Bools, policy: Floats) -> None:
    with numba.objmode():
        _search(solver, legal, policy)


def _search(solver: NashSolver, legal: Bools, policy: Floats) -> None:
    method = _exact_path if len(legal) == 2 else candidates
    for strategies in method(solver.space, solver.scaled, legal):
        policy[:] = strategies[np.arange(len(legal)), solver.space.actions].prod(axis=1)
        if _is_equilibrium(solver, legal, policy, ROOT_TOLERANCE):
            return
    raise ArithmeticError(
        f"No Nash equilibrium was found for payoffs {solver.scaled.tolist()}. Use 'cce' or 'ce'."
    )


def _exact_path(space: JointActions, payoffs: Floats, legal: Bools) -> Iterator[Floats]:
    """Lemke-Howson on fractions, where powers of a tiny number break every tie."""
    a, b = space.counts.tolist()
    # Rounding keeps the fractions short, and moves no payoff by as much as the tolerance.
    exact = np.frompyfunc(lambda payoff: Fraction(round(payoff * 2**40), 2**40), 1, 1)(payoffs)
    limits = np.array([1 + Fraction(1, 2**200) ** (label + 1) for label in range(a + b)])
    tableaux = new_tableau(b, a, object), new_tableau(a, b, object)
    strategies, label = np.zeros(legal.shape), int(legal[0].argmax())
    if follow_path(space, tableaux, exact, legal, limits, label, 0, sys.maxsize, strategies):
        yield strategies
