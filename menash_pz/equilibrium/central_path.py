"""A path that leads to a Nash equilibrium of a one-step game with any number of players.

Give each action a weight w > 0, and let W be the sum of its player's weights. Let x be the action's
probability, and y what it earns less than its player's strategy does. Then

    x (W + lambda y) = w

has one solution at lambda = 0, and as lambda grows, no action can gain more than W / lambda. The
path of solutions can turn back, so it is followed by arc length: a step along the tangent, and then
Newton's corrections. A *point* holds the logarithms of every x, and last that of lambda.
"""

from math import exp, log, sqrt
from typing import NamedTuple

import numpy as np

from menash_envs.checks import Floats
from menash_envs.compiled.decorators import inline, kernel
from menash_pz.equilibrium.least_squares import damped_step, dot
from menash_pz.equilibrium.stage import Stage, copy_into, fill
from menash_pz.equilibrium.worths import Worths, set_worths

FIRST_LOG_LAMBDA = log(0.01)
LAST_LOG_LAMBDA = log(1e10)
MOST_STEPS = 3000
LONGEST_STEP = 3.0
SHORTEST_STEP = 1e-7
CORRECTIONS = 5
CLOSE = 1e-4  # a correction this small ends the corrections
STRAIGHT = 0.9  # the least cosine of a turn; a sharper one may be a jump to another path


class Path(NamedTuple):
    """Each vector has an entry for each action, and one more."""

    weights: Floats
    point: Floats
    trial: Floats
    tangent: Floats
    step: Floats
    residual: Floats
    jacobian: Floats
    columns: Floats  # for `damped_step`


def new_path(actions: int) -> Path:
    size = actions + 1
    vectors = [np.zeros(size) for _ in range(6)]
    return Path._make([*vectors, np.zeros((size, size)), np.zeros((size + 1, 3 * size + 1))])


@kernel
def follow_central_path(path: Path, worths: Worths, stage: Stage, strategies: Floats) -> None:
    """`strategies` holds the weights, and receives the last point reached."""
    actions = worths.first[-1]
    point = path.point[: actions + 1]
    tangent = path.tangent[: actions + 1]
    for action in range(actions):
        path.weights[action] = strategies[action]
        point[action] = log(strategies[action])
    point[actions] = FIRST_LOG_LAMBDA
    fill(tangent, 0.0)
    tangent[actions] = 1.0

    length = 1.0
    for _ in range(MOST_STEPS):
        if point[actions] > LAST_LOG_LAMBDA or length < SHORTEST_STEP:
            break
        corrections = _try_step(path, worths, stage, length, strategies)
        if corrections > CORRECTIONS:
            length /= 2
        elif corrections <= 3:
            length = min(2 * length, LONGEST_STEP)
    for action in range(actions):
        strategies[action] = exp(point[action])


@inline
def _try_step(path: Path, worths: Worths, stage: Stage, length: float, scratch: Floats) -> int:
    """Returns the corrections that it took. With more than `CORRECTIONS`, it has not moved."""
    size = worths.first[-1] + 1
    trial = path.trial[:size]
    step = path.step[:size]
    residual = path.residual[:size]
    for index in range(size):
        trial[index] = path.point[index] + length * path.tangent[index]
    for corrections in range(1, CORRECTIONS + 1):
        _set_equations(path, worths, stage, scratch)
        damped_step(residual, path.jacobian, 0.0, path.columns, step)
        distance = sqrt(dot(step, step))
        if not distance < max(min(length / 2, 0.5), 100 * CLOSE):
            break
        for index in range(size):
            trial[index] += step[index]
        if distance > CLOSE:
            continue

        # The new tangent changes no equation, and has a length of 1 along the old one.
        fill(residual, 0.0)
        residual[size - 1] = -1.0
        damped_step(residual, path.jacobian, 0.0, path.columns, step)
        cosine = 1 / sqrt(dot(step, step))
        if not cosine > STRAIGHT:
            break
        copy_into(path.point[:size], trial)
        for index in range(size):
            path.tangent[index] = cosine * step[index]
        return corrections
    return CORRECTIONS + 1


@kernel
def _set_equations(path: Path, worths: Worths, stage: Stage, x: Floats) -> None:
    """At the trial point. The last equation keeps corrections at right angles to the tangent."""
    actions = worths.first[-1]
    jacobian = path.jacobian
    for action in range(actions):
        x[action] = exp(path.trial[action])
    lambda_ = exp(path.trial[actions])
    set_worths(worths, stage, x)

    for player in range(len(stage.counts)):
        mine = range(worths.first[player], worths.first[player + 1])
        total = 0.0
        weights = 0.0
        earned = 0.0
        for action in mine:
            total += x[action]
            weights += path.weights[action]
            earned += x[action] * worths.worth[action]
        earned /= total
        for other in range(actions):
            slope = worths.worth[other] - earned if other in mine else 0.0  # of what is earned
            for action in mine:
                slope += x[action] * worths.slopes[action, other]
            for action in mine:
                y_slope = slope / total - worths.slopes[action, other]
                jacobian[action, other] = x[action] * lambda_ * y_slope * x[other]
        for action in mine:
            magnified = x[action] * lambda_ * (earned - worths.worth[action])
            path.residual[action] = x[action] * weights + magnified - path.weights[action]
            jacobian[action, action] += x[action] * weights + magnified
            jacobian[action, actions] = magnified
    path.residual[actions] = 0.0
    copy_into(jacobian[actions, : actions + 1], path.tangent)
