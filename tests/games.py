"""Small games and environments that several tests use."""

import itertools
import re

import numpy as np
import pytest
from gymnasium import spaces
from pettingzoo import ParallelEnv

from menash_envs import MarkovGame, Outcome, build_game
from menash_envs.pettingzoo_form.registry import GAMES
from menash_pz import Policy, exploitability


def slow(*values):
    """Parameters for which a test is slow."""
    return pytest.param(*values, marks=pytest.mark.slow)


def marked(names):
    """A learner takes ten seconds to compile, so the quick tests run most as plain Python."""
    is_quick = re.compile(r"(.*-)?(me-nash-ql|minimax-q|recall|paper|certified|uniform)").fullmatch
    return [name if is_quick(name) else slow(name) for name in names]


SLOW_TO_BUILD = ("congestion", "coin_game", "duopoly", "pig")
BUILT_IN_GAMES = [slow(name) if name in SLOW_TO_BUILD else name for name in GAMES]


def awkward_game(seed=0, counts=(3, 2), zero_sum=True, horizon=3, states=4):
    """Masks, early endings, a random start, and rewards that depend on the outcome."""
    rng, cells = np.random.default_rng(seed), (horizon, states, *counts)
    rewards = rng.uniform(-1, 2, (*cells, states, len(counts)))
    if zero_sum:
        rewards[..., 1] = -rewards[..., 0]
    legal = [rng.random((horizon, states, count)) < 0.75 for count in counts]
    for mask in legal:
        mask[..., -1] |= ~mask.any(axis=-1)
    return MarkovGame.from_arrays(
        rng.dirichlet(np.ones(states), size=cells),
        rewards,
        rng.dirichlet(np.ones(states)),
        legal=legal,
        terminal=np.arange(states) == (states - 1 if states > 2 else -1),
    )


def share_of_uniform(game, policy):
    return exploitability(game, policy) / exploitability(game, Policy.uniform(game))


def assert_same_result(one, other):
    assert (one.episodes, one.steps, one.gap_bound) == (
        other.episodes,
        other.steps,
        other.gap_bound,
    )
    for name in ("steps", "states", "legal", "table"):
        np.testing.assert_array_equal(getattr(one.policy, name), getattr(other.policy, name))
    for name in ("episodes", "gap", "regret", "played_returns", "new_share"):
        assert [getattr(p, name) for p in one.curve] == [getattr(p, name) for p in other.curve]


class Duel(ParallelEnv):
    """Plays [[3, -1], [-2, 1]] / 3 twice, in the awkward ways that foreign environments have.

    Actions start at 5, and the third is masked. In equilibrium the first action has probability
    3/7 for the first agent and 2/7 for the second.
    """

    metadata = {"name": "duel"}
    possible_agents = [("red", 1), 7]

    def __init__(self, mask_in="observation", ending="termination", scale=1 / 3, bias=0.0):
        self.mask_in, self.ending, self.scale, self.bias = mask_in, ending, scale, bias
        self.buffer, self.seeds = np.zeros(1, np.float32), []

    def action_space(self, agent):
        return spaces.Discrete(3, start=5)

    def observation_space(self, agent):
        return spaces.Dict({"round": spaces.Box(0, 2, (1,))})

    def reset(self, seed=None, options=None):
        self.seeds.append(seed)
        self.agents, self.buffer[0] = list(self.possible_agents), 0
        return self.observe()

    def observe(self):
        mask = {"action_mask": np.array([1, 1, 0], np.int8)}
        seen = {"round": self.buffer, **(mask if self.mask_in == "observation" else {})}
        info = mask if self.mask_in == "info" else {}
        return dict.fromkeys(self.possible_agents, seen), dict.fromkeys(self.possible_agents, info)

    def step(self, actions):
        first, second = self.possible_agents
        reward = [[3, -1], [-2, 1]][actions[first] - 5][actions[second] - 5] * self.scale
        self.buffer[0] += 1
        is_over = bool(self.buffer[0] == 2)
        flags = [
            dict.fromkeys(self.agents, is_over and self.ending in (kind, "both"))
            for kind in ("termination", "truncation")
        ]
        self.agents = [] if is_over else self.agents
        observations, infos = self.observe()
        return observations, {first: reward, second: self.bias - reward}, *flags, infos


class Elimination(ParallelEnv):
    """Three agents. Action 1 leaves at once with 0.5; action 0 stays and is paid 0.4 a step."""

    metadata = {"name": "elimination"}
    possible_agents = ["a", "b", "c"]
    max_cycles = 2

    def action_space(self, agent):
        return spaces.Discrete(2)

    def observation_space(self, agent):
        return spaces.Discrete(3)

    def reset(self, seed=None, options=None):
        self.agents, self.time = list(self.possible_agents), 0
        return dict.fromkeys(self.agents, np.array(0)), {agent: {} for agent in self.agents}

    def step(self, actions):
        assert set(actions) == set(self.agents)
        self.time += 1
        left = {agent: bool(action) for agent, action in actions.items()}
        self.agents = [agent for agent in actions if not left[agent] and self.time < 2]
        rewards = {agent: 0.5 if left[agent] else 0.4 for agent in actions}
        observations = dict.fromkeys(actions, np.array(self.time))
        return (
            observations,
            rewards,
            left,
            dict.fromkeys(actions, self.time == 2),
            {a: {} for a in actions},
        )


def robots(size, steps, slip=0.1):
    """From PRISM-games. Each robot counts squares from its own corner, towards its goal."""
    north, east, both, stay, goal = (0, 1), (1, 0), (1, 1), (0, 0), (size - 1, size - 1)
    slips = {north: [both, (-1, 1)], east: [both, (1, -1)], both: [north, east], stay: [stay] * 2}

    def offered(place):
        return [move for move in (north, east, both) if max(np.add(place, move)) < size] or [stay]

    def landings(place, move):
        for chance, own in zip((1 - slip, slip / 2, slip / 2), (move, *slips[move])):
            yield chance, tuple(np.clip(np.add(place, own), 0, size - 1).tolist())

    def rules(places, moves):
        for (p, one), (q, other) in itertools.product(*map(landings, places, moves)):
            is_over = one == goal or tuple(np.add(one, other)) == goal
            yield Outcome(p * q, None if is_over else (one, other), (one == goal, -(one == goal)))

    def legal(places):
        return list(map(offered, places))

    return build_game((stay, stay), rules, actions=[list(slips)] * 2, horizon=steps, legal=legal)
