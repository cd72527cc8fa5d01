"""A trained policy as agents in the usual PettingZoo loops."""

import copy
import zlib
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from pettingzoo import AECEnv

from menash_envs.checks import PROBABILITY_TOLERANCE, Floats, InputError, one_of
from menash_envs.foreign.adapter import Adapter, StateFn
from menash_envs.foreign.rounds import checked_adapter
from menash_pz.acting.remembering import Memory
from menash_pz.compiled.sampling import derive_seeds, draw_action, resolve_seed
from menash_pz.evaluation.fit import check_fit, check_remembering_fit
from menash_pz.policy.listed import for_environment, for_game
from menash_pz.policy.policy import Policy, stored_cells


class PolicyAgents:
    """Plays a policy for some seats of an environment, by default all.

    Call `reset` after each `env.reset()`. Then call `act` once a step in a parallel loop, or `turn`
    on every turn of an AEC loop. A whole joint action is drawn, and each seat plays its part, so
    objects with the same policy and seed share the correlation device that a CCE needs.

    Args:
        policy: the policy to play.
        env: the ParallelEnv or AECEnv that it is played in.
        seats: the names of the agents to play for.
        seed: fixes the draws.
        state_fn: the one that the policy was trained with, if any.

    Attributes:
        unseen: how many steps the policy had no row for. Play there is uniform and legal.
    """

    def __init__(
        self,
        policy: Policy,
        env: Any,
        seats: Iterable[Hashable] | None = None,
        *,
        seed: int | None = None,
        state_fn: StateFn | None = None,
    ) -> None:
        self._adapter = checked_adapter(env, state_fn)
        self._policy = _fitted(policy, self._adapter)
        agents = self._adapter.agents
        trained = tuple(a for player, a in enumerate(agents) if player not in policy.fixed_seats)
        self.seats = trained if seats is None else (seats,) if seats in agents else tuple(seats)
        for seat in self.seats:
            if seat not in agents:
                one_of("seat", seat, map(repr, agents))
        policy.check_plays(map(agents.index, self.seats))
        # Different policies must not move in step just because they were given the same seed.
        device = zlib.crc32(np.ascontiguousarray(stored_cells(policy)[1]).data)
        self._seed = derive_seeds(resolve_seed(seed), purpose=device).actions
        self._memories = {
            seat: Memory(policy, self._adapter, agents.index(seat), self._seed)
            for seat in (self.seats if policy.remembers else ())
        }
        self.unseen = 0
        self._episode = -1
        self._step = 0
        self._to_move: dict[Any, Any] = {}

    def reset(self, episode: int | None = None) -> None:
        """Begin an episode.

        Args:
            episode: its number, which fixes the draws. By default it is the next one.
        """
        self._episode = self._episode + 1 if episode is None else episode
        self._step = 0
        self._to_move = {}
        for memory in self._memories.values():
            memory.reset()

    def act(
        self,
        observations: dict[Any, Any],
        infos: dict[Any, Any],
        rewards: dict[Any, float] | None = None,
    ) -> dict[Any, Any]:
        """Choose actions for one step of a parallel environment.

        Args:
            observations: as the environment's `reset` or `step` returned them.
            infos: likewise.
            rewards: those of the last step. Only a solved game that hides information can need
                them, if they tell a player something.

        Returns:
            The action of each of our seats, by name.
        """
        self._take_in(observations, infos, rewards)
        actions = self._draw()
        present = self._adapter.env.agents
        return {seat: actions[seat] for seat in self.seats if seat in present}

    def team_distribution(
        self, observations: dict[Any, Any], infos: dict[Any, Any], rewards: dict[Any, float]
    ) -> Floats:
        """In place of `act`: the chances of our seats' legal actions, each seat along its axis.

        :meta private:
        """
        adapter = self._adapter
        self._take_in(observations, infos, rewards)
        legal = adapter.legal(adapter.masks())
        if self._policy.remembers:  # its memory must hold what is played, so it draws
            joint = np.zeros(legal.sum(axis=1))
            actions = self._actions_from_memory()
            joint[tuple(mask[:action].sum() for mask, action in zip(legal, actions))] = 1
        else:
            joint = self._joint().reshape(legal.sum(axis=1))
        self._step += 1
        others = [player for player, agent in enumerate(adapter.agents) if agent not in self.seats]
        chances: Floats = joint.sum(axis=tuple(others), keepdims=True)
        return chances

    def turn(self) -> Any:
        """Choose the action of the agent to move in an AEC environment.

        Call it on the other agents' turns too, since it counts the steps.

        Returns:
            The action, or None if that agent is done or is not one of our seats.
        """
        adapter = self._adapter
        env = self._adapter.given_env
        if not isinstance(env, AECEnv):
            raise InputError("turn() is for AEC environments; call act(observations, infos).")
        agent = env.agent_selection
        if any(memory.needs_rewards for memory in self._memories.values()):
            paid = adapter.rewards_meanwhile(is_first_turn=self._step == 0)
            for seat, memory in self._memories.items():
                memory.pay(float(paid.get(seat, 0.0)))
        if env.terminations[agent] or env.truncations[agent]:
            return None
        if adapter.turn_based or agent not in self._to_move:
            adapter.look()
            drawn = self._draw()
            self._to_move = {mover: drawn[mover] for mover in adapter.movers()}
        action = self._to_move.pop(agent)
        return action if agent in self.seats else None

    def _take_in(
        self, observations: dict[Any, Any], infos: dict[Any, Any], rewards: dict[Any, float] | None
    ) -> None:
        self._adapter.observations = observations
        self._adapter.infos = infos
        for seat, memory in self._memories.items():
            if rewards is None and memory.needs_rewards and self._step > 0:
                raise InputError("This policy learns from its rewards; give them to act().")
            if rewards is not None and self._step > 0:
                memory.pay(float(rewards.get(seat, 0.0)))

    def _draw(self) -> dict[Any, Any]:
        adapter = self._adapter
        if self._episode < 0:
            raise InputError("Call the agents' reset() after each env.reset().")
        if self._policy.remembers:
            drawn = adapter.named(self._actions_from_memory())
        else:
            cell = draw_action(self._joint(), self._seed, self._episode, self._step)
            drawn = adapter.choices(adapter.masks())[cell]
        self._step += 1
        return {agent: copy.deepcopy(action) for agent, action in drawn.items()}

    def _joint(self) -> Floats:
        """The distribution over the legal joint actions, where play is now."""
        adapter = self._adapter
        masks = adapter.masks()
        row = self._policy.find_row(self._step, adapter.key(), adapter.legal(masks))
        if row is None:
            self.unseen += 1
            cells = len(adapter.choices(masks))
            return np.full(cells, 1 / cells)
        first, probabilities = stored_cells(self._policy)
        joint = probabilities[first[row] : first[row + 1]]
        if joint.sum() < 1 - PROBABILITY_TOLERANCE:
            raise InputError(
                f"The policy plays an illegal action at step {self._step}. Give masked actions "
                "probability 0."
            )
        return joint

    def _actions_from_memory(self) -> list[int]:
        actions = [0] * len(self._adapter.agents)
        for seat, memory in self._memories.items():
            actions[self._adapter.agents.index(seat)] = memory.act(self._episode, self._step)
        self.unseen = sum(memory.unseen for memory in self._memories.values())
        return actions


