"""A checkpoint knows its environment by a few seeded episodes."""

import os
import random

import pytest

from menash_envs import InputError
from menash_pz import SelfPlay, cross_play
from tests.envs.foreign.listing.comparing import walk

CERTIFIED = {"preset": "certified", "horizon": 1, "reward_range": (-1, 1)}


def paying(sign):
    """Its noise ignores the seed."""
    return walk(lambda self, a, b: sign * (a - b) * random.random(), length=1)


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_certificate_does_not_outlive_its_game(tmp_path):
    SelfPlay(paying(1), seed=0, **CERTIFIED).train(50, checkpoint=tmp_path / "run.npz")
    result = SelfPlay.load(tmp_path / "run.npz", paying(1)).train(10)
    assert result.certified
    assert "not confirmed" not in " ".join(result.assumptions)
    with pytest.raises(InputError, match="pays otherwise.*certificate"):
        SelfPlay.load(tmp_path / "run.npz", paying(-1))


def test_any_other_run_gets_a_warning(tmp_path):
    SelfPlay(paying(1), seed=0).train(50, checkpoint=tmp_path / "run.npz")
    with pytest.warns(UserWarning, match="pays otherwise"):
        run = SelfPlay.load(tmp_path / "run.npz", paying(-1))
    assert "not confirmed" in " ".join(run.train(10).assumptions)


@pytest.mark.filterwarnings("error::UserWarning")
def test_where_that_cannot_be_told_the_assumptions_say_so(tmp_path):
    env = walk(lambda self, a, b: os.urandom(1)[0] / 255, length=1)
    first = SelfPlay(env, seed=0, **CERTIFIED).train(50, checkpoint=tmp_path / "run.npz")
    resumed = SelfPlay.load(tmp_path / "run.npz", env).train(10)
    assert "not confirmed" not in " ".join(first.assumptions)
    assert "not confirmed" in " ".join(resumed.assumptions)


def test_the_policy_from_before_any_episode_plays(tmp_path):
    SelfPlay(paying(1), seed=0).train(15, keep_policies=tmp_path)
    for is_exact in (False, True):
        env = walk(lambda self, a, b: a - b, length=1)
        assert cross_play(env, tmp_path, episodes=10, exact=is_exact).returns.shape == (3, 3, 2)
