"""The bound on a mean, and the two facts that its proof uses."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import betaln, rel_entr, xlogy

from menash_pz.bounding.mean_bound import GROUP, upper_mean


def grouped(*groups):
    moments = [(len(group), np.mean(group), np.var(group), np.max(group)) for group in groups]
    return np.array(moments, GROUP)


@pytest.mark.parametrize("n", [1, 2, 3, 10, 1000])
def test_the_mixture_of_bets_loses_at_most_two_root_n_to_the_best_one(n):
    wins = np.arange(n + 1)
    best = xlogy(wins, wins / n) + xlogy(n - wins, 1 - wins / n)
    mixture = betaln(wins + 0.5, n - wins + 0.5) - betaln(0.5, 0.5)
    assert (best - mixture).max() <= math.log(2 * math.sqrt(n)) + 1e-12


@pytest.mark.parametrize(("ones", "zeros"), [(30, 70), (900, 100), (5, 995), (0, 50)])
def test_for_coin_tosses_it_is_just_above_the_kullback_leibler_bound(ones, zeros):
    n = ones + zeros
    mean = ones / n
    radius = math.log(2 * math.sqrt(n) / 0.05) / n
    exact = brentq(
        lambda p: rel_entr(mean, p) + rel_entr(1 - mean, 1 - p) - radius, mean, 1 - 1e-12
    )
    groups = [[value] * count for value, count in ((1.0, ones), (0.0, zeros)) if count]
    bound = upper_mean(grouped(*groups), 1.0, 0.05, 1.0)
    assert exact - 1e-12 <= bound <= mean + 1.15 * (exact - mean)


def test_a_group_gives_a_bound_no_lower_than_its_samples_do():
    rng = np.random.default_rng(0)
    for _ in range(200):
        samples = rng.beta(*rng.uniform(0.1, 3, 2), size=rng.integers(2, 60))
        apart = upper_mean(grouped(*samples[:, None]), 1.0, 0.05, 1.0)
        assert samples.mean() < apart <= upper_mean(grouped(samples), 1.0, 0.05, 1.0) + 1e-12
