import numpy as np
import pytest
from study_games import board_game, long_game, sparse_game

from menash_envs import MarkovGameEnv, from_openspiel, make_game
from menash_pz import SelfPlay, evaluate, solve
from tests.games import Duel, share_of_uniform


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "episodes", "share"),
    [
        (long_game, 10_000, 0.02),
        (sparse_game, 10_000, 0.04),
        (board_game, 10_000, 0.01),
        (lambda seed: make_game("soccer"), 100_000, 0.03),
        (lambda seed: make_game("random_zero_sum", seed=seed), 100_000, 0.01),
        (lambda seed: make_game("random_general_sum", branching=2, seed=seed), 20_000, 0.02),
    ],
)
def test_it_converges(make, episodes, share):
    shares = []
    for seed in range(11, 16):
        game = make(seed)
        run = SelfPlay(game, seed=seed, preset="recall")
        shares.append(share_of_uniform(game, run.train(episodes, record=False).policy))
    assert np.median(shares) <= share


def test_it_plays_tic_tac_toe_perfectly():
    game = from_openspiel("tic_tac_toe")
    assert SelfPlay(game, seed=0, preset="recall").train(10_000).gap < 1e-9


def test_a_deterministic_game_is_learned_exactly():
    game = make_game("random_zero_sum", horizon=4, states=6, branching=1)
    policy = SelfPlay(game, seed=0, preset="recall").train(20_000).policy
    assert evaluate(game, policy).values == pytest.approx(solve(game).values, abs=2e-3)


def test_a_foreign_environment():
    env = Duel()
    policy = SelfPlay(env, seed=0, horizon=2, preset="recall").train(1000).policy
    opening = policy.distribution(7, 0, env.reset()[0])
    np.testing.assert_allclose(opening, [2 / 7, 5 / 7, 0], atol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("learner", ["me-nash-ql", "nash-vi"])
def test_a_foreign_environment_can_share_steps(learner):
    class Foreign(MarkovGameEnv):
        pass

    game = make_game("random_zero_sum", horizon=6, states=8, branching=2, stationary=True)
    options = {"preset": "recall"} if learner == "me-nash-ql" else {}
    run = SelfPlay(Foreign(game), learner, seed=0, share_steps=True, **options)
    assert share_of_uniform(game, run.train(3000).policy) < 0.03
