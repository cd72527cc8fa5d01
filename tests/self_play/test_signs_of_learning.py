"""What a run shows of its learning, where no model gives an exact gap."""

import random

import numpy as np
import pettingzoo
import pytest

from menash_envs import make_game
from menash_pz import Learner, SelfPlay
from menash_pz.learners.protocol import Bounds
from tests.cli.running import menash, menash_json
from tests.envs.foreign.listing.comparing import walk


class Cycling(Learner):
    """Plays the joint actions in turn, one an episode."""

    episodes = 0

    def explore(self, row):
        return np.eye(4)[self.episodes % 4]

    def learn(self, episode):
        self.episodes += 1


def test_the_returns_in_play_and_the_share_of_new_moves():
    env = walk(lambda self, a, b: a, length=2)
    curve = SelfPlay(env, Cycling(), horizon=2, discount=0.5).train(15).curve
    assert (curve[0].played_returns, curve[0].new_share) == (None, None)
    # The first player's actions go 0, 0, 1, 1, and so on. An episode of 1s is worth 1.5.
    assert curve[1].played_returns == pytest.approx((1.5 * 4 / 10, -1.5 * 4 / 10))
    assert curve[2].played_returns == pytest.approx((1.5 * 3 / 5, -1.5 * 3 / 5))
    assert [point.new_share for point in curve[1:]] == [4 / 10, 0]


def test_the_returns_in_play_tend_to_the_value():
    point = SelfPlay(make_game("matrix"), seed=0).train(100_000).curve[-1]
    assert point.played_returns == pytest.approx((1 / 7, -1 / 7), abs=0.05)


def test_states_that_never_come_twice():
    def move(self, a, b):
        self.x = random.getrandbits(40)
        return 0

    run = SelfPlay(walk(move, length=10), seed=0)
    with pytest.warns(UserWarning, match="too little.*came only once.*state_fn") as notices:
        run.train(600)
        run.train(10)
    assert len(notices) == 1


def test_a_state_that_holds_the_step_is_told_the_cure_and_that_works():
    def move(self, a, b):
        self.x = 20 * (self.t + 1) + random.randrange(20)
        return a - b

    def without_the_step(env, observations):
        return observations["a"] % 20

    random.seed(0)
    with pytest.warns(UserWarning, match="too little.*holds the step"):
        SelfPlay(walk(move, length=40), seed=0).train(130)
    cured = SelfPlay(walk(move, length=40), seed=0, state_fn=without_the_step).train(130)
    assert cured.curve[-1].new_share == 0


def test_bounds_that_have_crossed_are_not_negative():
    class Crossed(Cycling):
        def bounds(self):
            return Bounds(lower=0.5, upper=0.2, gap=-0.3)

    point = SelfPlay(make_game("matrix"), Crossed()).train(10).curve[-1]
    assert (point.lower, point.upper, point.gap_bound) == (0.2, 0.5, 0.3)


def test_trials_that_paid_nothing_do_not_announce_a_kind_of_game(caplog):
    SelfPlay(walk(lambda self, a, b: 0))
    assert "no reward so far" in caplog.text
    assert "zero-sum" not in caplog.text


RACE = """
from tests.envs.foreign.listing.comparing import walk

def make_env():
    return walk(lambda self, a, b: (a - b) / 2, length=4)
"""


def test_the_command_ends_with_a_match_against_uniform_play(tmp_path):
    (tmp_path / "race.py").write_text(RACE)
    said = menash(tmp_path, "train", "race:make_env", "--episodes", 100, "--plot")
    assert "new moves" in said
    assert "Mean returns against uniform play" in said
    summary = menash_json(tmp_path, "train", "race:make_env", "--episodes", 100)
    for seat in summary["against_uniform"]:  # action 1 gains a quarter at each of four steps
        assert seat["policy"] == pytest.approx(1, abs=0.1)
        assert seat["uniform"] == pytest.approx(0, abs=0.1)


@pytest.mark.slow
def test_connect_four_is_said_to_be_too_large():
    env = pettingzoo.make("aec", "classic/connect_four-v3")
    with pytest.warns(UserWarning, match="too little"):
        SelfPlay(env, seed=0).train(400)
