"""Joint actions as single numbers, and expectations over them.

Throughout, `payoff` and `policy` are vectors over joint actions, and `legal` is (m, max A).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from menash_envs.checks import Bools, Floats, Ints
from menash_pz.compiled import inline


class JointActions(NamedTuple):
    counts: Ints  # (m,) each player's number of actions
    strides: Ints  # (m,) what one more of a player's action adds to the joint action
    actions: Ints  # (joint actions, m) each player's part


def joint_actions(action_counts: Sequence[int]) -> JointActions:
    counts = np.array(action_counts, dtype=np.int64)
    actions = np.indices(action_counts, dtype=np.int64).reshape(len(counts), -1).T
    return JointActions(counts, counts.prod() // counts.cumprod(), np.ascontiguousarray(actions))


@inline
def replaced(space: JointActions, joint: int, player: int, action: int) -> int:
    """The joint action in which `player` plays `action` and the others play as in `joint`."""
    index: int = joint + (action - space.actions[joint, player]) * space.strides[player]
    return index


@inline
def is_legal(space: JointActions, legal: Bools, joint: int) -> bool:
    allowed = True
    for player in range(len(space.counts)):
        allowed &= legal[player, space.actions[joint, player]]
    return allowed


@inline
def is_pure_equilibrium(
    space: JointActions, payoffs: Floats, legal: Bools, joint: int, tolerance: float
) -> bool:
    for player in range(len(space.counts)):
        first, enough = replaced(space, joint, player, 0), payoffs[player, joint] + tolerance
        is_tempted = False
        for action in range(space.counts[player]):
            deviation = payoffs[player, first + action * space.strides[player]]
            is_tempted |= legal[player, action] & (deviation > enough)
        if is_tempted:
            return False
    return True


@inline
def set_uniform(space: JointActions, legal: Bools, policy: Floats) -> None:
    for joint in range(len(policy)):
        policy[joint] = is_legal(space, legal, joint)
    normalise(policy)


@inline
def normalise(weights: Floats) -> None:
    total = 0.0
    for weight in weights:
        total += weight
    for index in range(len(weights)):
        weights[index] /= total


@inline
def copy_into(target: Floats, source: Floats) -> None:
    for index in range(len(target)):
        target[index] = source[index]


@inline
def expected(policy: Floats, payoff: Floats) -> float:
    total = 0.0
    for joint in range(len(policy)):
        total += policy[joint] * payoff[joint]
    return total


@inline
def set_marginal(space: JointActions, policy: Floats, player: int, marginal: Floats) -> None:
    marginal[:] = 0.0
    for joint in range(len(policy)):
        marginal[space.actions[joint, player]] += policy[joint]


@inline
def set_product(space: JointActions, strategies: Floats, policy: Floats) -> None:
    """The joint policy of independent play by `strategies`, (m, max A)."""
    for joint in range(len(policy)):
        policy[joint] = 1.0
        for player in range(len(space.counts)):
            policy[joint] *= strategies[player, space.actions[joint, player]]


@inline
def best_response(
    space: JointActions, payoff: Floats, legal: Bools, policy: Floats, player: int, values: Floats
) -> float:
    """The most that `player` gets by ignoring `policy`. `values` receives each action's payoff."""
    count, stride = space.counts[player], space.strides[player]
    values[:] = 0.0
    for joint in range(len(policy)):
        if policy[joint] > 0:
            first = replaced(space, joint, player, 0)
            for action in range(count):
                values[action] += policy[joint] * payoff[first + action * stride]
    best = -np.inf
    for action in range(count):
        if not legal[player, action]:
            values[action] = -np.inf
        best = max(best, values[action])
    return best


@inline
def best_swap(
    space: JointActions, payoff: Floats, legal: Bools, policy: Floats, player: int
) -> float:
    """The most that `player` gets by hearing its recommendation and then playing another."""
    count, stride = space.counts[player], space.strides[player]
    total = 0.0
    for advice in range(count):
        best = -np.inf
        for action in range(count):
            if legal[player, action]:
                value = 0.0
                for block in range(advice * stride, len(policy), count * stride):
                    for joint in range(block, block + stride):
                        value += policy[joint] * payoff[joint + (action - advice) * stride]
                best = max(best, value)
        total += best
    return total


@inline
def legal_range(space: JointActions, payoff: Floats, legal: Bools) -> tuple[float, float]:
    """The lowest legal payoff, and the spread above it (1 if there is none), to scale by."""
    low, high = np.inf, -np.inf
    for joint in range(len(payoff)):
        if is_legal(space, legal, joint):
            low, high = min(low, payoff[joint]), max(high, payoff[joint])
    return low, high - low if high > low else 1.0
