"""One-step equilibria that are right beside a penalty such as -1e9.

The compiled solvers scale each table into [0, 1], where a penalty hides all the other payoffs. So
actions that a penalty forbids are removed first, and the answer is judged on the scale of the
ordinary payoffs. If it fails, it is computed again in exact fractions.
"""

import itertools
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numba
import numpy as np

from menash_envs.checks import Floats, InputError, Ints
from menash_envs.compiled.decorators import calls_python, kernel_for
from menash_envs.model.scale import JUMP
from menash_pz.equilibrium.choice import KINDS, SELECTIONS, make_solver
from menash_pz.equilibrium.complementarity import find_candidate, new_root_search
from menash_pz.equilibrium.rational import exact_equilibrium
from menash_pz.equilibrium.solver import (
    LargestStage,
    best_deviation,
    solve_from_python,
    solve_stage_game,
)
from menash_pz.equilibrium.stage import Stage, best_response, best_swap, set_product

EXACT = 1e-10  # of the ordinary spread: a gain below this needs no second look
GOOD_ENOUGH = 2e-7  # the same, where there is no exact method
ROUNDING = 64 * float(np.finfo(np.float64).eps)  # of the payoffs that are played
SELECTABLE = 1e6  # ordinary spreads; in a wider table the compiled solvers may select wrongly
MILD_PENALTY = 3.0  # times the ordinary spread
MOST_CANDIDATES = 1000
_SELECTS = (None, *SELECTIONS)
_CE = KINDS.index("ce")


def careful_equilibrium(
    payoffs: Floats, kind: str, select: str | None, spreads: Floats, steps: float = 1.0
) -> Floats:
    """The joint distribution for payoffs (A1, ..., Am, m).

    Args:
        kind: one of `KINDS`.
        spreads: (m,) the ordinary spread of each player's rewards.
        steps: how many rewards a payoff may add up.
    """
    kept = np.ix_(*_unforbidden(payoffs, spreads))
    joint = np.zeros(payoffs.shape[:-1])
    joint[kept] = _judged_equilibrium(payoffs[kept], kind, select, spreads, steps)
    return joint


def _judged_equilibrium(
    payoffs: Floats, kind: str, select: str | None, spreads: Floats, steps: float
) -> Floats:
    halves = payoffs.reshape(-1, len(spreads)) / 2  # whose differences cannot overflow
    is_selectable = (np.ptp(halves, axis=0) / SELECTABLE <= spreads * steps).all()
    found = []
    if select is None or is_selectable:
        with suppress(ArithmeticError):
            found.append(_compiled_equilibrium(payoffs, kind, select))
    if found and _holds(payoffs, found[0], kind, EXACT * spreads, ROUNDING):
        return found[0]
    exact = exact_equilibrium(payoffs, kind, select)
    if exact is not None:
        return exact
    searched = _nash_candidates(payoffs, spreads * steps) if kind == "nash" else ()
    for joint in itertools.chain(found, searched):
        if _holds(payoffs, joint, kind, GOOD_ENOUGH * spreads * steps, GOOD_ENOUGH):
            return joint
    raise InputError(
        f"Payoffs from {payoffs.min():g} to {payoffs.max():g} differ too widely in size for this "
        "equilibrium to be found accurately. Forbid actions with legal (or masks), or make the "
        "penalty smaller."
    )


def _unforbidden(payoffs: Floats, spreads: Floats) -> list[Ints]:
    """Each player's actions, without those that another beats by a penalty and never trails.

    An equilibrium of what is left is one of the whole game.
    """
    kept = [np.arange(count) for count in payoffs.shape[:-1]]
    players = range(len(kept))
    # An action that is only sometimes worse goes last, as the best equilibrium may play it.
    turns = [(player, margin) for margin in (np.min, np.max) for player in players]
    turn = 0
    while turn < len(turns):
        player, margin = turns[turn]
        turn += 1
        by_action = np.moveaxis(payoffs[np.ix_(*kept)][..., player], player, 0)
        by_action = by_action.reshape(len(by_action), -1) / 2
        if np.ptp(by_action) / JUMP <= spreads[player]:
            continue
        is_forbidden = np.zeros(len(by_action), np.bool_)
        for better in by_action:
            leads = better - by_action
            is_far_ahead = margin(leads, axis=1) / JUMP > spreads[player] / 2
            is_forbidden |= is_far_ahead & (leads >= 0).all(axis=1)
        if is_forbidden.any():
            kept[player] = kept[player][~is_forbidden]
            turn = 0
    return kept


