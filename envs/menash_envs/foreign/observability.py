"""Checks that a state tells no mover more than that mover can know (see `knowledge`).

If a mover knows the state at each of its choices, then equal knowledge never goes with two states.
"""

import marshal
import zlib
from typing import NamedTuple, TypeVar

from menash_envs.checks import InputError
from menash_envs.foreign.adapter import Actions, Adapter
from menash_envs.model.knowledge import Earnings, told
from menash_envs.model.state_keys import quick_digest

ONLY_WHAT_ALL_SEE = "give a state_fn that holds only what all players see"
MAX_KNOWN = 200_000  # entries of each table; later ones are not remembered
SEVERAL = 0  # in place of the state that a view goes with
# The check is blind if, of at least so many choices in states that it had met, it could test
# no more than this share.
FEWEST_CHOICES = 100
BLIND_SHARE = 0.1

Value = TypeVar("Value")


class HiddenInformationError(InputError):
    """Something that a mover cannot know is in the state, or affects play."""


class Leak(NamedTuple):
    """A choice at which the state tells a player more than it can know.

    It `is_slight` if the player could tell the state from the step, and from who is there to move.
    """

    step: int
    agent: object
    is_slight: bool

    def __str__(self) -> str:
        hidden = (
            "a turn or a leaving that it did not see" if self.is_slight else "a hidden move or card"
        )
        return (
            f"At step {self.step} the state tells {self.agent!r} more than it has observed, so "
            f"{hidden} would be learned as if it were seen."
        )


class _Mind:
    """One player's knowledge, as digests. At each choice it starts afresh from the state."""

    def __init__(self, start: int) -> None:
        self.known = start
        self.onlookers = 0  # of what only an onlooker saw meanwhile: the steps, and who was there
        self.earnings = Earnings()
        self.is_choosing = False
        self.chose_at = 0  # the step


class ObservabilityCheck:
    """`unsure_of_step` is a choice at which a player knew the state but not the step, if any."""

    def __init__(self, adapter: Adapter, is_endless: bool) -> None:
        self._adapter = adapter
        self._is_endless = is_endless
        self._place_of: dict[int, tuple[int, int]] = {}  # by what is known: a state, and the wait
        self._state_for_onlooker: dict[int, int] = {}
        self._state_of_view: dict[int, int] = {}
        self._states_met: set[int] = set()
        self._minds: list[_Mind] = []
        self._choices = 0  # in states that were met before
        self._tested = 0
        self.unsure_of_step: Leak | None = None

    @property
    def is_blind(self) -> bool | None:
        """Whether states recur, but what the movers know does not. None if it is too early."""
        if self._choices < FEWEST_CHOICES:
            return None
        return self._tested <= BLIND_SHARE * self._choices

    def reset(self) -> None:
        self._minds = [_Mind(player) for player in range(len(self._adapter.agents))]

    def check(self, step: int, key: int, masks: bytes) -> Leak | None:
        """Call it before each step."""
        adapter = self._adapter
        state = hash((key, masks))
        movers = adapter.movers()
        scene = 0 if self._is_endless else step, tuple(adapter.env.agents), tuple(movers)
        counts = adapter.legal(masks).sum(axis=1)
        leaks = []
        for player, agent in enumerate(adapter.agents):
            mind = self._minds[player]
            observation = quick_digest(adapter.observations.get(agent))
            mind.onlookers = hash((mind.onlookers, scene, observation))
            mind.is_choosing = counts[player] > 1
            if agent in movers:
                given = told(observation, adapter.mask(player), mind.earnings)
                mind.known = hash((mind.known, given.observation, given.mask, repr(given.reward)))
                mind.earnings = Earnings()
            if mind.is_choosing:
                self._count_choice(hash((player, *given[:2])), hash((player, state)), mind)
                leaks.append(self._leak(Leak(step, agent, is_slight=True), state, mind))
                mind.known = hash((player, state))
                mind.onlookers = 0
                mind.chose_at = step
        return min(filter(None, leaks), key=lambda leak: leak.is_slight, default=None)

    def note(self, actions: Actions, rewards: list[float]) -> None:
        """Call it after each step."""
        for mind, agent, reward in zip(self._minds, self._adapter.agents, rewards):
            if mind.is_choosing:
                mind.known = hash((mind.known, quick_digest(actions[agent])))
            mind.earnings = mind.earnings.plus(reward)
            mind.onlookers = hash((mind.onlookers, repr(reward)))

    def _leak(self, slight: Leak, state: int, mind: _Mind) -> Leak | None:
        for_onlooker = hash((mind.known, mind.onlookers))
        if _remembered(self._state_for_onlooker, for_onlooker, state) != state:
            return slight._replace(is_slight=False)
        waited = slight.step - mind.chose_at
        known_state, known_wait = _remembered(self._place_of, mind.known, (state, waited))
        if known_state != state:
            return slight
        if known_wait != waited:
            self.unsure_of_step = slight
        return None

    def _count_choice(self, view: int, state: int, mind: _Mind) -> None:
        """A choice is tested if its view has only gone with this state, or its knowledge recurs."""
        if state in self._states_met:
            self._choices += 1
            self._tested += self._state_of_view.get(view) == state or mind.known in self._place_of
        elif len(self._states_met) < MAX_KNOWN:
            self._states_met.add(state)
        if _remembered(self._state_of_view, view, state) != state:
            self._state_of_view[view] = SEVERAL


def _remembered(table: dict[int, Value], key: int, value: Value) -> Value:
    """What the table holds for the key; or else the value, which it keeps if there is room."""
    return table.setdefault(key, value) if len(table) < MAX_KNOWN else table.get(key, value)


class CoverageCheck:
    """Checks the other way round: that the state holds all that the agents observe."""

    def __init__(self, adapter: Adapter) -> None:
        self._adapter = adapter
        self._observed_at: dict[tuple[int, int, bytes], int] = {}
        self.has_found_more = False

    def observed(self, step: int, key: int, masks: bytes) -> int:
        """A digest of the movers' observations, or 0 where they are the state."""
        adapter = self._adapter
        if adapter.state_source not in ("state", "state_fn"):
            return 0
        seen = [adapter.observations.get(agent) for agent in adapter.movers()]
        digest = zlib.crc32(
            marshal.dumps([quick_digest(observation, b"") for observation in seen], 2)
        )
        self.has_found_more |= self._observed_at.get((step, key, masks), digest) != digest
        if len(self._observed_at) < MAX_KNOWN:
            self._observed_at[step, key, masks] = digest
        return digest
