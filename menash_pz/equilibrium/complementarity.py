"""Candidate Nash equilibria of one-step games with any number of players.

At an equilibrium each action has probability x >= 0 and shortfall y >= 0 from its player's value,
and one of the two is 0. That holds exactly where x + y - sqrt(x^2 + y^2) = 0. So the equilibria are
roots, which Levenberg-Marquardt finds in a few steps from any point near one. Such a point is the
last answer, or else the end of `central_path`.

A *point* holds all players' strategies, and then their values.
"""

from math import log, sqrt
from typing import NamedTuple

import numpy as np

from menash_envs.checks import Floats
from menash_envs.compiled.decorators import inline, kernel
from menash_envs.pettingzoo_form.compiled_rules import uniform
from menash_pz.equilibrium.central_path import Path, follow_central_path, new_path
from menash_pz.equilibrium.least_squares import damped_step, dot
from menash_pz.equilibrium.solver import LargestStage
from menash_pz.equilibrium.stage import Stage, copy_into, fill
from menash_pz.equilibrium.worths import (
    Worths,
    new_worths,
    normalise_each,
    number_actions,
    set_worths,
)

MOST_STEPS = 40
SOLVED = 1e-28  # the squared residual at which a root is found
NEGLIGIBLE = 1e-12  # a smaller probability is rounding error


class RootSearch(NamedTuple):
    worths: Worths
    path: Path
    point: Floats
    trial: Floats  # another point
    residuals: Floats  # (2, size) at those two
    jacobians: Floats  # (2, size, size)
    columns: Floats  # for `damped_step`


def new_root_search(largest_stage: LargestStage) -> RootSearch:
    actions = sum(largest_stage.counts)
    size = actions + len(largest_stage.counts)
    return RootSearch(
        worths=new_worths(largest_stage),
        path=new_path(actions),
        point=np.zeros(size),
        trial=np.zeros(size),
        residuals=np.zeros((2, size)),
        jacobians=np.zeros((2, size, size)),
        columns=np.zeros((size + 1, 3 * size + 1)),
    )


@kernel
def find_candidate(search: RootSearch, stage: Stage, attempt: int, strategies: Floats) -> None:
    """Write strategies for the caller to check. The payoffs lie in [0, 1].

    Attempt 0 starts from `strategies`. Each later one draws a start that depends on its number
    alone, so the same game always gets the same answer. The odd ones follow a path from there.
    """
    worths = search.worths
    actions = number_actions(worths, stage.counts)
    if attempt > 0:
        for action in range(actions):
            strategies[action] = 0.1 - log(1 - uniform(attempt, action))
        normalise_each(worths, strategies)
    # Nearly tied payoffs call for their shortfalls to be magnified.
    magnification = 10.0 ** (1 + attempt // 2 % 6)
    if attempt % 2 == 1:
        follow_central_path(search.path, worths, stage, strategies)
        magnification = 1e4

    _start_at(search, stage, strategies)
    _descend(search, stage, magnification)
    for action in range(actions):
        strategies[action] = search.point[action] if search.point[action] > NEGLIGIBLE else 0.0
    normalise_each(worths, strategies)


@inline
def _start_at(search: RootSearch, stage: Stage, strategies: Floats) -> None:
    """Each player's value begins as what its strategy earns."""
    worths = search.worths
    actions = worths.first[-1]
    copy_into(search.point[:actions], strategies)
    set_worths(worths, stage, strategies)
    for player in range(len(stage.counts)):
        mine = slice(worths.first[player], worths.first[player + 1])
        search.point[actions + player] = dot(strategies[mine], worths.worth[mine])


@inline
def _descend(search: RootSearch, stage: Stage, magnification: float) -> None:
    """Move the point until it is a root, or its residual stops falling."""
    size = search.worths.first[-1] + len(stage.counts)
    point = search.point[:size]
    trial = search.trial[:size]
    here = 0  # which of the two residuals and Jacobians is the point's
    error = _set_equations(search, stage, point, magnification, here)
    caution = 1e-3
    for _ in range(MOST_STEPS):
        if not error > SOLVED * magnification**2:
            return
        damping = caution * min(error, 1.0)
        residual = search.residuals[here, :size]
        damped_step(residual, search.jacobians[here], damping, search.columns, trial)
        for index in range(size):
            trial[index] += point[index]
        trial_error = _set_equations(search, stage, trial, magnification, 1 - here)
        if trial_error < error:
            copy_into(point, trial)
            here = 1 - here
            error = trial_error
            caution /= 4
        else:
            caution *= 8


@kernel
def _set_equations(
    search: RootSearch, stage: Stage, point: Floats, magnification: float, which: int
) -> float:
    """Fill one of the two residuals and Jacobians. Returns the squared residual."""
    worths = search.worths
    residual = search.residuals[which, : len(point)]
    jacobian = search.jacobians[which]
    actions = worths.first[-1]
    set_worths(worths, stage, point)
    for equation in range(len(point)):
        fill(jacobian[equation], 0.0)
    for player in range(len(stage.counts)):
        value = actions + player
        residual[value] = -1.0  # this equation says that the probabilities sum to 1
        for action in range(worths.first[player], worths.first[player + 1]):
            x = point[action]
            y = magnification * (point[value] - worths.worth[action])
            length = max(sqrt(x * x + y * y), 1e-300)
            by_value = magnification * (1 - y / length)
            residual[action] = x + y - length
            for other in range(actions):
                jacobian[action, other] = -by_value * worths.slopes[action, other]
            jacobian[action, value] = by_value
            jacobian[action, action] = 1 - x / length
            residual[value] += x
            jacobian[value, action] = 1.0
    return dot(residual, residual)
