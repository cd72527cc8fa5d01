"""Environments as other people write them, each made from a few rules."""

import random

import numpy as np
from gymnasium import spaces
from pettingzoo import AECEnv, ParallelEnv

from menash_pz import PolicyAgents

SKEWED = np.array([[3, -1], [-2, 1]]) / 3  # its equilibrium is (3/7, 4/7) against (2/7, 5/7)


class Together(ParallelEnv):
    """`pay(history)` gives rewards by name; the history is a list of dicts of actions."""

    metadata, render_mode = {"name": "together"}, None

    def __init__(self, pay, length=1, space=None, seated=None, show=len):
        self.pay, self.max_cycles, self.show = pay, length, show
        self.space, self.seated = space or spaces.Discrete(2), seated or (lambda time: "xy")
        self.possible_agents, self.seen = ["x", "y"], spaces.Discrete(100)

    def action_space(self, agent):
        return self.space

    def observation_space(self, agent):
        return self.seen

    def reset(self, seed=None, options=None):
        self.history, self.agents = [], list(self.seated(0))
        return dict.fromkeys(self.agents, self.show([])), {name: {} for name in self.agents}

    def step(self, actions):
        assert all(self.space.contains(actions[name]) for name in self.agents)
        self.history.append(dict(actions))
        time, paid = len(self.history), self.pay(self.history)
        staying = list(self.seated(time)) if time < self.max_cycles else []
        names, self.agents = sorted({*self.agents, *staying}), staying
        return (
            dict.fromkeys(names, self.show(self.history)),
            {name: paid.get(name, 0) for name in names},
            {name: name not in staying for name in names},
            dict.fromkeys(names, False),
            {name: {} for name in names},
        )


class InTurn(AECEnv):
    """Agents move in `order`. `show(agent, moves)` is an observation; an agent ends with its last
    move if `leave`, and else with the game."""

    render_mode = None

    def __init__(self, order, pay, show, parallelizable=False, leave=False):
        self.order, self.pay, self.show, self.leave = order, pay, show, leave
        self.metadata = {"name": "in_turn", "is_parallelizable": parallelizable}
        self.possible_agents, self.space = sorted(set(order)), spaces.Discrete(2)

    def action_space(self, agent):
        return self.space

    def observation_space(self, agent):
        return spaces.Discrete(100)

    def observe(self, agent):
        return self.show(agent, self.moves)

    def reset(self, seed=None, options=None):
        self.agents, self.moves, self.agent_selection = self.possible_agents[:], [], self.order[0]
        self.rewards = dict.fromkeys(self.agents, 0)
        self._cumulative_rewards = dict(self.rewards)
        self.terminations = dict.fromkeys(self.agents, False)
        self.truncations, self.infos = dict(self.terminations), {own: {} for own in self.agents}

    def step(self, action):
        mover = self.agent_selection
        if self.terminations[mover]:
            return self._was_dead_step(action)
        self.moves.append(int(action))
        rest, paid = self.order[len(self.moves) :], self.pay(self.moves)
        self._cumulative_rewards[mover] = 0
        self.rewards = {name: paid.get(name, 0) for name in self.agents}
        self._accumulate_rewards()
        self.terminations = {
            own: not rest or (self.leave and own not in rest) for own in self.agents
        }
        self.agent_selection = rest[0] if rest else mover
        self._deads_step_first()
        return None


def skewed(history):
    won = SKEWED[history[-1]["x"], history[-1]["y"]]
    return {"x": won, "y": -won}


def aec_return(env, policy, name, episodes=100):
    """The mean, in the AEC loop of the docs."""
    agents, total = PolicyAgents(policy, env, seed=0), 0
    for seed in range(episodes):
        env.reset(seed=seed)
        agents.reset()
        for agent in env.agent_iter():
            total += env.last()[1] * (agent == name)
            env.step(agents.turn())
    return total / episodes


class Escape(ParallelEnv):
    """In the manner of PettingZoo's tutorial: the global `random`, masks in the observations, and
    a hidden clock that zeroes the rewards when it runs out."""

    metadata = {"name": "escape"}
    possible_agents = ["runner", "guard"]

    def action_space(self, agent):
        return spaces.Discrete(2)

    def observation_space(self, agent):
        return spaces.MultiDiscrete([5, 5, 5])

    def look(self):
        seen = self.places["runner"], self.places["guard"], self.door
        return {
            agent: {"observation": seen, "action_mask": [place > 0, place < 4]}
            for agent, place in self.places.items()
        }

    def reset(self, seed=None, options=None):
        self.agents = list(self.possible_agents)
        self.timestep = 0
        self.places = {"runner": 0, "guard": 3}
        self.door = random.randint(2, 4)
        return self.look(), {agent: {} for agent in self.agents}

    def step(self, actions):
        for agent, action in actions.items():
            self.places[agent] += 2 * action - 1
        won = 0
        if abs(self.places["runner"] - self.places["guard"]) == 1 and self.places["guard"] == 1:
            won = -1
        elif self.places["runner"] == self.door:
            won = 1
        terminations = dict.fromkeys(self.agents, won != 0)
        truncations = dict.fromkeys(self.agents, self.timestep > 4)
        rewards = {"runner": won, "guard": -won}
        if self.timestep > 4:
            rewards = {"runner": 0, "guard": 0}
        self.timestep += 1
        infos = {agent: {} for agent in self.agents}
        if terminations["runner"] or truncations["runner"]:
            self.agents = []
        return self.look(), rewards, terminations, truncations, infos


class DiceRace(AECEnv):
    """Step 1, or roll for 0 or 2. The first to reach 2 wins; after four moves it is a draw."""

    metadata = {"name": "dice_race"}
    possible_agents = ["a", "b"]

    def action_space(self, agent):
        return spaces.Discrete(2)

    def observation_space(self, agent):
        return spaces.MultiDiscrete([4, 4])

    def observe(self, agent):
        return np.array(list(self.scores.values()))

    def reset(self, seed=None, options=None):
        self.dice = np.random.default_rng(seed)
        self.agents = ["a", "b"]
        self.agent_selection = "a"
        self.scores = {"a": 0, "b": 0}
        self.moves = 0
        self.rewards = {"a": 0, "b": 0}
        self._cumulative_rewards = {"a": 0, "b": 0}
        self.terminations = {"a": False, "b": False}
        self.truncations = {"a": False, "b": False}
        self.infos = {"a": {}, "b": {}}

    def step(self, action):
        mover = self.agent_selection
        if self.terminations[mover] or self.truncations[mover]:
            return self._was_dead_step(action)
        rival = "b" if mover == "a" else "a"
        self._cumulative_rewards[mover] = 0
        self.scores[mover] += 2 * int(self.dice.integers(1, 7, dtype=np.int8) > 4) if action else 1
        self.moves += 1
        if self.scores[mover] >= 2:
            self.rewards = {mover: 1, rival: -1}
            self.terminations = {"a": True, "b": True}
        elif self.moves == 4:
            self.truncations = {"a": True, "b": True}
        self._accumulate_rewards()
        self.agent_selection = rival
        return None


def steps_only(observation):
    assert observation.shape == (2,)
    return 0
