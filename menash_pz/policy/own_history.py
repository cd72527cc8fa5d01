"""Keys for all that one player knows, in a game that hides information.

Stored policies hold these keys, so they must not change.
"""

from menash_envs.model.knowledge import Earnings, told
from menash_envs.model.state_keys import state_key

WITHOUT_REWARDS = "own history"  # for a game in which a reward never tells a player anything new
WITH_REWARDS = "own history and earnings"
WITH_RAW_SUMS = "own history and rewards"  # of format version 4, which rounded a sum by itself
SOURCES = (WITHOUT_REWARDS, WITH_REWARDS, WITH_RAW_SUMS)


def first_key(player: int) -> int:
    return player


def key_on_turn(
    source: str, before: int, observation_key: int, mask: bytes, earnings: Earnings
) -> int:
    if source == WITHOUT_REWARDS:
        earnings = Earnings()
    elif source == WITH_RAW_SUMS:
        earnings = Earnings(earnings.total)
    given = told(observation_key, mask, earnings)
    return state_key((before, given.observation, list(given.mask), given.reward))


def key_after_move(on_turn: int, action: int) -> int:
    return state_key((on_turn, action))
