"""Plays one seat by a policy that acts on all that its player has seen."""

from typing import Any

import numpy as np

from menash_envs.foreign.adapter import Adapter
from menash_envs.model.knowledge import Earnings
from menash_envs.model.state_keys import state_key
from menash_pz.compiled.sampling import derive_seeds, draw_action
from menash_pz.policy import own_history
from menash_pz.policy.policy import Policy, stored_cells


class Memory:
    """`unseen` counts the choices for which the policy had no row."""

    def __init__(self, policy: Policy, adapter: Adapter, player: int, seed: int) -> None:
        self._policy = policy
        self._adapter = adapter
        self._player = player
        self._seed = derive_seeds(seed, player).actions  # the players draw apart
        self.needs_rewards = policy.state_source != own_history.WITHOUT_REWARDS
        self.unseen = 0
        self.reset()

    def reset(self) -> None:
        self._key = own_history.first_key(self._player)
        self._earnings = Earnings()

    def pay(self, reward: float) -> None:
        self._earnings = self._earnings.plus(reward)

    def act(self, episode: int, step: int) -> int:
        """Call it once a step. Returns an action, counted from 0."""
        adapter = self._adapter
        if not self._has_turn():
            return 0
        legal = adapter.legal(adapter.masks())
        others = np.arange(len(legal)) != self._player
        legal[others] = np.arange(legal.shape[1]) == 0
        mask = legal[self._player, : adapter.action_counts[self._player]]
        seen = state_key(self._observation())
        source = self._policy.state_source
        key = own_history.key_on_turn(source, self._key, seen, mask.tobytes(), self._earnings)

        actions = np.flatnonzero(mask)
        row = self._policy.find_row(0, key, legal)
        if row is None:
            self.unseen += 1
            strategy = np.full(len(actions), 1 / len(actions))
        else:
            first_cell, cells = stored_cells(self._policy)
            strategy = cells[first_cell[row] : first_cell[row + 1]]
        action = int(actions[draw_action(strategy, self._seed, episode, step)])
        self._key = own_history.key_after_move(key, action)
        self._earnings = Earnings()
        return action

    def _has_turn(self) -> bool:
        """In a listed game's environment every agent moves at every step, if only in form."""
        adapter = self._adapter
        if adapter.game is None:
            return adapter.agents[self._player] in adapter.movers()
        appearance = adapter.game.appearance
        assert appearance is not None and appearance.turns is not None
        return bool(appearance.turns[adapter.env.unwrapped.state(), self._player])

    def _observation(self) -> Any:
        """A listed game knows the player's own, even if its environment shows features."""
        adapter = self._adapter
        if adapter.game is None or adapter.game.appearance is None:
            return adapter.observations.get(adapter.agents[self._player])
        return adapter.game.appearance.observation(adapter.env.unwrapped.state(), self._player)
