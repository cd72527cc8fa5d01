"""Agents of any kind in some seats of an adapter."""

from typing import Any

import numpy as np

from menash_envs.checks import Bools, Floats
from menash_envs.foreign.adapter import Actions, Adapter
from menash_envs.pettingzoo_form.parallel_env import MarkovGameEnv
from menash_pz.acting.own_copies import own_copies
from menash_pz.acting.policy_agents import PolicyAgents
from menash_pz.compiled.sampling import derive_seeds, draw_action
from menash_pz.evaluation.fit import env_shown_to
from menash_pz.policy.callables import CallableAgent
from menash_pz.policy.seats import AskedSeat, Seat, team_of
from menash_pz.policy.stable_baselines import ModelAgent

_FIRST_PURPOSE = 2  # for `derive_seeds`; each seat has its own


class Seats:
    """Plays for the players that have `seats`.

    Their draws depend on the seed, the episode and the step alone.
    """

    def __init__(self, adapter: Adapter, seats: dict[int, Seat], seed: int) -> None:
        self._adapter = adapter
        self._episode = 0
        self._step = 0
        self._teams: list[PolicyAgents] = []
        self._others: dict[int, tuple[CallableAgent | None, int]] = {}
        # A state_fn expects the environment as its user gave it, and not its parallel form.
        given = adapter.state_fn
        state_fn = given and (lambda _, seen: given(adapter.given_env, seen))
        self._shown: dict[int, MarkovGameEnv] = {}  # to a model that observes another kind
        seats = own_copies(seats, adapter.given_env)
        for player, seat in seats.items():
            own_seed = derive_seeds(seed, _FIRST_PURPOSE + player).actions
            if isinstance(seat, AskedSeat):
                self._others[player] = self._asked(player, seat.agent), own_seed
            elif seat.policy is None:
                self._others[player] = None, own_seed
            elif player == (team := team_of(seat, seats))[0]:
                names = [adapter.agents[member] for member in team]
                self._teams.append(
                    PolicyAgents(seat.policy, adapter.env, names, seed=own_seed, state_fn=state_fn)
                )

    @property
    def unseen(self) -> int:
        return sum(team.unseen for team in self._teams)

    def reset(self, episode: int) -> None:
        self._episode = episode
        self._step = 0
        for team in self._teams:
            team.reset(episode)
        for asked, _ in self._others.values():
            if asked is not None:
                asked.reset()

    def actions(self) -> Actions:
        """Call it once a step."""
        adapter = self._adapter
        chosen = Actions()
        movers = self._adapter.movers()
        rewards = dict(zip(adapter.agents, adapter.rewards)) if self._teams else {}
        for team in self._teams:
            chosen |= team.act(adapter.observations, adapter.infos, rewards)
        for player, (asked, seed) in self._others.items():
            name = adapter.agents[player]
            legal = np.frombuffer(adapter.mask(player) if name in movers else b"", np.bool_)
            action = int(legal.argmax()) if legal.any() else 0
            if np.count_nonzero(legal) > 1:
                strategy = self._strategy(player, asked, legal)
                action = draw_action(strategy, seed, self._episode, self._step)
            chosen[name] = adapter.action_lists[player].action(action)
        self._step += 1
        return chosen

    def joint_distribution(self) -> Floats:
        """In place of `actions`, if all seats are ours: the chances of the legal joint actions."""
        adapter = self._adapter
        legal = adapter.legal(adapter.masks())
        joint = np.ones(legal.sum(axis=1))
        for team in self._teams:
            rewards = dict(zip(adapter.agents, adapter.rewards))
            joint *= team.team_distribution(adapter.observations, adapter.infos, rewards)
        for player, (asked, _) in self._others.items():
            mask = legal[player, : adapter.action_counts[player]]
            if np.count_nonzero(mask) > 1:
                along_its_axis = [1] * len(legal)
                along_its_axis[player] = -1
                joint *= self._strategy(player, asked, mask)[mask].reshape(along_its_axis)
        distribution: Floats = joint.ravel() / joint.sum()
        return distribution

    def _strategy(self, player: int, asked: CallableAgent | None, legal: Bools) -> Floats:
        strategy: Floats = legal / legal.sum()
        if asked is not None:
            strategy = asked.strategies([self._observation(player)], legal[None])[0]
        return strategy

    def _asked(self, player: int, agent: Any) -> CallableAgent:
        adapter = self._adapter
        name = adapter.agents[player]
        if isinstance(agent, ModelAgent) and adapter.model is None:
            agent.check_observes(adapter.observation_space(name))
        elif isinstance(agent, ModelAgent):
            self._shown[player] = env_shown_to(agent, adapter.env, name)
        adapter.check_is_shown(player)
        return CallableAgent(agent, name, adapter.action_lists[player])

    def _observation(self, player: int) -> Any:
        if player in self._shown:
            return self._shown[player].observation(self._step, int(self._adapter.state()), player)
        return self._adapter.observation_of(self._adapter.agents[player])
