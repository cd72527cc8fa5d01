"""The one-step game of a state, over its legal actions alone, and expectations in it.

Joint actions are cells, as in `menash_envs.model.cells`. Where each player has a strategy of its
own, the strategies lie end to end in one vector.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from menash_envs.checks import Floats
from menash_envs.compiled.decorators import inline

ActionCounts = NDArray[np.int32]  # (m,) each player's number of legal actions


class Stage(NamedTuple):
    counts: ActionCounts
    payoffs: Floats  # (cells, m or more) column i is what player i maximises
    policy: Floats  # (cells,)


@inline
def axis(counts: ActionCounts, player: int) -> tuple[int, int]:
    """The player's number of actions, and what one more of its action adds to a cell's number."""
    stride = 1
    for later in range(player + 1, len(counts)):
        stride *= counts[later]
    return int(counts[player]), stride


@inline
def expected(stage: Stage, column: int) -> float:
    total = 0.0
    for cell in range(len(stage.policy)):
        total += stage.policy[cell] * stage.payoffs[cell, column]
    return total


@inline
def best_response(stage: Stage, player: int, values: Floats) -> float:
    """The most that `player` gets by ignoring the policy. `values` receives each action's."""
    count, stride = axis(stage.counts, player)
    for action in range(count):
        values[action] = 0.0
    for cell in range(len(stage.policy)):
        if stage.policy[cell] > 0:
            first = cell - cell // stride % count * stride
            for action in range(count):
                values[action] += (
                    stage.policy[cell] * stage.payoffs[first + action * stride, player]
                )
    best = -np.inf
    for action in range(count):
        best = max(best, values[action])
    return best


@inline
def conceded(stage: Stage, player: int, strategy: Floats) -> float:
    """With two players, what the other one gets by its best reply to the player's `strategy`."""
    count, stride = axis(stage.counts, player)
    replies, reply_stride = axis(stage.counts, 1 - player)
    best = -np.inf
    for reply in range(replies):
        value = 0.0
        for action in range(count):
            cell = action * stride + reply * reply_stride
            value += strategy[action] * stage.payoffs[cell, 1 - player]
        best = max(best, value)
    return best


@inline
def best_swap(stage: Stage, player: int) -> float:
    """The most that `player` gets by hearing its recommendation and then playing another."""
    count, stride = axis(stage.counts, player)
    total = 0.0
    for advice in range(count):
        best = -np.inf
        for action in range(count):
            value = 0.0
            shift = (action - advice) * stride
            for block in range(advice * stride, len(stage.policy), count * stride):
                for cell in range(block, block + stride):
                    value += stage.policy[cell] * stage.payoffs[cell + shift, player]
            best = max(best, value)
        total += best
    return total


@inline
def deviate(stage: Stage, player: int, hears_advice: bool, values: Floats, out: Floats) -> float:
    """Write the policy that results from the player's best deviation to `out`; return its worth."""
    count, stride = axis(stage.counts, player)
    total = 0.0
    fill(out, 0.0)
    for advice in range(count if hears_advice else 1):
        fill(values[:count], 0.0)
        for cell in range(len(stage.policy)):
            played = cell // stride % count
            probability = stage.policy[cell]
            if probability <= 0 or (hears_advice and played != advice):
                continue
            for action in range(count):
                payoff = stage.payoffs[cell + (action - played) * stride, player]
                values[action] += probability * payoff
        best = 0
        for action in range(count):
            best = action if values[action] > values[best] else best
        for cell in range(len(stage.policy)):
            played = cell // stride % count
            if played == advice or not hears_advice:
                out[cell + (best - played) * stride] += stage.policy[cell]
        total += values[best]
    return total


@inline
def mark_pure_equilibria(stage: Stage, tolerance: float) -> None:
    """Overwrite the policy with 1 at each pure equilibrium, and with 0 elsewhere."""
    fill(stage.policy, 1.0)
    for player in range(len(stage.counts)):
        count, stride = axis(stage.counts, player)
        block = 0
        while block < len(stage.policy):
            for first in range(block, block + stride):
                best = -np.inf
                for action in range(count):
                    best = max(best, stage.payoffs[first + action * stride, player])
                for action in range(count):
                    cell = first + action * stride
                    is_best = stage.payoffs[cell, player] + tolerance >= best
                    stage.policy[cell] = stage.policy[cell] if is_best else 0.0
            block += count * stride


@inline
def best_reply(stage: Stage, cell: int, player: int) -> int:
    """The cell that the player's best reply leads to. Among equals it stays."""
    count, stride = axis(stage.counts, player)
    first = cell - cell // stride % count * stride
    best = cell
    for other in range(first, first + count * stride, stride):
        if stage.payoffs[other, player] > stage.payoffs[best, player]:
            best = other
    return best


@inline
def payoff_range(stage: Stage, column: int) -> tuple[float, float]:
    """The lowest payoff, and the spread above it (1 if there is none), to scale by."""
    low = np.inf
    high = -np.inf
    for cell in range(len(stage.policy)):
        low = min(low, stage.payoffs[cell, column])
        high = max(high, stage.payoffs[cell, column])
    return low, max(high - low, 1e-300) if high > low else 1.0


@inline
def set_marginals(counts: ActionCounts, policy: Floats, strategies: Floats) -> None:
    first = 0
    for player in range(len(counts)):
        count, stride = axis(counts, player)
        for action in range(count):
            strategies[first + action] = 0.0
        for cell in range(len(policy)):
            if policy[cell] > 0:
                strategies[first + cell // stride % count] += policy[cell]
        first += count


@inline
def set_product(counts: ActionCounts, strategies: Floats, policy: Floats) -> None:
    """The joint policy of independent play. It is built in place, one player at a time."""
    policy[0] = 1.0
    size = 1
    first = 0
    for player in range(len(counts)):
        count = counts[player]
        for earlier in range(size - 1, -1, -1):
            chance = policy[earlier]
            for action in range(count):
                policy[earlier * count + action] = chance * strategies[first + action]
        size = size * count
        first = first + count


# As loops, these three compile many times faster than NumPy's forms.


@inline
def fill(vector: Floats, value: float) -> None:
    for index in range(len(vector)):
        vector[index] = value


@inline
def copy_into(target: Floats, source: Floats) -> None:
    for index in range(len(target)):
        target[index] = source[index]


@inline
def normalise(weights: Floats) -> None:
    total = 0.0
    for index in range(len(weights)):
        total += weights[index]
    for index in range(len(weights)):
        weights[index] /= total
