"""How a listed game looks from outside: the agents, spaces and observations of its environment."""

import copy
import hashlib
import json
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from menash_envs.checks import Bools, InputError, Ints
from menash_envs.model.action_list import ActionList
from menash_envs.model.json_values import from_json, to_json
from menash_envs.model.state_keys import STATE_SOURCES, state_key
from menash_envs.storage import Arrays

_KEYS_PREFIX = "state_keys."


@dataclass(frozen=True, eq=False, repr=False)
class Appearance:
    """Attributes:
    observations: the distinct ones. None stands for no observation.
    observed: (S, m) each player's observation in each state, as an index into those.
    sees_more: the players whose observation does not follow from the state.
    state_source: how the listing read states; one of `STATE_SOURCES`.
    state_keys: (S,) the `state_key` of each state, for that source and for any coarser one.
    turns: (S, m) who is shown its observation and asked to move, in a game that hides something
        from its players. It is None in a game whose state all see.
    """

    agents: tuple[Hashable, ...]
    action_spaces: tuple[spaces.Space[Any], ...]
    observation_spaces: tuple[spaces.Space[Any], ...]
    observations: Sequence[Any]
    observed: Ints
    sees_more: tuple[int, ...]
    state_source: str
    state_keys: dict[str, Ints]
    turns: Bools | None = None

    @cached_property
    def action_lists(self) -> list[ActionList]:
        return list(map(ActionList, self.agents, self.action_spaces))

    def observation(self, state: int, player: int) -> Any:
        """A copy. An agent that has left is shown its first observation, and has no choice."""
        observation = self.observations[self.observed.item(state, player)]
        if observation is None:
            observation = self._first_observations[player]
        return copy.deepcopy(observation)

    def check_is_shown(self, player: int) -> None:
        if player in self.sees_more:
            raise InputError(
                f"{self.agents[player]!r} observes more than state_fn returns, so the game cannot "
                "show an agent its observations. List the environment with a fuller state_fn, or "
                "with none."
            )

    def states_shown_as(self, shown: Any) -> list[int]:
        """The states for which `state_fn`, `state()` or the observations give this."""
        key = state_key(shown)
        matches = [keys == key for keys in self.state_keys.values()]
        return np.flatnonzero(np.any(matches, axis=0)).tolist()

    @cached_property
    def features(self) -> NDArray[np.float32] | None:
        """(S, m, F) the observations as vectors, if Gymnasium can flatten them all."""
        if self.sees_more or not all(map(_can_flatten, self.observation_spaces)):
            return None
        width = max(map(spaces.flatdim, self.observation_spaces))
        features = np.zeros((*self.observed.shape, width), np.float32)
        for (state, player), index in np.ndenumerate(self.observed):
            observation = self.observations[int(index)]
            if observation is not None:
                try:
                    vector = np.asarray(
                        spaces.flatten(self.observation_spaces[player], observation)
                    )
                    features[state, player, : vector.size] = vector
                except (LookupError, TypeError, ValueError):  # it lies outside its declared space
                    return None
        return features

    @cached_property
    def fingerprint(self) -> str:
        """Identifies what agents are shown."""
        keys = np.array([state_key(observation) for observation in self.observations], np.int64)
        outside = ascii((self.agents, self.action_spaces, self.observation_spaces))
        return hashlib.sha256(outside.encode() + keys[self.observed].tobytes()).hexdigest()[:16]

    def fits(self, states: int, action_counts: tuple[int, ...]) -> bool:
        players = len(action_counts)
        return bool(
            len(self.agents) == len(self.observation_spaces) == players
            and tuple(actions.count for actions in self.action_lists) == action_counts
            and self.observed.shape == (states, players)
            and self.observed.dtype.kind == "i"
            and ((self.observed >= 0) & (self.observed < len(self.observations))).all()
            and self.state_source in self.state_keys
            and self.state_keys.keys() <= set(STATE_SOURCES)
            and all(keys.shape == (states,) for keys in self.state_keys.values())
            and (self.turns is None or self.turns.shape == (states, players))
            and (self.turns is None or self.turns.dtype == np.bool_)
        )

    def parts(self) -> tuple[dict[str, Any], Arrays]:
        """The header and the arrays of an archive."""
        header = {
            "agents": to_json(self.agents),
            "action_spaces": to_json(self.action_spaces),
            "observation_spaces": to_json(self.observation_spaces),
            "sees_more": self.sees_more,
            "state_source": self.state_source,
        }
        text = json.dumps(to_json(list(self.observations)), separators=(",", ":"))
        arrays: Arrays = {
            "observations": np.frombuffer(text.encode(), np.uint8),
            "observed": self.observed,
        }
        arrays |= {_KEYS_PREFIX + source: keys for source, keys in self.state_keys.items()}
        if self.turns is not None:
            arrays["turns"] = self.turns
        return header, arrays

    @classmethod
    def from_parts(cls, header: dict[str, Any], arrays: Arrays) -> Self:
        return cls(
            agents=from_json(header["agents"]),
            action_spaces=from_json(header["action_spaces"]),
            observation_spaces=from_json(header["observation_spaces"]),
            observations=from_json(json.loads(arrays["observations"].tobytes())),
            observed=arrays["observed"],
            sees_more=tuple(header["sees_more"]),
            state_source=header["state_source"],
            turns=arrays.get("turns"),
            state_keys={
                name.removeprefix(_KEYS_PREFIX): keys
                for name, keys in arrays.items()
                if name.startswith(_KEYS_PREFIX)
            },
        )

    @cached_property
    def _first_observations(self) -> list[Any]:
        shown = [(self.observations[index] for index in column) for column in self.observed.T]
        return [next((seen for seen in column if seen is not None), None) for column in shown]


def _can_flatten(space: spaces.Space[Any]) -> bool:
    return type(space) is not spaces.Space and space.is_np_flattenable