def _compiled_equilibrium(payoffs: Floats, kind: str, select: str | None) -> Floats:
    counts = payoffs.shape[:-1]
    by_cell = payoffs.reshape(-1, len(counts))
    # Scaling by a power of two is exact, and keeps differences from overflowing.
    powers = np.frexp(np.abs(by_cell).max(axis=0))[1]
    scaled = np.ldexp(by_cell, -powers, order="C")
    units = np.ldexp(1.0, powers - powers.max())
    stage = Stage(np.array(counts, np.int32), scaled, np.zeros(len(scaled)))
    solver = make_solver(kind, LargestStage(counts, len(scaled)), select, units)
    kernel_for(solve_from_python, solver)(solver, stage)
    return stage.policy.reshape(counts)


def _nash_candidates(payoffs: Floats, spreads: Floats) -> Iterator[Floats]:
    """From the root search for three or more players, with payoffs on their ordinary scale."""
    counts = payoffs.shape[:-1]
    if len(counts) < 3:
        return
    by_cell = payoffs.reshape(-1, len(counts))
    scaled = (by_cell - np.median(by_cell, axis=0)) / np.where(spreads > 0, spreads, 1)
    whole = Stage(np.array(counts, np.int32), scaled, np.zeros(len(scaled)))
    # A milder penalty is easier to search with, and gives the same answer if nobody incurs it.
    mild = whole._replace(payoffs=np.maximum(scaled, -MILD_PENALTY))
    search = new_root_search(LargestStage(counts, len(scaled)))
    strategies = np.zeros(sum(counts))
    for attempt in range(1, MOST_CANDIDATES):
        stage = mild if attempt % 2 else whole
        find_candidate(search, stage, attempt, strategies)
        set_product(stage.counts, strategies, stage.policy)
        yield stage.policy.reshape(counts).copy()


def _holds(payoffs: Floats, joint: Floats, kind: str, allowed: Floats, share: float) -> bool:
    """Whether no deviation gains over `allowed`, plus a `share` of the spread of what is played."""
    for player, count in enumerate(joint.shape):
        by_action = np.moveaxis(payoffs[..., player], player, 0).reshape(count, -1) / 4
        played = np.moveaxis(joint, player, 0).reshape(count, -1)
        worth = played @ by_action.T  # by advice and action
        value = worth.trace()
        best = worth.max(axis=1).sum() if kind == "ce" else worth.sum(axis=0).max()
        noise = (played * (share * np.abs(by_action - value) + ROUNDING * np.abs(by_action))).sum()
        if not best - value <= allowed[player] / 4 + noise:
            return False
    return True


class CarefulSolver(NamedTuple):
    """`careful_equilibrium` for compiled code, which holds its kind and selection as numbers."""

    strategies: Floats
    kind: int
    select: int
    spreads: Floats
    steps: float


def careful_solver(
    kind: str, largest_stage: LargestStage, select: str | None, spreads: Floats, steps: float
) -> CarefulSolver:
    strategies = np.zeros(sum(largest_stage.counts))
    return CarefulSolver(strategies, KINDS.index(kind), _SELECTS.index(select), spreads, steps)


@solve_stage_game.register(CarefulSolver)
def _solve_stage_game(solver: CarefulSolver, stage: Stage) -> None:
    _call_python(solver, stage)


@best_deviation.register(CarefulSolver)
def _best_deviation(solver: CarefulSolver, stage: Stage, player: int) -> float:
    if solver.kind == _CE:
        return best_swap(stage, player)
    return best_response(stage, player, solver.strategies)


@calls_python
def _call_python(solver: CarefulSolver, stage: Stage) -> None:
    with numba.objmode():
        _set_policy(solver, stage)


def _set_policy(solver: CarefulSolver, stage: Stage) -> None:
    kind = KINDS[solver.kind]
    payoffs = stage.payoffs[: len(stage.policy)].reshape(*stage.counts, -1)
    if kind == "minimax":
        payoffs = payoffs[..., :1] * [1, -1]
    joint = careful_equilibrium(
        payoffs, kind, _SELECTS[solver.select], solver.spreads, solver.steps
    )
    stage.policy[:] = joint.ravel()
