"""Reads one agent's probabilities off a policy, at a state as the user gives it."""

import functools
import warnings
from collections.abc import Iterator, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from menash_envs.checks import Bools, Floats, InputError
from menash_envs.model.state_keys import state_key

SEVERAL = (
    "This state was met with different legal actions, so it has several distributions. Act through "
    "PolicyAgents, or train with a fuller state_fn."
)
HOW_TO_GIVE = {
    "state": "env.state()",
    "state_fn": "what state_fn returns",
    "observations": "the dict of all agents' observations",
    "state and observations": "(env.state(), observations)",
}


class MetState(str):
    """The text of a state that training met. A policy holds no more of it than that and a key."""

    key: int
    legal: Bools


class Marginal(Mapping[tuple[int, Any], Floats]):
    """One agent's probabilities by (step, state), where the states have no indices.

    Iterating gives the pairs that training met, with each state as its text.
    """

    def __init__(self, policy: Any, agent: Any) -> None:
        self._policy = policy
        self._agent = agent

    def __getitem__(self, place: tuple[int, Any]) -> Floats:
        if not isinstance(place, tuple) or len(place) != 2:
            raise InputError("Give a step and a state, as in marginals[agent][0, state].")
        strategy: Floats = self._policy.distribution(self._agent, *place)
        return strategy

    def __contains__(self, place: Any) -> bool:
        step, state = place
        return bool(rows_for(self._policy, self._policy.clock.checked_step(step), state))

    def __iter__(self) -> Iterator[tuple[int, Any]]:
        policy = self._policy
        for row in np.argsort(policy.steps, kind="stable").tolist():
            key = policy.states.item(row)
            state = MetState(key if policy.labels is None else policy.labels[row])
            state.key = key
            state.legal = policy.legal[row]
            step = policy.steps.item(row)
            is_plain_number = key >= 0 and len(policy.index.rows_at(step, key)) == 1
            yield step, key if is_plain_number else state

    def __len__(self) -> int:
        return len(self._policy.steps)

    def __repr__(self) -> str:
        return f"<The marginal of {self._agent!r}, by [step, state]: {len(self):,} pairs were met>"


def rows_for(policy: Any, step: int, state: Any) -> list[int]:
    if isinstance(state, MetState):
        row = policy.index.row_with(step, state.key, state.legal)
        return [] if row is None else [row]
    rows: list[int] = policy.index.rows_at(step, state_key(state))
    return rows


def index_in_listed_game(policy: Any, step: int, state: Any) -> int:
    key = state_key(state)
    if key >= 0 and (policy.state_keys < 0).all():
        return key
    found = np.flatnonzero(policy.state_keys == key).tolist()
    met = [index for index in found if policy.index.rows_at(step, index)]
    if len(met) > 1:
        raise InputError(SEVERAL)
    if not found:
        advice = f"Give {HOW_TO_GIVE[policy.state_source]}."
        raise InputError(f"The game has no state {state!r}. {advice}")
    return int((met or found)[0])


def unmet_strategy(policy: Any, step: int, state: Any, player: int) -> Floats:
    """Where the policy has no row, play is uniform over the legal actions."""
    if policy.game_legal is None:
        legal = _mask_without_game(policy, state, player)
    else:
        layers, states = policy.game_legal.shape[:2]
        if not isinstance(np.asarray(state)[()], Integral) or not 0 <= state < states:
            raise InputError(f"state must be an index below {states}, as from env.state().")
        legal = policy.game_legal[min(step, layers - 1), state, player]
    strategy: Floats = legal / legal.sum()
    return strategy


def _mask_without_game(policy: Any, state: Any, player: int) -> Bools:
    """From the state's own observations, or else from the steps at which it was met."""
    advice = f"Give {HOW_TO_GIVE[policy.state_source]}."
    names_an_agent = isinstance(state, Mapping) and not state.keys().isdisjoint(policy.agents)
    is_text = isinstance(state, MetState)
    if policy.state_source == "observations" and not (names_an_agent or is_text):
        raise InputError(f"{state!r} is no state of this policy. {advice}")

    count = policy.action_counts[player]
    legal = state.legal[player] if is_text else _shown_mask(policy, state, player)
    if legal is None and (rows := policy.index.rows_of(state_key(state))):
        legal = policy.legal[rows, player].all(axis=0)
    unmet = "Training never met this state at this step, so play there is uniform"
    if legal is None or not legal.any():
        legal = np.ones(count, np.bool_)
        if not policy.legal[:, player, :count].all():
            unmet += ", and the state does not show its mask, so apply that yourself"
    warnings.warn(f"{unmet}. {advice}", stacklevel=4)
    return legal


def _shown_mask(policy: Any, state: Any, player: int) -> Bools | None:
    if policy.state_source == "state and observations" and isinstance(state, tuple):
        state = state[-1]
    if not isinstance(state, Mapping):
        return None
    observation = state.get(policy.agents[player], state)
    if not isinstance(observation, Mapping) or observation.get("action_mask") is None:
        return None
    mask = observation["action_mask"]
    if isinstance(mask, tuple) and all(np.ndim(part) == 1 for part in mask):  # a compound action's
        mask = functools.reduce(np.multiply.outer, mask)
    count = policy.action_counts[player]
    if np.size(mask) != count:
        return None
    legal: Bools = np.ravel(mask) != 0
    return legal if legal.any() else np.arange(count) == 0  # an agent that waits has one action
