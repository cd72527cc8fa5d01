"""One seat of a game, against fixed opponents, as a Gymnasium environment."""

import weakref
from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, SyncVectorEnv

from menash_envs.checks import Bools, InputError, one_of, whole_number
from menash_envs.foreign.adapter import Adapter, StateFn
from menash_envs.foreign.rounds import checked_adapter
from menash_envs.model.limits import MAX_HORIZON
from menash_envs.pettingzoo_form.parallel_env import MarkovGameEnv
from menash_pz.acting.seat_vector_env import SeatVectorEnv
from menash_pz.acting.seats_in_play import Seats
from menash_pz.agents.door import listed_for, refuse_best_response, seat_list, with_names_resolved
from menash_pz.compiled.sampling import SEED_LIMIT
from menash_pz.policy.seats import RememberingSeat, Seat, UniformSeat

AUTORESET_MODES = {"same-step": AutoresetMode.SAME_STEP, "next-step": AutoresetMode.NEXT_STEP}
# By the `id` of an environment, the seat that has reset it last.
_LAST_TO_RESET: weakref.WeakValueDictionary[int, "SeatEnv"] = weakref.WeakValueDictionary()


def seat_env(
    env: Any,
    seat: Any,
    opponents: Any,
    *,
    num_envs: int | None = None,
    one_hot: bool = False,
    features: bool = False,
    state_fn: StateFn | None = None,
    autoreset_mode: str | AutoresetMode | None = None,
) -> Any:
    """Show one seat of a game to a single-agent library. Fixed agents play the other seats.

    The seat is asked only where it has a choice. Its reward is the sum of all that it was paid
    since its last choice, and `info["steps"]` counts those steps. Actions are numbered from 0, and
    `action_masks()` says which are legal. A masked one is played as the lowest legal one.

    Reaching the game's horizon, or the `max_cycles` that an environment declares, is a termination,
    since nothing can be earned after it. If an episode ends before the seat's first choice, the
    seat is asked once, to be paid.

    Args:
        env: a `MarkovGame`, a ParallelEnv or an AECEnv.
        seat: the name of the agent to play.
        opponents: a dict with an agent for each other seat, or one agent for them all. An agent
            is a `Policy`, a callable, a Stable-Baselines3 model, "uniform" or "equilibrium".
        num_envs: make a vector environment of so many copies, stepped in compiled code. An
            environment is then listed first, and the opponents must be such as `evaluate` takes.
        one_hot: the seat and its opponents observe one-hot vectors, as in `MarkovGameEnv`.
        features: they observe the game's features, as in `MarkovGameEnv`.
        state_fn: the one that an opponent's `Policy` was trained with, if any.
        autoreset_mode: with `num_envs`, when a copy that ends starts again: in the "same-step",
            which is the default, or in the "next-step", which Gymnasium's vector wrappers need.

    Returns:
        A `gymnasium.Env`; or with `num_envs`, a `gymnasium.vector.VectorEnv`. That asks its
        opponents for their strategies anew at each `reset()`.

    Example:
        >>> from menash_envs import make_game
        >>> env = seat_env(make_game("matching_pennies"), "player_0", lambda observation: 0)
        >>> observation, info = env.reset(seed=0)
        >>> env.step(0)[1]
        1.0
    """
    agents = Adapter(env).agents
    player = [str(agent) for agent in agents].index(one_of("seat", str(seat), map(str, agents)))
    line_up = _line_up(agents, player, opponents)
    mode = _autoreset_mode(autoreset_mode, num_envs)
    given_env = env
    if num_envs is not None or one_hot or features:
        if state_fn is not None:
            raise InputError("Give from_pettingzoo(env, state_fn=...) in place of state_fn.")
        env = listed_for(env, line_up)
    if one_hot or features:
        plain = Adapter(env).env
        env = MarkovGameEnv(
            plain.game, one_hot=one_hot, features=features, max_cycles=plain.max_cycles
        )
    adapter = checked_adapter(env, state_fn)
    line_up = with_names_resolved(adapter, line_up)
    if num_envs is None:
        return SeatEnv(adapter, player, line_up)
    if any(isinstance(other, RememberingSeat) for other in line_up):

        def make_copy() -> SeatEnv:
            shown = MarkovGameEnv(adapter.env.game, features=adapter.env.features)
            return SeatEnv(Adapter(shown), player, line_up)

        return SeatCopies([make_copy] * whole_number("num_envs", num_envs), autoreset_mode=mode)
    return SeatVectorEnv(adapter.env, player, line_up, num_envs, mode, given_env)


def _autoreset_mode(given: str | AutoresetMode | None, num_envs: int | None) -> AutoresetMode:
    if given is None:
        return AutoresetMode.SAME_STEP
    if num_envs is None:
        raise InputError("autoreset_mode is for vector environments; give num_envs too.")
    for name, mode in AUTORESET_MODES.items():
        if given in (mode, mode.value):
            given = name
    return AUTORESET_MODES[one_of("autoreset_mode", given, AUTORESET_MODES)]


