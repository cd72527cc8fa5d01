import warnings

import numpy as np
import pytest

from menash_pz import estimate_exploitability
from tests.bounding.test_certify import Pennies, lopsided
from tests.cli.running import menash
from tests.envs.foreign.listing.comparing import Walk


class Maze(Walk):
    """It has so many states that a short training meets most of them once."""

    length = 8

    def begin(self, seed):
        self.rng = np.random.default_rng(seed)

    def move(self, a, b):
        paid = (a - b) * (-1) ** self.x
        self.x = int(self.rng.integers(1000))
        return paid


class Lock(Walk):
    """The first player wins 1 by playing 1 at every step."""

    length = 9

    def move(self, a, b):
        self.x = self.x + 1 if a == 1 else 0
        return float(self.x == self.length)


def test_a_settled_estimate_covers_the_gap_and_gives_no_warning():
    with warnings.catch_warnings(action="error"):
        found = estimate_exploitability(Pennies(), lopsided, 500, 2000, seed=0)
    assert found.interval[0] < 2 < found.interval[1]
    assert not found.is_improving
    assert not found.has_seen_too_little


def test_responders_find_a_gain_that_random_play_seldom_meets():
    found = estimate_exploitability(Lock(), lambda observation: 0, 400, 10, seed=0)
    assert found.gap == 1


def test_too_little_training_is_said_plainly(tmp_path):
    with pytest.warns(UserWarning, match="far too low.*seen too little"):
        found = estimate_exploitability(Maze(), "uniform", 100, 200, seed=0)
    assert found.has_seen_too_little
    assert found.gap < 4  # of a true gap of 8
    sizes = "--episodes", "100", "--trials", "200"
    assert "far too low" in menash(tmp_path, "evaluate", f"{__name__}:Maze", "uniform", *sizes)


@pytest.mark.slow
def test_responders_that_were_still_improving_are_reported():
    with pytest.warns(UserWarning, match="still improving"):
        found = estimate_exploitability(Maze(), "uniform", 150, 5000, seed=0)
    assert found.is_improving
