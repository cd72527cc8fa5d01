"""`solve`: an exact equilibrium, which is judged before it is returned."""

import functools
import warnings
from contextlib import suppress
from typing import Any, cast

import numpy as np

from menash_envs.checks import Bools, Floats, InputError
from menash_envs.foreign.from_pettingzoo import from_pettingzoo
from menash_envs.model.game import MarkovGame, ordinary_spreads
from menash_envs.progress import Progress
from menash_pz.equilibrium.careful import EXACT, GOOD_ENOUGH, careful_solver
from menash_pz.equilibrium.choice import check_selection, make_solver
from menash_pz.equilibrium.general_sum import NashSolver, hasty
from menash_pz.equilibrium.solver import LargestStage, Solver
from menash_pz.evaluation.choice import evaluator_for
from menash_pz.evaluation.evaluator import Evaluator
from menash_pz.evaluation.exact import Solution, deviation_mode, usual_equilibrium
from menash_pz.solving.stationary import general_sum_policy, is_equilibrium, zero_sum_policy


def solve(game: Any, equilibrium: str | None = None, *, select: str | None = None) -> Solution:
    """Compute an exact equilibrium.

    The answer is judged exactly before it is returned. In a general-sum game with no horizon, a
    CCE or a CE may be out of reach, and a Nash equilibrium is then returned, which is both.
    A game that hides information must have one player, or two with opposed interests.
    A long solve reports its progress on the standard error stream.

    Args:
        game: a `MarkovGame`, or a PettingZoo environment, which is first listed by
            `from_pettingzoo`.
        equilibrium: "nash", "cce" or "ce". By default "nash" in a zero-sum game, and else "cce".
        select: chooses among CCEs or CEs, state by state: by "welfare" (the default in general-sum
            games), "fair" or "entropy".

    Returns:
        The equilibrium's policy, and each player's expected return under it.

    Example:
        >>> from menash_envs import make_game
        >>> game = make_game("matrix", payoffs=[[3, -1], [-1, 1]])
        >>> solve(game).policy.marginals["player_0"].round(3)
        array([[[0.333, 0.667]]])
    """
    model = game if isinstance(game, MarkovGame) else from_pettingzoo(game)
    return solve_places(model, model.reachable, equilibrium, select)


def solve_places(
    game: MarkovGame, places: Bools, equilibrium: str | None, select: str | None
) -> Solution:
    """The same for the (step, state) pairs in `places`, from which play must lead to no others."""
    if game.hides_information:
        from menash_pz.hidden import sequence_form  # SciPy is slow to import

        return sequence_form.equilibrium(game, equilibrium, select)
    kind = usual_equilibrium(game, equilibrium, select)
    check_selection(kind, select)
    asked = select
    if kind == "nash" and game.is_zero_sum:
        kind = "minimax"
    elif kind != "nash" and select is None and not game.is_zero_sum:
        select = "welfare"
    evaluator = evaluator_for(game, places, tables=1)
    if not game.clock.is_endless:
        cells = _finite_policy(evaluator, kind, select)
        return Solution(evaluator.at_start(evaluator.sweep.found), evaluator.policy(cells), select)

    bracket = None
    with Progress(is_shown=True) as progress:
        if game.clock.is_unbounded and (game.is_zero_sum or game.num_players == 1):
            from menash_pz.solving.until_the_end import optimal_policy  # SciPy is slow to import

            cells, bracket = optimal_policy(cast(Any, evaluator), progress)
            select = None
        elif game.is_zero_sum:
            cells = _zero_sum_policy(evaluator, kind, select)
        else:
            cells, select = _general_sum_policy(evaluator, kind, select, progress)
    if asked is not None and select is None:
        warnings.warn(
            f"select={asked!r} was not applied; this is a Nash equilibrium.", stacklevel=3
        )
    values = evaluator.at_start(evaluator.values(cells))
    return Solution(values, evaluator.policy(cells), select, bracket)


def _finite_policy(evaluator: Evaluator, kind: str, select: str | None) -> Floats:
    """Backward induction. Rows whose answers fail are then solved again, with care."""
    cells = np.zeros(evaluator.sweep.first_cell[-1])
    kept_below = 0.0
    # Penalties can spoil a selection, and judging the answer would not show that.
    if select is None or not evaluator.has_penalties:
        try:
            evaluator.solve_stage_game(_solver(evaluator, kind, select, is_careful=False), cells)
            if _has_passed(evaluator):
                return cells
            kept_below = float(_allowed_gains(evaluator).min())
        except ArithmeticError:
            kept_below = 0.0
    evaluator.solve_stage_game(_solver(evaluator, kind, select, is_careful=True), cells, kept_below)
    return cells


def _general_sum_policy(
    evaluator: Evaluator, kind: str, select: str | None, progress: Progress
) -> tuple[Floats, str | None]:
    """With the selection that was applied. A Nash equilibrium is a CE and a CCE too."""
    from menash_pz.solving import homotopy  # SciPy is slow to import

    # For a Nash equilibrium the homotopy is as good, and sooner there than a struggling iteration.
    is_hasty = kind == "nash" and homotopy.can_take(evaluator)
    cells = None
    with suppress(InputError, ArithmeticError):  # a stage game can be beyond its solver
        solver = _solver(evaluator, kind, select, evaluator.has_penalties)
        if is_hasty and isinstance(solver, NashSolver):
            solver = hasty(solver)
        cells = general_sum_policy(evaluator, solver, deviation_mode(kind), is_hasty, progress)
    if cells is not None:
        return cells, select
    judge = functools.partial(is_equilibrium, evaluator)
    return homotopy.nash_policy(evaluator, judge, progress), None


def _zero_sum_policy(evaluator: Evaluator, kind: str, select: str | None) -> Floats:
    attempts = [True] if evaluator.has_penalties else [False, True]
    for is_careful in attempts:
        minimax = _solver(evaluator, "minimax", None, is_careful)  # all equilibria have its values
        cells = zero_sum_policy(evaluator, minimax, _solver(evaluator, kind, select, is_careful))
        if _has_passed(evaluator):
            break
    return cells


def _solver(evaluator: Evaluator, kind: str, select: str | None, is_careful: bool) -> Solver:
    """A careful solver judges each of its own answers."""
    largest_stage = LargestStage.of(evaluator.legal())
    if not is_careful:
        return make_solver(kind, largest_stage, select)
    clock = evaluator.game.clock
    steps = 1 / evaluator.fading if clock.is_endless else float(clock.remaining()[0])
    return careful_solver(kind, largest_stage, select, ordinary_spreads(evaluator.game), steps)


def _allowed_gains(evaluator: Evaluator) -> Floats:
    share = EXACT if evaluator.has_penalties else GOOD_ENOUGH * evaluator.game.clock.remaining()[0]
    allowed: Floats = share * ordinary_spreads(evaluator.game)
    return allowed


def _has_passed(evaluator: Evaluator) -> bool:
    """If no deviation gains in any one row, none gains in the whole game."""
    return bool((evaluator.sweep.largest_gains <= _allowed_gains(evaluator)).all())
