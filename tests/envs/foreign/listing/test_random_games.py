"""A random game, dressed as someone else's environment, must come back with the same values."""

import random

import numpy as np
import pytest
from gymnasium import spaces
from pettingzoo import ParallelEnv

from menash_envs import MarkovGame
from menash_pz import evaluate
from tests.envs.foreign.listing.comparing import listed
from tests.games import slow


def by_subtraction(rng, chances):
    left = rng.random()
    for index, chance in enumerate(chances):
        left -= chance
        if left < 0:
            return index
    return len(chances) - 1


DRAWS = [
    lambda rng, chances: rng.choice(len(chances), p=chances),
    lambda rng, chances: np.random.choice(len(chances), p=chances),  # noqa: NPY002
    lambda rng, chances: random.choices(range(len(chances)), chances)[0],
    lambda rng, chances: np.argmax(np.cumsum(chances) > rng.random()),
    lambda rng, chances: rng.multinomial(1, chances).argmax(),
    by_subtraction,
]


class Dressed(ParallelEnv):
    metadata = {"name": "dressed"}

    def __init__(self, arrays, draw, horizon):
        self.moves, self.payoffs, self.start, self.masks = arrays
        self.draw = draw
        self.last = horizon
        self.possible_agents = [f"p{player}" for player in range(len(self.masks))]

    def action_space(self, agent):
        return spaces.Discrete(self.masks[int(agent[1])].shape[-1])

    def observation_space(self, agent):
        return spaces.Discrete(len(self.start))

    def look(self):
        names = self.possible_agents
        infos = {name: {"action_mask": own[self.at]} for name, own in zip(names, self.masks)}
        return dict.fromkeys(names, self.at), infos

    def reset(self, seed=None, options=None):
        self.rng = np.random.default_rng(seed)
        self.agents = list(self.possible_agents)
        self.time = 0
        self.log = []
        self.at = int(self.draw(self.rng, self.start))
        return self.look()

    def step(self, actions):
        place = self.time % len(self.moves), self.at, *actions.values()
        self.log.append(place)
        rewards = dict(zip(self.agents, self.payoffs[place]))
        self.at = int(self.draw(self.rng, self.moves[place]))
        self.time += 1
        terminations = dict.fromkeys(self.agents, False)
        truncations = dict.fromkeys(self.agents, self.time == self.last)
        if self.time == self.last:
            self.agents = []
        seen, infos = self.look()
        return seen, rewards, terminations, truncations, infos


def sparse_chances(rng, shape):
    weights = rng.random(shape) * (rng.random(shape) < 0.6)
    weights[..., rng.integers(shape[-1])] += 0.1
    return weights / weights.sum(axis=-1, keepdims=True)


@pytest.mark.parametrize("seed", [*range(3), *map(slow, range(3, 12))])
def test_values_and_gains_are_those_of_the_arrays(seed):
    rng = np.random.default_rng(seed)
    states, horizon = rng.integers(2, 5, size=2).tolist()
    counts = rng.integers(2, 4, size=rng.integers(1, 4)).tolist()
    layers = horizon if seed % 5 < 2 else 1
    moves = sparse_chances(rng, (layers, states, *counts, states))
    payoffs = rng.normal(size=(layers, states, *counts, len(counts)))
    start = sparse_chances(rng, (states,))
    masks = [sparse_chances(rng, (states, count)) > 0 for count in counts]

    game = MarkovGame.from_arrays(moves, payoffs, start, horizon=horizon, legal=masks)
    found = listed(Dressed((moves, payoffs, start, masks), DRAWS[seed % len(DRAWS)], horizon))
    assert (found.horizon, found.is_stationary) == (horizon, layers == 1)
    ours, theirs = evaluate(found, "uniform", "cce"), evaluate(game, "uniform", "cce")
    assert ours.values == pytest.approx(theirs.values, abs=1e-12)
    assert ours.gains == pytest.approx(theirs.gains, abs=1e-12)
