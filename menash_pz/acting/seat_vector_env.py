"""One seat of many copies of a game, as a Gymnasium vector environment.

The opponents become part of the game's chance, so a step calls no agent.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from menash_envs.checks import Bools, InputError, Ints
from menash_envs.model.action_list import ActionList
from menash_envs.model.game import MarkovGame
from menash_envs.model.limits import check_dense_size
from menash_envs.pettingzoo_form.batches import BatchObserver, action_numbers, unstacked
from menash_envs.pettingzoo_form.copies import Copies
from menash_envs.pettingzoo_form.parallel_env import MarkovGameEnv
from menash_pz.evaluation.induced_game import InducedGame
from menash_pz.evaluation.lineup import Lineup
from menash_pz.policy.seats import AskedSeat, Seat


class SeatVectorEnv(VectorEnv[Any, Any, Any]):
    """See `seat_env`."""

    def __init__(
        self,
        env: MarkovGameEnv,
        player: int,
        line_up: list[Seat],
        num_envs: int,
        autoreset_mode: AutoresetMode,
        given_env: Any,
    ) -> None:
        """`given_env` is the user's, of which `env` may be the listing."""
        self._env = env
        self._given_env = given_env
        self._line_up = line_up
        self._others = [seat for seat in range(env.game.num_players) if seat != player]
        game = self._game_with_opponents(given_env)
        self.copies = Copies(game, num_envs, env.max_cycles)
        self.num_envs = self.copies.count
        self.metadata = {"autoreset_mode": autoreset_mode}
        self._restarts_at_once = autoreset_mode is AutoresetMode.SAME_STEP
        self._is_due = np.zeros(self.num_envs, np.bool_)  # to restart in the next step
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
        self, *, seed: int | Sequence[int | None] | None = None, options: Any = None
    ) -> tuple[Any, dict[str, Any]]:
        chosen = self._chosen_copies(options or {})
        super().reset(seed=seed if isinstance(seed, int) else None)
        if any(isinstance(seat, AskedSeat) for seat in self._line_up):  # it may have learned since
            self.copies.change_game(self._game_with_opponents(self._env.game))
        self.copies.reset(seed, chosen)
        self._is_due[chosen] = False
        self._clear(chosen)
        self._wait_for_choices()
        return self._observations(), self._with_flags({"action_mask": self._masks()}, chosen)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        numbers = action_numbers(actions, self._action_list, self.num_envs, self._name)
        is_illegal = self._play(numbers, ~self._is_over())
        self._wait_for_choices()

        has_moved = ~self._is_due
        rewards = np.where(has_moved, self._unpaid, 0.0)
        terminated = self._terminated & has_moved
        truncated = self._truncated & has_moved
        has_ended = terminated | truncated
        of_step = {"illegal_action": is_illegal, "steps": self._steps.copy()}
        info = self._with_flags(of_step, has_moved)
        self._unpaid[:] = 0
        self._steps[:] = 0
        if self._restarts_at_once and has_ended.any():
            last_info = self._with_flags(of_step | {"action_mask": self._masks()}, has_ended)
            finals = {"final_obs": self._final_observations(has_ended), "final_info": last_info}
            info |= self._with_flags(finals, has_ended)
        self._restart(has_ended if self._restarts_at_once else self._is_due)
        if not self._restarts_at_once:
            self._is_due = has_ended
        info |= self._with_flags({"action_mask": self._masks()}, self.copies.everyone)
        return self._observations(), rewards, terminated, truncated, info

    def close_extras(self, **options: Any) -> None:
        if not isinstance(self._given_env, MarkovGame):
            self._given_env.close()

    def action_masks(self) -> Bools:
        """(copies, A) which actions are legal now. With no choice to make, only the first is."""
        masks = self.copies.masks(self._player)
        masks[self._is_over()] = np.arange(masks.shape[1]) == 0
        return masks

    def _is_over(self) -> Bools:
        return self._terminated | self._truncated

    def _game_with_opponents(self, given_env: Any) -> MarkovGame:
        if not self._others:
            return self._env.game
        policy = Lineup(self._env, self._line_up, given_env).as_policy()
        return InducedGame(self._env.game, policy, self._others).game

    def _chosen_copies(self, options: dict[str, Any]) -> Bools:
        if unknown := [name for name in options if name != "reset_mask"]:
            raise InputError(
                f"A vector seat does not take the reset option {unknown[0]!r}. Leave out "
                "num_envs, or put seats into Gymnasium's SyncVectorEnv."
            )
        chosen = np.asarray(options.get("reset_mask", self.copies.everyone))
        if chosen.dtype != np.bool_ or chosen.shape != (self.num_envs,) or not chosen.any():
            raise InputError(f"reset_mask must be {self.num_envs} booleans, and some must be True.")
        return np.ascontiguousarray(chosen).copy()

    def _restart(self, chosen: Bools) -> None:
        if chosen.any():
            self._clear(chosen)
            self.copies.restart(chosen)
            self._wait_for_choices()

    def _clear(self, chosen: Bools) -> None:
        self._unpaid[chosen] = 0
        self._steps[chosen] = 0
        self._terminated[chosen] = False
        self._truncated[chosen] = False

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

    def _masks(self) -> Any:
        return self.action_masks().view(np.int8)

    def _with_flags(self, info: dict[str, Any], holders: Bools) -> dict[str, Any]:
        """Gymnasium's wrappers expect flags that say which copies have each entry."""
        return info | {f"_{name}": holders.copy() for name in info}