def _fitted(policy: Policy, adapter: Adapter) -> Policy:
    """The policy by this environment's states, which the adapter then reads as it does."""
    state_fn = adapter.state_fn
    if not isinstance(policy, Policy):
        raise InputError(f"Give a Policy, such as result.policy, not a {type(policy).__name__}.")
    if policy.action_counts != adapter.action_counts:
        raise InputError(
            f"The policy is for another game: its players have {policy.action_counts} actions, "
            f"and this environment's have {adapter.action_counts}."
        )
    game = adapter.game
    if policy.remembers:
        if game is not None:
            check_remembering_fit(game, policy)
        return policy
    if game is not None and game.appearance is not None and state_fn is None:
        adapter.state_source = "state"
        return for_game(policy, game)
    policy = for_environment(policy)
    if policy.game_legal is not None and game is None:
        raise InputError(
            "The policy is for a MarkovGame, and knows its states by their numbers. Play it on "
            "that game or its MarkovGameEnv, or train in this environment."
        )
    adapter.fixed_seats = policy.fixed_seats
    if policy.is_blank:  # so it has not read any state
        return policy
    adapter.state_source = policy.state_source
    if (policy.state_source == "state_fn") != (state_fn is not None):
        advice = "a state_fn; pass the same one" if state_fn is None else "none; drop state_fn"
        raise InputError(f"States must be read as in training. This policy used {advice}.")
    if policy.game_legal is not None and game is not None:
        check_fit(game, policy)
    return policy
