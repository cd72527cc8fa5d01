"""Small environments that hide information."""

import random
from typing import NamedTuple

import numpy as np
from gymnasium import spaces
from pettingzoo import AECEnv, ParallelEnv

from tests.foreign import InTurn


class Kuhn(InTurn):
    """Kuhn poker. Action 0 passes, and 1 bets or calls."""

    def __init__(self):
        super().__init__("xyx", self.winnings, self.view)
        self.metadata["name"] = "kuhn"

    def observation_space(self, agent):
        return spaces.MultiDiscrete([3, 3, 3])

    def reset(self, seed=None, options=None):
        super().reset()
        self.cards = dict(zip("xy", random.Random(seed).sample(range(3), 2)))

    def view(self, agent, moves):
        return np.array([self.cards[agent], *[*moves, 2, 2][:2]])

    def winnings(self, moves):
        higher = 1 if self.cards["x"] > self.cards["y"] else -1
        showdowns = {(0, 0): higher, (1, 1): 2 * higher, (0, 1, 1): 2 * higher}
        won = (showdowns | {(1, 0): 1, (0, 1, 0): -1}).get(tuple(moves), 0)
        return {"x": won, "y": -won}

    def step(self, action):
        super().step(action)
        if action is not None and self.rewards["x"]:
            self.terminations = dict.fromkeys(self.agents, True)


class RandomGame(ParallelEnv):
    """Two steps of a random game of three states. A player sees one bit of the state."""

    metadata = {"name": "random_game"}
    steps = 2

    def __init__(self, seed, players):
        rng = np.random.default_rng(seed)
        cells = (3, *[2] * players)
        self.possible_agents = list(range(players))
        self.signals = rng.integers(2, size=(3, players)).tolist()
        self.following = rng.integers(3, size=(*cells, 2))
        self.paid = rng.integers(3, size=(*cells, players))
        if players == 2:
            self.paid[..., 1] = -self.paid[..., 0]

    def action_space(self, agent):
        return spaces.Discrete(2)

    def observation_space(self, agent):
        return spaces.Discrete(2)

    def reset(self, seed=None, options=None):
        self.rng = random.Random(seed)
        self.agents = list(self.possible_agents)
        self.time = 0
        self.place = self.rng.randrange(3)
        return dict(enumerate(self.signals[self.place])), {agent: {} for agent in self.agents}

    def step(self, actions):
        cell = self.place, *(actions[agent] for agent in self.agents)
        self.place = int(self.following[cell][self.rng.randrange(2)])
        self.time += 1
        flags = dict.fromkeys(self.agents, self.time == self.steps)
        if self.time == self.steps:
            self.agents = []
        rewards = dict(enumerate(self.paid[cell].tolist()))
        never = dict.fromkeys(flags, False)
        infos = {agent: {} for agent in flags}
        return dict(enumerate(self.signals[self.place])), rewards, flags, never, infos


class Tiger(ParallelEnv):
    """Listen at a cost of 1, and hear the tiger's side rightly 85% of the time; or open a door."""

    metadata = {"name": "tiger"}
    possible_agents = ["explorer"]

    def action_space(self, agent):
        return spaces.Discrete(3)

    def observation_space(self, agent):
        return spaces.Discrete(3)

    def reset(self, seed=None, options=None):
        self.rng = np.random.default_rng(seed)
        self.agents = ["explorer"]
        self.tiger = int(self.rng.integers(2))
        return {"explorer": 2}, {"explorer": {}}

    def step(self, actions):
        door = actions["explorer"]
        heard = self.tiger if self.rng.random() < 0.85 else 1 - self.tiger
        reward = -1 if door == 2 else -100 if door == self.tiger else 10
        self.agents = ["explorer"] if door == 2 else []
        answers = heard, reward, door != 2, False, {}
        return tuple({"explorer": answer} for answer in answers)


class Move(NamedTuple):
    """On arriving here "b" pays "a". Then the mover is shown `sees`, and picks a branch."""

    mover: str
    sees: int
    branches: list
    pays: float = 0


class End(NamedTuple):
    pays: float
    mover: None = None


class Tree(AECEnv):
    """A zero-sum game of turns, from its nodes. An agent that waits observes 0."""

    metadata = {"name": "tree"}
    possible_agents = ["a", "b"]

    def __init__(self, root, number=float, actions=2):
        self.root = root
        self.number = number
        self.actions = actions

    def action_space(self, agent):
        return spaces.Discrete(self.actions)

    def observation_space(self, agent):
        return spaces.Discrete(9)

    def observe(self, agent):
        return self.node.sees if agent == self.node.mover else 0

    def reset(self, seed=None, options=None):
        self.agents = ["a", "b"]
        self._cumulative_rewards = dict.fromkeys("ab", self.number(0))
        self.truncations = dict.fromkeys("ab", False)
        self.arrive(self.root)

    def step(self, action):
        if self.terminations[self.agent_selection]:
            self._was_dead_step(action)
            return
        self.clear(self.agent_selection)
        self.arrive(self.node.branches[action])

    def clear(self, agent):
        self._cumulative_rewards[agent] = self.number(0)

    def arrive(self, node):
        self.node = node
        self.agent_selection = node.mover or "a"
        self.rewards = {"a": self.number(node.pays), "b": self.number(-node.pays)}
        self._accumulate_rewards()
        self.terminations = dict.fromkeys("ab", node.mover is None)
        choices = len(node.branches) if node.mover else 0
        mask = np.int8(np.arange(self.actions) < choices)
        self.infos = {agent: {"action_mask": mask * (agent == node.mover)} for agent in "ab"}
