"""One seat of many copies of a game, as a Gymnasium vector environment.

The opponents become part of the game's chance, so a step calls no agent.
"""

from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from menash_envs.checks import Bools, Ints
from menash_envs.model.action_list import ActionList
from menash_envs.model.limits import check_dense_size
from menash_envs.pettingzoo_form.batches import BatchObserver, action_numbers, unstacked
from menash_envs.pettingzoo_form.copies import Copies
from menash_envs.pettingzoo_form.parallel_env import MarkovGameEnv
from menash_pz.evaluation.induced_game import InducedGame
from menash_pz.evaluation.lineup import Lineup


class SeatVectorEnv(VectorEnv[Any, Any, Any]):
    """See `seat_env`."""

    def __init__(self, env: MarkovGameEnv, player: int, line_up: list[Any], num_envs: int) -> None:
        game = env.game
        others = [seat for seat in range(game.num_players) if seat != player]
        if others:
            game = InducedGame(game, Lineup(env, line_up).as_policy(), others).game
        self.copies = Copies(game, num_envs, env.max_cycles)
        self.num_envs = self.copies.count
        self.metadata = {"autoreset_mode": AutoresetMode.SAME_STEP}
        self._player = player
        self._name = game.agents[player]
        self.single_observation_space = env.observation_space(self._name)
        self.single_action_space = spaces.Discrete(game.action_counts[player])
        shape = self.single_observation_space.shape or ()
        check_dense_size("A batch of observations", (self.num_envs, *shape), "Use fewer copies.")
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._observer = BatchObserver(env, player)
        self._action_list = ActionList(self._name, self.single_action_space)
        # What has happened in each copy since the seat was last paid.
        self._unpaid = np.zeros(self.num_envs)
        self._steps = np.zeros(self.num_envs, np.int64)
        self._terminated = np.zeros(self.num_envs, np.bool_)
        self._truncated = np.zeros(self.num_envs, np.bool_)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        self.copies.reset(seed)
        self._clear()
        self._wait_for_choices()
        return self._observations(), self._info()

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        numbers = action_numbers(actions, self._action_list, self.num_envs, self._name)
        is_illegal = self._play(numbers, ~self._is_over())
        self._wait_for_choices()

        rewards = self._unpaid.copy()
        terminated = self._terminated.copy()
        truncated = self._truncated.copy()
        is_over = self._is_over()
        info = self._with_flags({"illegal_action": is_illegal, "steps": self._steps.copy()})
        if is_over.any():
            info["final_obs"] = self._final_observations(is_over)
            info["_final_obs"] = is_over
        self._clear()
        self.copies.restart(is_over)
        self._wait_for_choices()
        return self._observations(), rewards, terminated, truncated, info | self._info()

    def action_masks(self) -> Bools:
        """(copies, A) which actions are legal now. With no choice to make, only the first is."""
        masks = self.copies.masks(self._player)
        masks[self._is_over()] = np.arange(masks.shape[1]) == 0
        return masks

    def _is_over(self) -> Bools:
        return self._terminated | self._truncated

    def _clear(self) -> None:
        self._unpaid[:] = 0
        self._steps[:] = 0
        self._terminated[:] = False
        self._truncated[:] = False

    def _wait_for_choices(self) -> None:
        any_action = np.zeros(self.num_envs, np.int64)  # which is played as the only legal one
        while True:
            is_waiting = ~self._is_over() & (self.action_masks().sum(axis=1) == 1)
            if not is_waiting.any():
                return
            self._play(any_action, is_waiting)

    def _play(self, numbers: Ints, moving: Bools) -> Bools:
        """Returns where the seat's action was masked."""
        game = self.copies.game
        actions = np.zeros((game.num_players, self.num_envs), np.int64)
        actions[self._player] = numbers
        results = self.copies.step(actions, moving)
        self._unpaid += results.rewards[:, self._player]
        self._steps[moving] += 1
        self._terminated |= results.terminated
        if game.clock.is_endless:
            self._truncated |= results.truncated
        else:
            self._terminated |= results.truncated
        return results.replaced[:, self._player]

    def _observations(self) -> Any:
        return self._observer(self.copies.steps, self.copies.states)

    def _final_observations(self, is_over: Bools) -> Any:
        """In Gymnasium's form: an observation for each copy that ended, and None for the others."""
        ended = np.flatnonzero(is_over)
        batch = self._observer(self.copies.steps[ended], self.copies.states[ended])
        observations = np.full(self.num_envs, None, object)
        for index, copy in enumerate(ended.tolist()):
            observations[copy] = unstacked(batch, index)
        return observations

    def _info(self) -> dict[str, Any]:
        return self._with_flags({"action_mask": self.action_masks().view(np.int8)})

    def _with_flags(self, info: dict[str, Any]) -> dict[str, Any]:
        """Gymnasium's wrappers expect flags that say which copies have each entry."""
        return info | {f"_{name}": self.copies.everyone.copy() for name in info}
