"""Candidate Nash equilibria of small games with any number of players.

At an equilibrium each action has probability x >= 0 and shortfall y >= 0 from its player's value,
and one of the two is 0. That holds exactly where x + y - sqrt(x^2 + y^2) = 0, so the equilibria
are the roots of a system of equations, which Levenberg-Marquardt seeks from many starts.
"""

from collections.abc import Iterator

import numpy as np

from menash_envs.checks import Bools, Floats
from menash_pz.compiled import kernel
from menash_pz.equilibrium.joint_actions import JointActions, is_legal

MAX_STARTS = 2000


def candidates(space: JointActions, payoffs: Floats, legal: Bools) -> Iterator[Floats]:
    """Yield strategies (m, max A) for the caller to check. `payoffs` lie in [0, 1]."""
    from scipy.optimize import leastsq

    size = legal.size + len(legal)
    residual, jacobian = np.zeros(size), np.zeros((size, size))

    def evaluate(point: Floats, weight: float, wanted: Floats) -> Floats:
        _equations(space, payoffs, legal, point, weight, residual, jacobian)
        return wanted.copy()

    rng = np.random.default_rng(0)  # the same game always gets the same answer
    for start in range(MAX_STARTS):
        strategies = legal * rng.exponential(size=legal.shape) ** (start % 4)
        strategies /= strategies.sum(axis=1, keepdims=True)
        point = np.append(strategies, np.full(len(legal), 0.5))
        # Nearly tied payoffs call for their shortfalls to be magnified.
        for weight in (10.0 ** (1 + start % 5), 1e6):
            point = leastsq(
                lambda point, weight: evaluate(point, weight, residual),
                point,
                args=(weight,),
                Dfun=lambda point, weight: evaluate(point, weight, jacobian),
                full_output=True,  # reports failure without a warning
                xtol=1e-14,
                maxfev=100,
            )[0]
            strategies = legal * np.maximum(point[: legal.size].reshape(legal.shape), 0)
            if strategies.sum(axis=1).all():
                yield strategies / strategies.sum(axis=1, keepdims=True)


@kernel
def _equations(
    space: JointActions,
    payoffs: Floats,
    legal: Bools,
    point: Floats,
    weight: float,
    residual: Floats,
    jacobian: Floats,
) -> None:
    """`point` holds the padded strategies, player after player, and then the players' values."""
    players, widest = legal.shape
    residual[:] = 0.0
    jacobian[:] = 0.0
    # First, each action's expected payoff and its derivatives.
    for joint, actions in enumerate(space.actions):
        for player in range(players if is_legal(space, legal, joint) else 0):
            own = player * widest + actions[player]
            for varied in range(players):
                term = payoffs[player, joint]
                for other in range(players):
                    if other != player and other != varied:
                        term *= point[other * widest + actions[other]]
                if varied == player:
                    residual[own] += term
                else:
                    jacobian[own, varied * widest + actions[varied]] += term

    for player in range(players):
        value = legal.size + player
        residual[value] = -1.0
        for own in range(player * widest, (player + 1) * widest):
            x, y = point[own], weight * (point[value] - residual[own])
            if not legal[player, own - player * widest]:
                residual[own], jacobian[own, own] = x, 1.0
                continue
            length = max(np.hypot(x, y), 1e-300)
            residual[own] = x + y - length
            for index in range(legal.size):
                jacobian[own, index] *= -weight * (1 - y / length)
            jacobian[own, value] = weight * (1 - y / length)
            jacobian[own, own] = 1 - x / length
            residual[value] += x
            jacobian[value, own] = 1.0
