"""The states that the listing has met: what the environment shows of each, and to whom."""

import copy
import marshal
from collections.abc import Hashable
from typing import Any, NamedTuple

from menash_envs.checks import InputError
from menash_envs.foreign.adapter import Adapter
from menash_envs.foreign.listing.signals import Restart
from menash_envs.foreign.listing.snapshot import Reader
from menash_envs.model.limits import check_states
from menash_envs.model.state_keys import state_key, state_label, without_mask


class State(NamedTuple):
    keys: dict[str, int]  # by each source of states that a policy may have used
    masks: bytes
    movers: tuple[Any, ...]
    observed: tuple[int, ...]  # for each player, an index into `States.observations`
    label: str
    first_alike: int  # the first state that shows the same; itself, unless the game hides something


class States:
    """`sees_more` holds the players who observe more than the state.

    In a game that `is_hidden`, every position that is asked about is a new state.
    """

    def __init__(self, adapter: Adapter, max_states: int, is_hidden: bool) -> None:
        self.is_hidden = is_hidden
        self._adapter = adapter
        self._max_states = max_states
        self._index: dict[tuple[Any, ...], int] = {}
        self._observation_index: dict[tuple[int, Hashable], int] = {}
        self.all: list[State] = []
        self.observations: list[Any] = [None]  # what an agent that has left observes
        self.sees_more: set[int] = set()

    def index_of_present(self, masks: bytes) -> int:
        """The index of the state that the environment is in."""
        adapter = self._adapter
        shown = adapter.state()
        key = state_key(shown)
        movers = tuple(adapter.movers())
        is_forced = masks.count(1) == len(adapter.agents)  # the masks then hide whose turn it is
        alike = self._index.setdefault((key, masks, movers if is_forced else ()), len(self.all))
        index = len(self.all) if self.is_hidden else alike
        if index == len(self.all):
            check_states(index + 1, self._max_states)
            keys = {str(adapter.state_source): key}
            if adapter.state_source == "state and observations":
                keys["state"] = state_key(shown[0])
            self.all.append(State(keys, masks, movers, self._observed(), self._label(shown), alike))
        elif adapter.state_source in ("state", "state_fn"):
            self._compare_observations(self.all[index])
        return index

    def _compare_observations(self, state: State) -> None:
        for player, agent in enumerate(self._adapter.agents):
            if player not in self.sees_more and self._keep(player, agent) != state.observed[player]:
                if self._adapter.state_source == "state":
                    self._adapter.state_source = "state and observations"
                    raise Restart("the observations show more than state() does")
                self.sees_more.add(player)

    def _observed(self) -> tuple[int, ...]:
        return tuple(self._keep(player, agent) for player, agent in enumerate(self._adapter.agents))

    def _keep(self, player: int, agent: Any) -> int:
        """The index of the agent's observation, which is stored if it is new."""
        observation = self._adapter.observations.get(agent)
        if observation is None:
            return 0
        try:
            key = self._observation_key(observation)
        except InputError:
            if self._adapter.state_fn is None:
                raise
            self.sees_more.add(player)
            return 0
        index = self._observation_index.setdefault((player, key), len(self.observations))
        if index == len(self.observations):
            self.observations.append(copy.deepcopy(observation))
        return index

    def _observation_key(self, observation: Any) -> Hashable:
        if self._adapter.state_source == "observations":  # then it only saves memory
            return marshal.dumps(Reader().value_alone(observation), 2)
        return state_key(observation)

    def _label(self, shown: Any) -> str:
        adapter = self._adapter
        if adapter.state_source == "observations":
            seen = {agent: without_mask(shown.get(agent)) for agent in adapter.movers()}
            shown = next(iter(seen.values())) if len(seen) == 1 else seen
        label = state_label(shown)
        return f"{adapter.movers()[0]} to move: {label}" if adapter.turn_based else label
