"""A base for small environments, and a comparison of a listed game with rules written by hand."""

import itertools
from collections import defaultdict

import numpy as np
import pytest
from gymnasium import spaces
from pettingzoo import ParallelEnv

from menash_envs import from_pettingzoo


class Walk(ParallelEnv):
    """Both agents see `self.x`. `move(a, b)` changes it, and returns what the first is paid."""

    metadata = {"name": "walk"}
    render_mode = None
    possible_agents = ["a", "b"]
    length = 3

    def action_space(self, agent):
        return spaces.Discrete(2)

    def observation_space(self, agent):
        return spaces.Discrete(1000)

    def begin(self, seed):
        pass

    def info(self):
        return {}

    def reset(self, seed=None, options=None):
        self.agents = ["a", "b"]
        self.x = 0
        self.t = 0
        self.begin(seed)
        return {"a": self.x, "b": self.x}, {"a": {}, "b": {}}

    def step(self, actions):
        won = self.move(actions["a"], actions["b"])
        self.t += 1
        is_cut = self.t >= self.length
        if is_cut:
            self.agents = []
        return (
            {"a": self.x, "b": self.x},
            {"a": won, "b": -won},
            {"a": False, "b": False},
            {"a": is_cut, "b": is_cut},
            {"a": self.info(), "b": self.info()},
        )


def walk(move, begin=None, length=3, **members):
    """A `Walk` with these methods."""
    members |= {"move": move, "length": length}
    if begin is not None:
        members["begin"] = begin
    return type("Mine", (Walk,), members)()


def shown(game, state):
    """What the first agent observes."""
    observation = game.appearance.observation(state, 0)
    return tuple(np.ravel(observation).tolist()) if np.ndim(observation) else observation


def outcomes_of(game, step, state, actions):
    offsets, next_state, probability, rewards = game.transitions
    place = game.layer(step) * game.num_states + state
    line = place * game.num_joint_actions + np.ravel_multi_index(actions, game.action_counts)
    for outcome in range(offsets[line], offsets[line + 1]):
        after = None if next_state[outcome] < 0 else shown(game, next_state[outcome])
        yield probability[outcome], after, rewards[outcome, 0]


def assert_rules(game, starts, rules, horizon=3):
    """`rules(step, x, a, b)` lists (probability, next x or None, the first player's reward)."""
    assert game.horizon == horizon
    found = {shown(game, state): game.initial[state] for state in np.flatnonzero(game.initial)}
    assert found == pytest.approx(starts, abs=1e-13)
    for step, state in np.argwhere(game.reachable).tolist():
        legal = [np.flatnonzero(mask) for mask in game.legal[game.layer(step), state]]
        for actions in itertools.product(*legal):
            is_last = step + 1 == horizon
            ours = _totals(outcomes_of(game, step, state, actions), is_last)
            theirs = _totals(rules(step, shown(game, state), *actions), is_last)
            assert ours == pytest.approx(theirs, abs=1e-13), (step, shown(game, state), actions)


def _totals(outcomes, is_last):
    totals = defaultdict(float)
    for probability, after, reward in outcomes:
        if probability > 0:
            totals[None if is_last else after, round(float(reward), 9)] += probability
    return dict(totals)


def listed(env, *arguments, **options):
    return from_pettingzoo(env, *arguments, progress=False, **options)
