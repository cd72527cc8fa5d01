"""Nash equilibria of general-sum one-step games. Every answer is checked.

The answer is the pure equilibrium of highest total (scaled) payoff, if there is one. Otherwise two
players get Lemke-Howson, in exact arithmetic if rounding defeats it. More players get a root
search, which starts from the policy that the stage holds, as that is usually the last answer.
"""

from fractions import Fraction
from typing import NamedTuple

import numba
import numpy as np

from menash_envs.checks import Floats
from menash_envs.compiled.decorators import calls_python, inline, kernel
from menash_pz.equilibrium.complementarity import RootSearch, find_candidate, new_root_search
from menash_pz.equilibrium.lemke_howson import exact_path, follow_path
from menash_pz.equilibrium.solver import LargestStage, solve_stage_game
from menash_pz.equilibrium.stage import (
    Stage,
    best_response,
    expected,
    fill,
    mark_pure_equilibria,
    payoff_range,
    set_marginals,
    set_product,
)
from menash_pz.equilibrium.tableau import PIVOT_TOLERANCE, Tableau, new_tableau

TOLERANCE = 1e-9  # of each player's spread of payoffs
ROOT_TOLERANCE = 1e-7
MOST_ATTEMPTS = 2000


class BimatrixSolver(NamedTuple):
    strategies: Floats
    scaled: Floats  # (cells, m) the payoffs, mapped into [0, 1]
    limits: Floats
    tableaux: tuple[Tableau, Tableau]
    may_use_fractions: bool = True  # in Python, which is a thousand times slower; else it raises


class ManyPlayerSolver(NamedTuple):
    strategies: Floats
    scaled: Floats
    search: RootSearch
    most_attempts: int = MOST_ATTEMPTS  # after which it raises


NashSolver = BimatrixSolver | ManyPlayerSolver


def nash_solver(largest_stage: LargestStage) -> NashSolver:
    counts, cells = largest_stage
    strategies = np.zeros(sum(counts))
    scaled = np.zeros((cells, len(counts)))
    if len(counts) != 2:
        return ManyPlayerSolver(strategies, scaled, new_root_search(largest_stage))
    a, b = counts
    limits = 1 + 1e-12 * np.sqrt(np.arange(2, 2 + a + b))
    return BimatrixSolver(strategies, scaled, limits, (new_tableau(b, a), new_tableau(a, b)))


def hasty(solver: NashSolver) -> NashSolver:
    """The same solver, made to give up on a hard game. It then raises an `ArithmeticError`."""
    if isinstance(solver, BimatrixSolver):
        return solver._replace(may_use_fractions=False)
    return solver._replace(most_attempts=4)


@solve_stage_game.register(BimatrixSolver)
def _solve_bimatrix(solver: BimatrixSolver, stage: Stage) -> None:
    _follow_paths(solver, _scaled(stage, solver.scaled))


@solve_stage_game.register(ManyPlayerSolver)
def _solve_many_players(solver: ManyPlayerSolver, stage: Stage) -> None:
    _search_roots(solver, _scaled(stage, solver.scaled))


@inline
def _scaled(stage: Stage, scaled: Floats) -> Stage:
    for player in range(len(stage.counts)):
        low, spread = payoff_range(stage, player)
        for cell in range(len(stage.policy)):
            scaled[cell, player] = (stage.payoffs[cell, player] - low) / spread
    return Stage(stage.counts, scaled[: len(stage.policy)], stage.policy)


@kernel
def _follow_paths(solver: BimatrixSolver, stage: Stage) -> None:
    if _set_best_pure(stage):
        return
    labels = stage.counts[0] + stage.counts[1]
    for label in range(labels):
        if follow_path(
            stage,
            solver.tableaux,
            solver.limits,
            label,
            PIVOT_TOLERANCE,
            20 * labels**2,
            solver.strategies,
        ):
            set_product(stage.counts, solver.strategies, stage.policy)
            if _is_equilibrium(stage, solver.strategies, TOLERANCE):
                return
    if not solver.may_use_fractions:
        raise ArithmeticError("This stage game needs exact arithmetic.")
    _call_exact_path(stage, solver.strategies)


@kernel
def _search_roots(solver: ManyPlayerSolver, stage: Stage) -> None:
    has_last_answer = max(stage.policy) > 0
    set_marginals(stage.counts, stage.policy, solver.strategies)
    if _set_best_pure(stage):
        return
    for attempt in range(0 if has_last_answer else 1, solver.most_attempts):
        find_candidate(solver.search, stage, attempt, solver.strategies)
        set_product(stage.counts, solver.strategies, stage.policy)
        if _is_equilibrium(stage, solver.strategies, ROOT_TOLERANCE):
            return
    raise ArithmeticError("No Nash equilibrium of a one-step game was found. Use 'cce' or 'ce'.")


@inline
def _set_best_pure(stage: Stage) -> bool:
    mark_pure_equilibria(stage, TOLERANCE)
    best = -1
    highest = -np.inf
    for cell in range(len(stage.policy)):
        welfare = 0.0
        for player in range(len(stage.counts)):
            welfare += stage.payoffs[cell, player]
        if stage.policy[cell] > 0 and welfare > highest:
            best = cell
            highest = welfare
    if best >= 0:
        fill(stage.policy, 0.0)
        stage.policy[best] = 1.0
    return best >= 0


@kernel
def _is_equilibrium(stage: Stage, scratch: Floats, tolerance: float) -> bool:
    for player in range(len(stage.counts)):  # a policy of NaN fails
        if not best_response(stage, player, scratch) <= expected(stage, player) + tolerance:
            return False
    return True


@calls_python
def _call_exact_path(stage: Stage, scratch: Floats) -> None:
    with numba.objmode():
        _follow_exact_path(stage, scratch)


def _follow_exact_path(stage: Stage, scratch: Floats) -> None:
    # Rounding keeps the fractions short, and moves no payoff by as much as the tolerance.
    rounded = np.frompyfunc(lambda payoff: Fraction(round(payoff * 2**40), 2**40), 1, 1)
    strategies = exact_path(stage._replace(payoffs=rounded(stage.payoffs)))
    if strategies is not None:
        set_product(stage.counts, strategies, stage.policy)
        if _is_equilibrium(stage, scratch, ROOT_TOLERANCE):
            return
    raise ArithmeticError(
        f"No Nash equilibrium was found for payoffs {stage.payoffs.tolist()}. Use 'cce' or 'ce'."
    )
