"""A shift, a scale or a penalty changes nothing that a learner or a planner finds."""

import numpy as np
import pytest

from menash_pz import SelfPlay, evaluate, solve
from tests.envs.foreign.listing.comparing import walk
from tests.evaluation.test_penalties import game_of, random_arrays, with_forbidden_actions
from tests.foreign import SKEWED
from tests.games import slow
from tests.hidden.games import End, Move, Tree

CHANGES = [(1e-9, 0), (1e9, 0), (1, 1e6), (1e-3, -1e3)]  # a scale and a shift
ZERO_SUM = [{}, {"preset": "recall"}, slow({"learner": "multi-nash-vi"})]
GENERAL_SUM = [{}, slow({"returns": "kept"}), slow({"preset": "recall"})]


def share_of_uniform(plain, policy):
    policy = type(policy).from_joint(plain, policy.joint)
    return evaluate(plain, policy).gap / evaluate(plain, "uniform").gap


def check_changes(options, is_zero_sum, time):
    moves, rewards = random_arrays(np.random.default_rng(1), (3, 2), is_zero_sum)
    plain = game_of(moves, rewards, **time)
    for scale, shift in [(1, 0), *CHANGES]:
        game = game_of(moves, scale * rewards + shift, **time)
        policy = SelfPlay(game, seed=0, **options).train(10_000, record=False).policy
        assert share_of_uniform(plain, policy) < 0.05, (scale, shift)


@pytest.mark.parametrize("time", [{"horizon": 3}, {"discount": 0.6}], ids=str)
@pytest.mark.parametrize("options", ZERO_SUM, ids=str)
def test_zero_sum_learners(options, time):
    check_changes(options, True, time)


@pytest.mark.parametrize("time", [{"horizon": 3}, {"discount": 0.6}], ids=str)
@pytest.mark.parametrize("options", GENERAL_SUM, ids=str)
def test_general_sum_learners(options, time):
    check_changes(options, False, time)


@pytest.mark.parametrize("penalty", [-1e6, -1e9])
@pytest.mark.parametrize(("is_zero_sum", "preset"), [(True, "recall"), (False, "practical")])
def test_the_plans_from_counts_beside_a_penalty(is_zero_sum, preset, penalty):
    """The large bonus keeps play uniform, so that the plan alone is tested."""
    moves, rewards = random_arrays(np.random.default_rng(1), (3, 2), is_zero_sum)
    fined = game_of(*with_forbidden_actions(moves, rewards, penalty, is_zero_sum), horizon=3)
    run = SelfPlay(fined, seed=0, preset=preset, c_b=1e6)
    policy = run.train(100_000, record=False).policy
    uniform = evaluate(game_of(moves, rewards, horizon=3), "uniform").gap
    assert evaluate(fined, policy).gap < 0.1 * uniform


@pytest.mark.parametrize(("scale", "shift"), [(1e-6, 0), (1e6, 0), (1, 100)])
def test_with_no_model(scale, shift):
    env = walk(lambda self, a, b: scale * SKEWED[a, b] + shift, length=2)
    result = SelfPlay(env, seed=0).train(1500)
    strategy = result.policy.marginals["a"][0, {"a": 0, "b": 0}]
    np.testing.assert_allclose(strategy, [3 / 7, 4 / 7], atol=0.02)
    assert shift or result.gap_bound < 0.2 * scale


def test_a_tiny_prize_that_the_trials_did_not_find():
    def move(self, a, b):
        self.x = self.x + 1 if a == 1 else -20
        return 1e-6 * (self.x == 10)

    run = SelfPlay(walk(move, length=10), seed=0)
    with pytest.warns(UserWarning, match=r"no larger than 1e-06.*now \(-1e-06, 1e-06\)"):
        result = run.train(1000)
    assert evaluate(walk(move, length=10), result.policy).values[0] == pytest.approx(1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_the_sequence_form(seed):
    """Two hidden moves each. With a penalty, each player has a third action that forfeits it."""
    leaves = np.random.default_rng(seed).random((2, 2, 2, 2))

    def value(scale=1, shift=0, penalty=None):
        def node(moves):
            if len(moves) == 4:
                return End(scale * leaves[moves] + shift)
            mover = "ab"[len(moves) % 2]
            forfeit = [End(penalty if mover == "b" else -penalty)] if penalty else []
            return Move(mover, 1, [node((*moves, 0)), node((*moves, 1)), *forfeit])

        return (solve(Tree(node(()), actions=3)).values[0] - shift) / scale

    for scale, shift in CHANGES:
        assert value(scale, shift) == pytest.approx(value(), abs=1e-6)
    for penalty in (1e6, 1e12, 1e30):
        assert value(penalty=penalty) == pytest.approx(value(), abs=1e-9)
