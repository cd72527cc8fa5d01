"""Keys for all that one player has been given and has done, in a game that hides information.

Stored policies hold these keys, so they must not change.
"""

from menash_envs.model.state_keys import state_key

WITHOUT_REWARDS = "own history"  # for a game in which a reward never tells a player anything new
WITH_REWARDS = "own history and rewards"
SOURCES = (WITHOUT_REWARDS, WITH_REWARDS)
REWARD_DIGITS = 9  # significant ones; sums of rewards that differ by less count as equal


def first_key(player: int) -> int:
    return player


def key_on_turn(before: int, observation_key: int, mask: bytes, reward: float) -> int:
    """`reward` is the sum since the player's last turn."""
    return state_key((before, observation_key, list(mask), rounded(reward)))


def key_after_move(on_turn: int, action: int) -> int:
    return state_key((on_turn, action))


def rounded(reward: float) -> float:
    return float(f"{reward:.{REWARD_DIGITS}g}") + 0.0  # with no negative zero
