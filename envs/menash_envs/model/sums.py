"""Whether a game's returns are finite, and whether two players' returns add up to a constant.

`game` is a `MarkovGame` that is being made. `spread` gives the ordinary spread of its rewards,
which is costly, and so is asked for only where it is needed.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from menash_envs.checks import Floats, InputError, Ints
from menash_envs.model.transitions import Dynamics
from menash_envs.model.validation import cell_name
from menash_envs.model.walk import Walk

SUM_TOLERANCE = 1e-6  # of the rewards' ordinary spread, within which returns count as constant-sum
LONGEST_SHOWN_CYCLE = 8  # states


def unbounded_constant_sum(
    game: Any,
    first_cell: Ints,
    table: Dynamics,
    walk: Walk,
    possible_rewards: Floats,
    spread: Callable[[], float],
) -> float | None:
    """Refuse a game that may have no value without a horizon. Returns its constant sum."""
    from menash_envs.model.cycles import Cycles  # which loads SciPy and numba

    cure = "Give the most steps as horizon (--horizon), or a discount below 1 (--discount)."
    cycles = Cycles(table, first_cell, game.reachable[0])
    cycle = cycles.one_that_pays()
    if cycle is not None:
        names = [game.state_name(state) for state in cycle.states]
        if len(names) > LONGEST_SHOWN_CYCLE:
            names[LONGEST_SHOWN_CYCLE - 2 : -1] = ["..."]
        place = cell_name(game, first_cell, cycle.cell)
        raise InputError(
            f"Play can go round the states {' -> '.join(names)} for ever, and is paid on the "
            f"way, in {place}. So a return may be infinite. {cure}"
        )
    if game.num_players == 1:
        return None
    sums = possible_rewards.sum(axis=1)
    rounding = SUM_TOLERANCE * spread()
    if game.num_players == 2 and np.abs(sums).max() <= rounding:
        return 0.0
    if game.num_players == 2 and not cycles.exist:  # then every episode has one ending
        sums, is_ending = walk.sums_and_endings()
        is_constant = np.ptp(sums[is_ending]) <= rounding
        if is_constant and np.abs(sums[~is_ending]).max(initial=0) <= rounding:
            return float(sums[is_ending].mean())
    if not cycles.exist:  # it ends whatever is played
        return None
    raise InputError(
        "With no horizon and no discount, a game that can go on for ever must have one player, "
        f"or two whose returns sum to 0. This is a general-sum game of {game.num_players} "
        f"players. {cure}"
    )


def constant_sum(
    game: Any, table: Dynamics, walk: Walk, possible_rewards: Floats, spread: Callable[[], float]
) -> float | None:
    if game.num_players != 2:
        return None
    if not possible_rewards.sum(axis=1).any():
        return 0.0
    # Each outcome's sum is known only to within the rounding of its own rewards.
    rewards = possible_rewards if game.clock.is_endless else table.rewards
    sums = rewards.sum(axis=1)
    rounding = 4 * np.spacing(np.abs(rewards).max(axis=1))
    steps = game.clock.remaining()[0]
    if game.clock.is_endless:  # then every step must pay the same sum, and an ending pays 0
        endings = [0.0] * game.ends_early
        lowest = np.append(sums + rounding, endings).min() * steps
        highest = np.append(sums - rounding, endings).max() * steps
    else:
        lowest = -walk.highest_returns(-sums - rounding)[0]
        highest = walk.highest_returns(sums - rounding)[0]
    excess = highest - lowest - 4 * steps * np.spacing(abs(highest))
    if excess > steps * SUM_TOLERANCE * min(np.ptp(column) for column in possible_rewards.T):
        return None
    if excess > 0 and excess > steps * SUM_TOLERANCE * spread():
        return None
    return float(lowest + highest) / 2
