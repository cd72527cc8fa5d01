import pytest
from openspiel_learners import CorrelatedQ, QLearning

from menash_envs import make_game
from menash_pz import SelfPlay, exploitability
from tests.cli.running import numbers_from

pytestmark = pytest.mark.slow


def test_zero_sum(tmp_path):
    (uniform,), (trained,), *_ = numbers_from("zero_sum.py", 300_000, folder=tmp_path)
    assert trained < 0.2 * uniform


def test_three_players(tmp_path):
    (gap,), values, *_ = numbers_from("three_players.py", 20_000, folder=tmp_path)
    assert gap < 0.05 and len(values) == 3


def test_custom_env(tmp_path):
    kicker, _, (gap,) = numbers_from("custom_env.py", 20_000, folder=tmp_path)
    # Each penalty is one matrix game, in which a side is chosen in inverse proportion to accuracy.
    inverse = [1 / 0.9, 1, 1 / 0.7]
    assert max(abs(ours - own / sum(inverse)) for ours, own in zip(kicker, inverse)) < 0.05
    assert gap < 0.1


def test_openspiel_learners(tmp_path):
    ours, independent, correlated = numbers_from("openspiel_learners.py", 10, folder=tmp_path)
    assert ours[0] == independent[0] == correlated[0]  # all start from uniform play


@pytest.mark.parametrize("learner", [QLearning, CorrelatedQ])
def test_openspiels_learners_find_the_dominant_actions(learner):
    game = make_game("prisoners_dilemma")
    policy = SelfPlay(game, learner(step_size=1.0, epsilon=1.0), seed=0).train(30).policy
    assert exploitability(game, policy) < 1e-3


def test_collusion(tmp_path):
    _, (gain, _), (response, least) = numbers_from("collusion.py", 2, folder=tmp_path)
    assert 0.4 < gain <= 1 and response >= least > 0
