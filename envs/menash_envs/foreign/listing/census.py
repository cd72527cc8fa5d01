"""How many states a game has at least, from those that random episodes meet.

That is Chao's lower bound: those that were met, plus `once^2 / (2 twice)`, where those count the
states met in just one and in just two episodes.
"""

from collections import Counter

FEWEST_EPISODES = 10
# Two episodes that meet may stay together, so `twice` is padded by so many episodes' worth.
PADDING = 10


class Census:
    def __init__(self) -> None:
        self.episodes = 0
        self._meetings = 0
        self._episodes_with = Counter[int]()  # for each state, how many met it
        self._states_in = Counter[int]()  # for each number of episodes, how many states so many met

    def add(self, states: set[int]) -> None:
        """Count one episode's states."""
        self.episodes += 1
        self._meetings += len(states)
        for state in states:
            self._states_in[self._episodes_with[state]] -= 1
            self._episodes_with[state] += 1
            self._states_in[self._episodes_with[state]] += 1

    @property
    def met(self) -> int:
        return len(self._episodes_with)

    @property
    def once(self) -> int:
        return self._states_in[1]

    @property
    def is_still_growing(self) -> bool:
        """False once most of the states that an episode meets are old."""
        return self.episodes < FEWEST_EPISODES or 2 * self.once > self._meetings

    def estimate(self) -> float:
        twice = self._states_in[2]
        padded = twice + 3 * twice**0.5 + PADDING * max(self.once / self.episodes, 1)
        return float(self.met + (1 - 1 / self.episodes) * self.once**2 / (2 * padded))
