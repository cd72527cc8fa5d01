import numpy as np
import pytest
from check_certificate import audit

from menash_envs import make_game
from menash_pz import SelfPlay, solve
from menash_pz.learners.me_nash import certified
from tests.games import Duel, awkward_game


@pytest.mark.slow
def test_the_bound_holds_and_is_not_vacuous():
    violations, share = audit(range(5000, 5080), episodes=5000)
    assert violations == 0
    assert share < 0.5


def test_the_check_fails_with_a_shrunken_bonus():
    assert audit(range(5000, 5030), c_b=0.02, episodes=5000)[0] > 5


def test_only_the_full_bonus_is_called_certified():
    for options, is_certified in [
        ({"preset": "certified"}, True),
        ({"preset": "certified", "c_b": 0.5}, False),
        ({}, False),
    ]:
        result = SelfPlay(make_game("matrix"), **options).train(1)
        assert result.certified == is_certified
        assert ("an estimate" in repr(result)) != is_certified


def test_the_bounds_enclose_the_value_and_only_narrow():
    game = awkward_game(3)
    curve = SelfPlay(game, seed=0, preset="certified").train(100_000).curve
    assert all(point.lower <= solve(game).values[0] <= point.upper for point in curve)
    assert (np.diff([point.gap_bound for point in curve]) <= 0).all()


def test_the_bonus_is_the_one_in_the_proof():
    """From the explicit weights, where the code uses recursions."""
    targets, v_max, rank, log = np.random.default_rng(0).random(200), 1.5, 7, 5.0
    cell, means = np.zeros(1, certified.CELL)[0], [v_max]
    for target in targets:
        bound = certified._upper_bound(certified.Confidence(1.0, log), cell, rank, target, v_max)
        means.append(cell.average)
    eta = (certified.LAG + 1) / (certified.LAG + np.arange(1, 201))
    a = eta / np.cumprod([1, *(1 - eta[1:])])
    w, before, k = a / a.sum(), np.array(means[:-1]), cell["level"]
    tilt = 2 ** (1 - k) * a.sum()
    squares, jump = np.sum((w * (targets - before)) ** 2), np.max(w * (v_max - before))
    shares = log + np.log(rank * (rank + 1) * k * (k + 1))
    assert tilt * jump < 1
    assert bound == pytest.approx(
        w @ targets + shares / tilt + tilt * squares / (2 - 2 * tilt * jump)
    )


def test_it_reaches_a_quarter_on_the_random_game():
    result = SelfPlay(make_game("random_zero_sum", seed=11), seed=11, preset="certified").train(
        10**6
    )
    assert result.gap <= result.gap_bound <= 0.25


@pytest.mark.slow
def test_it_stops_at_a_target_bound_on_a_foreign_environment():
    env, payoffs = Duel(), np.array([[3, -1], [-2, 1]]) / 3
    result = SelfPlay(env, seed=0, horizon=2, preset="certified").train(10**5, target_gap=0.5)
    assert 0.45 < result.gap_bound <= 0.5
    gap = 0
    for joint in result.policy.table.reshape(2, 3, 3)[:, :2, :2]:
        gap += (payoffs @ joint.sum(axis=0)).max() - (joint.sum(axis=1) @ payoffs).min()
    assert gap <= result.gap_bound
