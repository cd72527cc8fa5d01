"""A variant of ME-Nash-QL replaces its bonus or its learning rate."""

import random
from dataclasses import dataclass
from math import sqrt

import numpy as np
import pytest

from menash_envs import InputError, make_game
from menash_pz import SelfPlay
from menash_pz.benchmark import Suite, run_suite
from menash_pz.custom import CompiledLearner, MENashQL
from tests.games import assert_same_result, slow
from tests.self_play.test_found_values import Surprising

ZERO_SUM = make_game("random_zero_sum", seed=1)
THREE = make_game("random_general_sum", players=3, actions=2, states=3, seed=1)


@dataclass(eq=False)
class Scaled(MENashQL):
    scale: float = 1.0
    extra_lag: float = 0.0

    def bonus(t, h, n, sigma, lower_order):
        return t.scale * (t.c_bernstein * sigma + lower_order)

    def learning_rate(t, h, n):
        lag = t.lag + t.extra_lag
        return (lag + 1) / (lag + n)


@pytest.mark.slow
@pytest.mark.parametrize("game", [ZERO_SUM, slow(THREE)], ids=["two", "three"])
def test_the_defaults_own_formulas_give_its_result(game):
    default = SelfPlay(game, seed=0).train(2000)
    assert_same_result(SelfPlay(game, Scaled(), seed=0).train(2000), default)
    assert_same_result(SelfPlay(game, MENashQL(), seed=0).train(2000), default)


@pytest.mark.slow
def test_each_function_is_used():
    usual = SelfPlay(ZERO_SUM, Scaled(), seed=0).train(2000).gap_bound
    assert SelfPlay(ZERO_SUM, Scaled(scale=3), seed=0).train(2000).gap_bound > 2 * usual
    assert SelfPlay(ZERO_SUM, Scaled(extra_lag=100), seed=0).train(2000).gap_bound != usual


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["practical", "recall"])
def test_a_bonus_gets_the_papers_symbols(preset):
    class Hoeffding(MENashQL):
        def bonus(t, h, n, sigma, lower_order):
            return t.c_b * sqrt((t.H - h) ** 3 * t.iota / n)

    game = make_game("matrix", payoffs=[[1, 0], [0, 1]])
    learner = Hoeffding(preset=preset, c_b=1e-3, delta=0.1, budget=100)
    SelfPlay(game, learner, seed=0).train(1, record=False)
    upper, negated_lower = learner.state()["values.q"].T
    # One bound of the cell that was played is at the end of the range, and one a bonus from it.
    assert (upper + negated_lower).min() == pytest.approx(1e-3 * sqrt(np.log(4 * 100 / 0.1)))


def test_it_resumes(tmp_path):
    whole = SelfPlay(ZERO_SUM, Scaled(scale=2), seed=0).train(500)
    SelfPlay(ZERO_SUM, Scaled(scale=2), seed=0).train(200, checkpoint=tmp_path / "run.npz")
    resumed = SelfPlay.load(tmp_path / "run.npz", ZERO_SUM, learner=Scaled(scale=2))
    assert_same_result(resumed.train(300), whole)


@pytest.mark.slow
def test_it_follows_a_game_that_turns_out_to_be_general_sum(tmp_path):
    SelfPlay(Surprising("sum"), Scaled(), seed=0).train(10, checkpoint=tmp_path / "run.npz")
    learner = Scaled()
    run = SelfPlay.load(tmp_path / "run.npz", Surprising("sum"), learner=learner)
    with pytest.warns(UserWarning, match="not zero-sum"):
        run.train(1000, checkpoint=tmp_path / "run.npz")
    assert run.learner is learner
    assert not learner.options()["own_bounds"]
    assert not SelfPlay.load(tmp_path / "run.npz", Surprising("sum"), learner=Scaled()).is_zero_sum


@pytest.mark.slow
def test_it_enters_a_benchmark(tmp_path):
    suite = Suite(["matrix", "chicken"], [Scaled, "multi-me-nash-ql"], 1, 300)
    results = run_suite(suite, tmp_path, workers=1)
    assert not results.failures and len(results.runs) == 4
    ours, built_in = results.groups()["chicken"].values()
    assert ours[0].curve[-1].gap == built_in[0].curve[-1].gap


@pytest.mark.slow
def test_the_seed_fixes_a_random_bonus():
    class Noisy(MENashQL):
        def bonus(t, h, n, sigma, lower_order):
            return random.random() / n

    one, other = (SelfPlay(ZERO_SUM, Noisy(), seed=0).train(300) for _ in range(2))
    assert_same_result(one, other)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"bonus": lambda t, h, n, sigma, lower_order: np.log(n - 2.0)}, "bonus returned NaN"),
        ({"learning_rate": lambda t, h, n: 3 / n}, "above 0, and at most 1"),
        ({"bonus": lambda t, h, n, sigma, lower_order: t.horizon}, "t has .*H, iota"),
    ],
)
def test_a_function_that_fails_is_told_why(members, message):
    with pytest.raises(InputError, match=message):
        SelfPlay(ZERO_SUM, type("Mine", (MENashQL,), members)(), seed=0).train(100)


@pytest.mark.parametrize(
    ("members", "options", "message"),
    [
        ({"update": lambda t, transition: None}, {}, "Mine.update would never be called"),
        ({"ceiling": staticmethod(lambda t, step: 0)}, {}, "Mine.ceiling would never"),
        ({"learning_rates": lambda self, n: 0}, {}, "Mine.learning_rates would never"),
        ({"bonus": lambda self, n: 0}, {}, r"must take \(t, h, n, sigma, lower_order\)"),
        ({"learning_rate": 0.1}, {}, r"must take \(t, h, n\)"),
        ({"bonus": Scaled.bonus}, {"preset": "paper"}, "would ignore Mine.bonus"),
        ({"bonus": Scaled.bonus}, {"preset": "certified"}, "would ignore Mine.bonus"),
        ({"learning_rate": Scaled.learning_rate}, {"preset": "recall"}, "would ignore"),
        ({"c_b": 2.0}, {}, "Mine.c_b would be ignored.*@dataclass"),
    ],
)
def test_nothing_is_ignored(members, options, message):
    with pytest.raises(InputError, match=message):
        type("Mine", (MENashQL,), members)(**options)


def test_a_compiled_learner_is_warned_of_a_function_that_is_never_called():
    class Mine(CompiledLearner):
        def update(t, transition):
            pass

        def end_episode(t, trajectory):
            pass

    with pytest.warns(UserWarning, match="Mine.end_episode is never called"):
        SelfPlay(ZERO_SUM, Mine())
