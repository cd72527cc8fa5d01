"""Poisson and geometric draws, and noise on rewards, against their known laws."""

import random

import numpy as np
import pytest
import scipy.stats

from menash_envs import InputError, Outcome, build_game
from menash_envs.foreign.listing import draws, trial
from menash_pz import exploitability, solve
from tests.envs.foreign.listing.comparing import listed, outcomes_of, walk
from tests.envs.foreign.listing.test_draws import drawing, with_generators


@pytest.fixture(autouse=True)
def short_trials(monkeypatch):
    monkeypatch.setattr(trial, "MOVES_WITH_CHANCE", 600)


def law_of(env):
    """The probabilities and the rewards of the first joint action."""
    game = listed(env)
    start = int(game.initial.argmax())
    chances, _, rewards = zip(*outcomes_of(game, 0, start, (0, 0)))
    return np.array(chances), np.array(rewards)


@pytest.mark.parametrize(
    ("draw", "law"),
    [
        (lambda e: e.rng.poisson(0.7), scipy.stats.poisson(0.7)),
        (lambda e: e.legacy.poisson(60), scipy.stats.poisson(60)),
        (lambda e: e.rng.poisson([0.5, 0, 1]).sum(), scipy.stats.poisson(1.5)),
        (lambda e: e.rng.geometric(0.3), scipy.stats.geom(0.3)),
    ],
)
def test_a_count_has_its_law_but_for_a_tiny_tail(draw, law):
    chances, counts = law_of(drawing(draw))
    totals = np.bincount(counts.astype(int), chances)
    assert totals == pytest.approx(law.pmf(np.arange(len(totals))), abs=3e-12)
    assert law.sf(counts.max()) < 3e-12


NOISE = {
    "normal": (lambda e: 2 + e.rng.normal(1, 0.5), 3, 0.25),
    "standard normal": (lambda e: 3 * e.rng.standard_normal(), 0, 9),
    "randn": (lambda e: e.legacy.randn(3).sum(), 0, 3),
    "gauss": (lambda e: e.python.gauss(1, 2) - random.normalvariate(0, 1), 1, 5),
    "uniform": (lambda e: e.rng.uniform(-1, 2), 0.5, 0.75),
    "single precision": (lambda e: np.float32(e.rng.random()), 0.5, 1 / 12),
    "two uniforms": (lambda e: e.rng.random() - e.python.random(), 0, 1 / 6),
    "scaled by a draw": (lambda e: e.rng.normal(0, 1 + e.rng.integers(2)), 0, 2.5),
    "only sometimes": (lambda e: e.rng.normal(4) if e.rng.random() < 0.25 else 0, 1, 3.25),
}


@pytest.mark.parametrize("name", NOISE)
def test_noise_keeps_its_mean_and_its_variance(name):
    draw, mean, variance = NOISE[name]
    chances, rewards = law_of(drawing(draw))
    assert chances @ rewards == pytest.approx(mean, abs=1e-7)
    assert chances @ (rewards - mean) ** 2 == pytest.approx(variance, rel=1e-6)


def moving(step):
    def move(self, a, b):
        self.x = step(self)
        return 0.0

    return walk(move, with_generators, 2)


MORE_THAN_NOISE = {
    "clipped": (drawing, lambda e: max(e.rng.normal(), -5)),
    "squared": (drawing, lambda e: e.rng.normal() ** 2),
    "cubed": (drawing, lambda e: e.rng.normal() ** 3),
    "rounded": (drawing, lambda e: round(e.rng.normal(), 2)),
    "a product": (drawing, lambda e: e.rng.normal() * e.rng.normal()),
    "the odds of a draw": (drawing, lambda e: e.rng.binomial(1, 0.5 + e.rng.normal() / 100)),
    "a rare high state": (moving, lambda e: int(e.rng.normal() > 6)),
    "a rare low state": (moving, lambda e: int(e.rng.normal() < -6)),
    "a state in the middle": (moving, lambda e: int(abs(e.rng.normal()) < 0.5)),
    "after a rare event": (moving, lambda e: int((e.rng.normal() < -1) * (e.rng.random() > 0.999))),
}


@pytest.mark.parametrize("name", MORE_THAN_NOISE)
def test_a_draw_that_does_more_than_add_to_rewards_is_refused_with_its_line(name):
    make, draw = MORE_THAN_NOISE[name]
    line = draw.__code__.co_firstlineno
    with pytest.raises(InputError, match=rf"does more with it.*test_noise.py, line {line}\)"):
        listed(make(draw))


def test_noise_that_is_kept_for_a_later_reward_is_refused():
    def move(self, a, b):
        paid = self.shock
        self.shock = self.rng.normal()
        return paid

    def begin(self, seed):
        with_generators(self, seed)
        self.shock = 0.0

    with pytest.raises(InputError, match="keeps it for a later move"):
        listed(walk(move, begin))


@pytest.mark.parametrize(("shift", "factor"), [(0.5, 1), (0, 0.4)])
def test_real_play_shows_noise_that_was_listed_wrongly(monkeypatch, shift, factor):
    right = draws._normal
    monkeypatch.setattr(draws, "_normal", lambda *given: shift + factor * right(*given))
    with pytest.raises(InputError, match="pays other rewards"):
        listed(walk(lambda e, a, b: e.rng.normal(), with_generators))


def test_real_play_shows_a_count_that_was_listed_wrongly(monkeypatch):
    right = draws._poisson
    monkeypatch.setattr(draws, "_poisson", lambda chance, rate: right(chance, 2 * rate))
    with pytest.raises(InputError, match="far more often"):
        listed(walk(lambda e, a, b: e.rng.poisson(1), with_generators))


def test_a_noisy_queue_has_the_gaps_of_its_rules():
    def move(self, a, b):
        served = self.x > 0 and a != b
        self.x = min(self.x - served + int(self.rng.poisson(0.7)), 3)
        return served * (1 + a) - 0.1 * self.x + self.rng.normal(0, 0.1)

    def rules(queue, actions):
        served = queue > 0 and actions[0] != actions[1]
        for count in range(30):
            after = min(queue - served + count, 3)
            paid = served * (1 + actions[0]) - 0.1 * after
            yield Outcome(scipy.stats.poisson.pmf(count, 0.7), after, (paid, -paid))

    game = listed(walk(move, with_generators, 6))
    exact = build_game(0, rules, actions=[range(2), range(2)], horizon=6)
    assert game.is_zero_sum
    assert not game.hides_information
    assert exploitability(game, "uniform") == pytest.approx(exploitability(exact, "uniform"), 1e-9)
    assert solve(game).values == pytest.approx(solve(exact).values, 1e-9)
