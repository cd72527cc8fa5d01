"""Correlated-Q, JAL-AM and WoLF-PHC, against their known behaviour."""

import numpy as np
import pytest

from menash_envs import make_game
from menash_pz import SelfPlay, evaluate
from menash_pz.learners.registry import make_learner
from tests.games import marked, share_of_uniform

NAMES = "correlated-q", "jal-am", "wolf-phc"


@pytest.mark.slow
def test_correlated_q_finds_chickens_best_correlated_equilibrium():
    result = SelfPlay(make_game("chicken"), "correlated-q", seed=0).train(2000)
    assert sum(evaluate(make_game("chicken"), result.policy, "ce").values) == pytest.approx(10.5)
    assert result.gap < 1e-6


@pytest.mark.slow
def test_jal_am_is_fictitious_play():
    game, learner = make_game("rock_paper_scissors"), make_learner("jal-am", {"epsilon": 0})
    run = SelfPlay(game, learner, seed=0)
    run.train(1, record=False)
    # Start again from rock, with the payoffs known.
    t = learner.tables
    t.q[:9] = game.transitions.rewards * t.reward_scale[:2]
    t.counts[:], t.state_visits[:], t.policy[:6] = 0, 0, [1, 0, 0, 1, 0, 0]
    played = ""
    for _ in range(10):
        played += "RPS"[t.policy[:3].argmax()]
        run.train(1, record=False)
    assert played == "RPPPSSSSSR"


@pytest.mark.slow
def test_wolf_phc_settles_where_plain_hill_climbing_cycles():
    """The schedule of Bowling and Veloso's matching pennies, from 0.9 and 0.2."""
    schedule = {"alpha": 0.01, "alpha_visits": 1e6, "delta": 1 / 20_000, "delta_visits": 20_000}

    def distance(losing_factor, seed):
        options = schedule | {"epsilon": 0.05, "optimism": 0.5, "losing_factor": losing_factor}
        learner = make_learner("wolf-phc", options)
        run = SelfPlay(make_game("matching_pennies"), learner, seed=seed)
        run.train(1, record=False)
        learner.tables.strategy[:4] = learner.tables.average[:4] = 0.9, 0.1, 0.2, 0.8
        run.train(300_000, record=False)
        return np.abs(learner.tables.strategy[:4] - 0.5).max()

    assert np.median([distance(2, seed) for seed in range(7)]) < 0.05
    assert np.median([distance(1, seed) for seed in range(7)]) > 0.2


@pytest.mark.parametrize("name", marked(NAMES))
@pytest.mark.parametrize("time", [{"horizon": 5}, {"discount": 0.5}], ids=str)
def test_they_learn_a_dense_game(name, time):
    game = make_game("random_zero_sum", seed=1, **time)
    policy = SelfPlay(game, name, seed=0).train(60_000, record=False).policy
    assert share_of_uniform(game, policy) < 0.25
