import numpy as np
import pytest
from pettingzoo.utils import BaseParallelWrapper

from menash_envs import InputError, MarkovGame, MarkovGameEnv, load_game, make_game
from menash_pz import Policy, SelfPlay, best_response, evaluate, explain, play, solve
from menash_pz.benchmark import Suite, run_suite
from tests import oracles
from tests.foreign import Together, skewed
from tests.games import assert_same_result, share_of_uniform, slow

LEARNERS = [
    ("me-nash-ql", {}),
    slow("me-nash-ql", {"preset": "recall"}),
    slow("minimax-q", {}),
    slow("nash-q", {}),
    slow("independent-q", {}),
]


def arrays(seed, states=5, sparse=False):
    rng = np.random.default_rng(seed)
    transitions = rng.dirichlet(np.full(states, 0.05 if sparse else 1), size=(1, states, 3, 2))
    return transitions, rng.random((1, states, 3, 2, 1)) * [1, -1], np.full(states, 1 / states)


@pytest.mark.parametrize("discount", [0.5, 0.95, 0.999])
@pytest.mark.parametrize("seed", range(6))
def test_values_are_a_fixed_point_of_shapleys_iteration(seed, discount):
    """A residual r puts the values within r / (1 - discount), and so does the range grow."""
    game = MarkovGame.from_arrays(*arrays(seed, sparse=seed % 2), discount=discount)
    why = explain(game, solve(game).policy)
    values = why.values[0, :, 0]
    assert np.abs(oracles.shapley_sweep(game, values) - values).max() < 1e-8
    assert why.gains.max() < 1e-8 / (1 - discount)


def test_values_and_best_responses_against_linear_algebra():
    transitions, rewards, initial = arrays(0, states=3)
    game = MarkovGame.from_arrays(transitions, rewards, initial, discount=0.9)

    def value(first):
        joint = first[:, :, None] * [0.5, 0.5]
        moves = np.einsum("sab,sabt->st", joint, transitions[0])
        paid = np.einsum("sab,sab->s", joint, rewards[0, ..., 0])
        return initial @ np.linalg.solve(np.eye(3) - 0.9 * moves, paid)

    assert evaluate(game, "uniform").values[0] == pytest.approx(value(np.full((3, 3), 1 / 3)))
    best = max(value(np.eye(3)[list(actions)]) for actions in np.ndindex(3, 3, 3))
    assert best_response(game, "uniform", 0).values[0] == pytest.approx(best)
    low, high = play(game, "uniform", 200, seed=0).intervals[0]
    assert low < evaluate(game, "uniform").values[0] < high


@pytest.mark.slow
def test_a_discount_with_a_horizon():
    game = make_game("matrix", horizon=3, discount=0.5)
    assert solve(game).values[0] == pytest.approx(1.75 / 7)
    assert share_of_uniform(game, SelfPlay(game, seed=0).train(5000).policy) < 0.02


def test_an_endless_game_and_its_policy_are_stored(tmp_path):
    game = make_game("oshi_zumo", coins=4, discount=0.9)
    game.save(tmp_path / "game.npz")
    solve(game).policy.save(tmp_path / "policy.npz")
    game, policy = load_game(tmp_path / "game.npz"), Policy.load(tmp_path / "policy.npz")
    assert (game.horizon, policy.horizon, game.discount) == (None, None, 0.9)
    assert policy.marginals["player_0"].shape[0] == 1 and evaluate(game, policy).gap < 1e-9
    assert (
        policy.distribution("player_0", 500, 0).tolist()
        == policy.marginals["player_0"][0, 0].tolist()
    )


@pytest.mark.parametrize(("name", "options"), LEARNERS)
def test_learning_and_resuming(name, options, tmp_path):
    game = MarkovGame.from_arrays(*arrays(7), discount=0.8)
    run = SelfPlay(game, name, seed=0, **options)
    slow = SelfPlay(game, name, seed=0, compiled=False, **options)
    slow.train(20, checkpoint=tmp_path / "run.npz")
    assert_same_result(run.train(50), SelfPlay.load(tmp_path / "run.npz", game).train(30))
    policy = run.train(10_000).policy
    assert run.compiled and len(policy.steps) == game.num_states
    assert share_of_uniform(game, policy) < (0.4 if name == "independent-q" else 0.05)


@pytest.mark.parametrize("preset", ["practical", slow("recall")])
def test_learners_look_past_a_truncation_and_not_past_a_termination(preset):
    def estimate(env):
        result = SelfPlay(env, seed=0, discount=0.5, preset=preset).train(3000)
        return (result.curve[-1].lower + result.curve[-1].upper) / 2

    cut = MarkovGameEnv(make_game("matrix", payoffs=[[1]], discount=0.5), max_cycles=1)
    assert estimate(BaseParallelWrapper(cut)) == pytest.approx(2, abs=0.02)
    assert estimate(Together(skewed)) == pytest.approx(1 / 21, abs=0.02)


@pytest.mark.parametrize(
    "options", [{"learner": "nash-vi"}, {"preset": "certified"}, {"preset": "paper"}]
)
def test_a_learner_that_needs_a_horizon_says_so(options):
    with pytest.raises(InputError, match="needs a horizon"):
        SelfPlay(make_game("big_match", discount=0.9), **options)


@pytest.mark.slow
def test_a_benchmark_skips_those_learners(tmp_path):
    suite = Suite(["big_match(discount=0.9)"], ["minimax-q", "nash-vi"], 1, 500)
    results = run_suite(suite, tmp_path, plots=False)
    assert [run.learner for run in results.runs] == ["minimax-q"] and not results.failures