def _line_up(agents: tuple[Any, ...], player: int, opponents: Any) -> list[Seat]:
    """An agent for every seat. The one in `player`'s seat only fills the place."""
    others = [agent for seat, agent in enumerate(agents) if seat != player]
    if isinstance(opponents, Mapping) and opponents.keys() != set(others):
        raise InputError(f"opponents needs an agent for each of {others}, and for no other seat.")
    line_up = seat_list(others, opponents)
    refuse_best_response(line_up, "this seat has none; use 'equilibrium'")
    line_up.insert(player, UniformSeat())
    return line_up


class SeatCopies(SyncVectorEnv):
    """An opponent that remembers cannot become part of the rules, so each copy plays in Python."""

    def action_masks(self) -> Bools:
        """(copies, A) which actions are legal now."""
        return np.array(self.call("action_masks"))


class SeatEnv(gymnasium.Env[Any, Any]):
    """See `seat_env`."""

    def __init__(self, adapter: Adapter, player: int, line_up: list[Seat]) -> None:
        adapter.check_is_shown(player)
        self._adapter = adapter
        self._player = player
        self._name = adapter.agents[player]
        opponents = {seat: agent for seat, agent in enumerate(line_up) if seat != player}
        self._opponents = Seats(adapter, opponents, seed=0)
        self._horizon = adapter.declared_length() if adapter.game is None else adapter.game.horizon
        self.observation_space = adapter.observation_space(self._name)
        self.action_space = spaces.Discrete(adapter.action_counts[player])
        self.render_mode = getattr(adapter.env.unwrapped, "render_mode", None)
        self.metadata = {"render_modes": [self.render_mode] if self.render_mode else []}
        described = getattr(adapter.env.unwrapped, "metadata", {})
        if self.render_mode and "render_fps" in described:
            self.metadata["render_fps"] = described["render_fps"]
        self._observation: Any = None
        self._unpaid = 0.0
        self._steps = 0  # since the seat was last paid
        self._is_over = False
        self._is_under_way = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        _LAST_TO_RESET[id(self._adapter.env.unwrapped)] = self
        self._adapter.reset(int(self.np_random.integers(SEED_LIMIT)), options or None)
        self._opponents.reset(int(self.np_random.integers(SEED_LIMIT)))
        self._observation = self._adapter.observations.get(self._name, self._observation)
        self._unpaid = 0.0
        self._steps = 0
        self._is_over = False
        self._is_under_way = True
        self._wait_for_a_choice()
        return self._observation, {"action_mask": self.action_masks().astype(np.int8)}

    def step(self, action: int) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        if not self._is_under_way:
            raise InputError("No episode is under way; call reset() before step().")
        if _LAST_TO_RESET.get(id(self._adapter.env.unwrapped), self) is not self:
            raise InputError(
                "Another seat has reset this seat's environment. Make a new environment for each "
                "seat, or give seat_env the game, or num_envs."
            )
        mask = self.action_masks()
        is_integer = np.ndim(action) == 0 and np.asarray(action).dtype.kind in "iu"
        if not is_integer or not 0 <= action < len(mask):
            raise InputError(f"Give an action from 0 to {len(mask) - 1}, not {action!r}.")
        is_illegal = not mask[action]
        if not self._is_over:
            self._play(int(mask.argmax() if is_illegal else action))
            self._wait_for_a_choice()

        reward = self._unpaid
        info = {
            "action_mask": self.action_masks().astype(np.int8),
            "illegal_action": is_illegal and mask.sum() > 1,
            "steps": self._steps,
        }
        self._unpaid = 0.0
        self._steps = 0
        self._is_under_way = not self._is_over
        is_cut = self._is_over and self._name in self._adapter.survivors and self._horizon is None
        return self._observation, reward, self._is_over and not is_cut, is_cut, info

    def action_masks(self) -> Bools:
        """Which actions are legal now. With no choice to make, only the first is."""
        adapter = self._adapter
        if not self._is_over and self._name in adapter.movers():
            mask = np.frombuffer(adapter.mask(self._player), np.bool_).copy()
            if mask.any():
                return mask
        first_only: Bools = np.arange(adapter.action_counts[self._player]) == 0
        return first_only

    def render(self) -> Any:
        return None if self.render_mode is None else self._adapter.env.render()

    def close(self) -> None:
        self._adapter.env.close()

    def _wait_for_a_choice(self) -> None:
        while not self._is_over and self.action_masks().sum() == 1:
            if self._steps > MAX_HORIZON:
                raise InputError(
                    f"{self._name!r} has had no choice for {MAX_HORIZON:,} steps. Let the "
                    "environment end or truncate its episodes."
                )
            self._play(int(self.action_masks().argmax()))

    def _play(self, action: int) -> None:
        adapter = self._adapter
        actions = self._opponents.actions()
        actions[self._name] = adapter.action_lists[self._player].action(action)
        rewards, self._is_over = adapter.step(actions)
        self._unpaid += rewards[self._player]
        self._steps += 1
        if adapter.observations.get(self._name) is not None:
            self._observation = adapter.observations[self._name]
