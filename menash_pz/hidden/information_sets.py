"""What one player can tell apart, by all that it knows (see `knowledge`)."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from menash_envs.checks import Bools, Floats, Ints
from menash_envs.model.game import MarkovGame
from menash_envs.model.knowledge import Earnings, told
from menash_envs.model.state_keys import state_key, state_label, without_mask
from menash_pz.policy import own_history

EMPTY = 0  # the sequence of a player who has not moved yet


class InformationSet(NamedTuple):
    parent: int  # the player's last sequence
    observation: Any  # an index into the game's observations; these three are what it is `Told`
    mask: bytes
    reward: float


class InformationSets:
    """They are numbered as they are found, so each comes after the one that leads to it.

    Attributes:
        all: the information sets.
        first_sequence: for each, the first of its sequences, which has its lowest legal action.
            One more entry closes the last.
    """

    def __init__(self, game: MarkovGame, player: int) -> None:
        assert game.appearance is not None
        self._appearance = game.appearance  # not the game, which a cached tree must not keep alive
        self.player = player
        self.all: list[InformationSet] = []
        self.first_sequence = [EMPTY + 1]
        self._earnings: list[Earnings] = []  # of each one's first history
        self._masks: dict[bytes, bytes] = {}  # so that equal ones are held once
        self._numbers: dict[InformationSet, int] = {}

    @property
    def num_sequences(self) -> int:
        return self.first_sequence[-1]

    def find(
        self, parents: Ints, states: Ints, legal: Bools, totals: Floats, largest: Floats
    ) -> Ints:
        """The information set of each of these histories, in which the player is to move.

        `legal` has the player's mask in every state of the game, and the last two its `Earnings`.
        """
        table = np.column_stack([parents, states, totals, largest])
        _, firsts, which = np.unique(table, axis=0, return_index=True, return_inverse=True)
        numbers = []
        for history in firsts.tolist():
            state = states.item(history)
            mask = legal[state].tobytes()
            mask = self._masks.setdefault(mask, mask)
            earnings = Earnings(totals.item(history), largest.item(history))
            given = told(self._appearance.observed.item(state, self.player), mask, earnings)
            numbers.append(self._number(InformationSet(parents.item(history), *given), earnings))
        return np.array(numbers, np.int64)[which.ravel()]

    def sequences_of(self, number: int) -> slice:
        return slice(self.first_sequence[number], self.first_sequence[number + 1])

    def actions_of(self, number: int) -> list[int]:
        return [action for action, is_legal in enumerate(self.all[number].mask) if is_legal]

    @cached_property
    def needs_rewards(self) -> bool:
        """Whether a reward ever tells the player something new."""
        return len({found._replace(reward=0.0) for found in self.all}) < len(self.all)

    def keys(self, source: str) -> list[int]:
        """By which a policy knows each information set, in any form of the game."""
        observation_keys = [state_key(seen) for seen in self._appearance.observations]
        after = [own_history.first_key(self.player)]  # each sequence
        keys = []
        for number, (parent, observation, mask, _) in enumerate(self.all):
            seen = observation_keys[observation]
            key = own_history.key_on_turn(source, after[parent], seen, mask, self._earnings[number])
            keys.append(key)
            after += [own_history.key_after_move(key, action) for action in self.actions_of(number)]
        return keys

    def labels(self, game: MarkovGame) -> list[str]:
        """What the player has seen and done, as text."""
        after = [""]
        labels = []
        for number, (parent, observation, _, reward) in enumerate(self.all):
            paid = f"is paid {reward:g}, " if reward else ""
            seen = _brief(self._appearance.observations[observation])
            labels.append(f"{after[parent]}{paid}sees {seen}")
            for action in self.actions_of(number):
                after.append(f"{labels[-1]}, plays {game.action_name(self.player, action)}; ")
        return labels

    def _number(self, found: InformationSet, earnings: Earnings) -> int:
        if found not in self._numbers:
            self._numbers[found] = len(self.all)
            self.all.append(found)
            self._earnings.append(earnings)
            self.first_sequence.append(self.num_sequences + found.mask.count(1))
        return self._numbers[found]


def _brief(observation: object) -> str:
    """Cards are mostly shown as long vectors with a few ones."""
    observation = without_mask(observation)
    is_long = isinstance(observation, np.ndarray) and observation.size > 8
    if is_long and np.isin(np.asarray(observation), (0, 1)).all():
        return f"ones at {np.flatnonzero(np.asarray(observation)).tolist()}"
    return state_label(observation)
