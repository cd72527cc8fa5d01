"""The default's Q, against the formulas of docs/background/algorithm.md in plain Python."""

from collections import defaultdict
from math import sqrt

import numpy as np
import pytest

from menash_envs import make_game
from menash_pz import SelfPlay
from menash_pz.learners.protocol import Episode
from tests.transcription import draw_episode

HORIZON = 3
STATES = 2


class Mean:
    def __init__(self):
        self.value = self.square = 0.0

    def add(self, sample, rate):
        self.value += rate * (sample - self.value)
        self.square += rate * (sample**2 - self.square)

    @property
    def variance(self):
        return max(self.square - self.value**2, 0)


class Transcription:
    """The upper bounds of rewards that are scaled to a range of 1, and of their negations."""

    def __init__(self, constants, v_max):
        self.c = constants
        self.v_max = v_max  # (H, sides)
        self.ranges = v_max + np.roll(v_max, v_max.shape[1] // 2, axis=1)
        self.q = {}
        self.n = defaultdict(int)
        self.means = defaultdict(lambda: (Mean(), Mean(), Mean()))
        self.extra = {}
        self.squared_td = np.zeros(HORIZON)
        self.td = np.zeros(HORIZON)

    def rate(self, n):
        lag = min(HORIZON, self.c["lag"])
        return (lag + 1) / (lag + n)

    def visit(self, h, s, a, rewards, v_next, reference_next):
        self.n[h, s, a] += 1
        self.n[h, s] += 1
        n = self.n[h, s, a]
        for side, r in enumerate(rewards):
            target, reference, advantage = self.means[h, s, a, side]
            if n > 1:
                error = max(r + v_next[side] - target.value, 0)
                self.squared_td[h] += 0.002 * (error**2 - self.squared_td[h])
                self.td[h] = max(self.td[h], sqrt(self.squared_td[h]))
            target.add(r + v_next[side], self.rate(n))
            reference.add(r + reference_next[side], 2 / (1 + n))
            advantage.add(v_next[side] - reference_next[side], self.rate(n))

        refreshed = [a]
        if self.n[h, s].bit_count() == 1:  # N has doubled
            growth = self.c["c_const"] + self.c["c_sqrt_n"] * sqrt(self.n[h, s])
            self.extra[h, s] = growth * (self.ranges[h, 0] + self.c["c_td"] * self.td[h])
            refreshed = [key[2] for key in self.n if len(key) == 3 and key[:2] == (h, s)]
        for action in refreshed:
            self.q[h, s, action] = [self.bound(h, s, action, side) for side in range(len(rewards))]

    def bound(self, h, s, a, side):
        n = self.n[h, s, a]
        eta = self.rate(n)
        target, reference, advantage = self.means[h, s, a, side]
        extra = self.extra[h, s] / n
        errors = self.c["c_bernstein"]
        q_ucb = target.value + errors * sqrt(eta * target.variance) + extra
        variance = reference.variance / n + eta * advantage.variance
        q_reference = reference.value + advantage.value + errors * sqrt(variance) + extra
        return min(q_ucb, q_reference, self.v_max[h, side])


@pytest.mark.parametrize(
    ("name", "actions"), [("random_zero_sum", (2, 3)), ("random_general_sum", (2, 2, 2))]
)
def test_q_matches_the_transcription(name, actions):
    """V and the reference are the learner's, since an equilibrium is not unique."""
    game = make_game(name, horizon=HORIZON, states=STATES, actions=actions, seed=1)
    learner = SelfPlay(game).learner
    rows = HORIZON * STATES
    for row in range(rows):
        learner.add_row(row, row // STATES, game.legal[0, 0])
    players = 1 if game.is_zero_sum else len(actions)
    low, high = game.reward_range[:players].T
    steps_left = np.arange(HORIZON, 0, -1)[:, None]
    v_max = steps_left * np.append(high, -low) / np.tile(high - low, 2)
    plain = Transcription(learner.calibration.constants(), v_max)
    rng = np.random.default_rng(0)
    uniform = np.full((HORIZON, STATES, game.num_joint_actions), 1 / game.num_joint_actions)

    for _ in range(500):
        steps = draw_episode(game, uniform, rng)
        h, s, joint, rewards, _ = map(np.array, zip(*steps))
        learner.learn(Episode(h * STATES + s, joint, rewards))
        state = learner.state()
        nothing = np.zeros((STATES, 2 * players))
        v = np.vstack([state["values.v"], nothing])
        reference = np.vstack([state["references.v"], nothing])
        for h, s, a, rewards, s_next in reversed(steps):  # so each reads what the next has become
            scaled = rewards[:players] / (high - low)
            after = (h + 1) * STATES + s_next
            plain.visit(h, s, a, np.append(scaled, -scaled), v[after], reference[after])

    q = learner.state()["values.q"].reshape(HORIZON, STATES, game.num_joint_actions, -1)
    assert len(plain.q) == rows * game.num_joint_actions
    for cell, bounds in plain.q.items():
        np.testing.assert_allclose(q[cell], bounds, atol=1e-5)
    assert (q < v_max[:, None, None] - 0.1).mean() > 0.5
