"""What a player knows. Whatever asks that question takes the answer from here.

A player is given something only on its own *turns*. In a game of turns, those are its moves. In any
other, they are all the steps at which it has not left. On a turn it is *told* three things: its
observation, its mask, and the sum of its rewards since its last turn. It remembers all that it was
told, and its own actions.

It knows no more. It is not told the step, who has left, or how a sum was rounded.
"""

import math
from collections.abc import Hashable
from typing import NamedTuple

DIGITS = 9  # of a sum of rewards that count, from the first of the sum or of its largest term


class Earnings(NamedTuple):
    """A player's rewards since its last turn."""

    total: float = 0.0
    largest: float = 0.0  # of their sizes

    def plus(self, reward: float) -> "Earnings":
        return Earnings(self.total + reward, max(self.largest, abs(reward)))

    def reported(self) -> float:
        """The total, without what rounding has added to it."""
        size = max(abs(self.total), self.largest)
        if size == 0:
            return 0.0
        first_digit = math.floor(math.log10(size))
        return round(self.total, DIGITS - 1 - first_digit) + 0.0  # with no negative zero


class Told(NamedTuple):
    """All that a player learns on one turn."""

    observation: Hashable  # or anything that stands for it, such as its key
    mask: bytes  # with no legal action, it holds the first alone
    reward: float


def told(observation: Hashable, mask: bytes, earnings: Earnings) -> Told:
    if 1 not in mask:
        mask = bytes([1]).ljust(len(mask), bytes([0]))
    return Told(observation, mask, earnings.reported())
