"""An OpenSpiel game that hides information, as a game whose states are its histories.

A player observes OpenSpiel's information state, as a string. If the game has them as tensors too,
those are its features.
"""

import string
from typing import Any

import numpy as np
from gymnasium import spaces

from menash_envs.checks import Bools
from menash_envs.foreign.openspiel_rules import RulesByHistory
from menash_envs.model.appearance import Appearance
from menash_envs.model.game import MarkovGame, remade
from menash_envs.model.state_keys import state_key

WAITING = ""  # what a player observes while it is not its turn
MAX_FEATURES = 50_000_000  # numbers in all


def with_information_states(game: MarkovGame, spiel: Any, rules: RulesByHistory) -> MarkovGame:
    """`game` was built from these rules."""
    states = [rules.state_named(game.state_name(state)) for state in range(game.num_states)]
    players = range(game.num_players)
    turns = np.array([[_has_turn(state, player) for player in players] for state in states])
    index_of = {WAITING: 0}
    observed = np.zeros(turns.shape, np.int64)
    for number, player in np.argwhere(turns).tolist():
        text = states[number].information_state_string(player)
        observed[number, player] = index_of.setdefault(text, len(index_of))

    letters = frozenset(string.printable).union(*index_of)
    texts = spaces.Text(max(map(len, index_of)), min_length=0, charset="".join(sorted(letters)))
    appearance = Appearance(
        agents=game.agents,
        action_spaces=tuple(map(spaces.Discrete, game.action_counts)),
        observation_spaces=(texts,) * game.num_players,
        observations=list(index_of),
        observed=observed,
        sees_more=(),
        state_source="state",
        state_keys={"state": np.array([state_key(state.history_str()) for state in states])},
        turns=turns,
    )
    return remade(game, appearance=appearance, features=_tensors(spiel, states, turns))


def _has_turn(state: Any, player: int) -> bool:
    return bool(state.is_simultaneous_node() or state.current_player() == player)


def _tensors(spiel: Any, states: list[Any], turns: Bools) -> Any:
    """(S, m, F), and 0 for a player who waits. None if there are none, or too many."""
    if not spiel.get_type().provides_information_state_tensor:
        return None
    width = spiel.information_state_tensor_size()
    if turns.size * width > MAX_FEATURES:
        return None
    tensors = np.zeros((*turns.shape, width), np.float32)
    for number, player in np.argwhere(turns).tolist():
        tensors[number, player] = states[number].information_state_tensor(player)
    return tensors
