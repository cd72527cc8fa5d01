"""The policy that is returned in general-sum games, and its bound."""

import general_sum_games as structured
import numpy as np
import pytest
from study_games import team_game

from menash_envs import MarkovGame, make_game
from menash_pz import SelfPlay, evaluate, solve
from menash_pz.learners.planning import counts
from tests.games import Elimination, assert_same_result, awkward_game, slow

LEARNERS = [
    pytest.param({"preset": "practical"}, id="practical"),
    pytest.param({"preset": "recall"}, id="recall", marks=pytest.mark.slow),
    pytest.param({"learner": "multi-nash-vi"}, id="multi-nash-vi", marks=pytest.mark.slow),
]
GAMES = {
    "roads": lambda: structured.breaking_roads(11, players=3),
    "fund": lambda: structured.threshold_fund(11, players=3),
    "inspection": lambda: structured.inspection(11),
    "congestion": lambda: make_game("congestion", players=4, discount=0.8),
    "duopoly": lambda: make_game("duopoly", prices=4, discount=0.7),
}


@pytest.mark.parametrize("options", LEARNERS)
@pytest.mark.parametrize("equilibrium", ["cce", slow("ce")])
@pytest.mark.parametrize("name", GAMES)
def test_it_settles_below_its_bound(name, equilibrium, options):
    game = GAMES[name]()
    uniform = evaluate(game, "uniform", equilibrium).gap
    run = SelfPlay(game, seed=0, equilibrium=equilibrium, **options)
    for episodes in (5000, 5000, 10_000):
        result = run.train(episodes, record=False)
        gap = evaluate(game, result.policy, equilibrium).gap
        assert gap <= result.gap_bound + 1e-9
        assert gap <= 0.05 * uniform
    assert result.gap_bound <= 0.25 * uniform


@pytest.mark.slow
@pytest.mark.parametrize("equilibrium", ["cce", "ce"])
def test_in_chicken_it_takes_the_best_welfare_that_no_deviation_spoils(equilibrium):
    result = SelfPlay(make_game("chicken"), seed=0, equilibrium=equilibrium).train(20_000)
    np.testing.assert_allclose(result.policy.joint[0, 0].ravel(), [0.5, 0.25, 0.25, 0], atol=0.01)
    assert result.gap <= result.gap_bound < 0.01


@pytest.mark.parametrize("returns", ["planned", slow("kept")])
def test_it_is_the_learner_that_finds_a_hidden_prize(returns):
    game = structured.vault(11)
    point = SelfPlay(game, seed=0, returns=returns).train(20_000).curve[-1]
    assert point.gap < 0.01
    assert point.played_gap < 0.5
    assert SelfPlay(game, seed=0, returns=returns, c_b=1e6).train(20_000).gap > 0.5


@pytest.mark.slow
@pytest.mark.parametrize("equilibrium", ["cce", slow("ce"), slow("nash")])
@pytest.mark.parametrize("name", GAMES)
def test_the_kept_policy_settles_without_counts(name, equilibrium):
    game = GAMES[name]()
    run = SelfPlay(game, seed=0, returns="kept", equilibrium=equilibrium)
    for episodes in (40_000, 20_000):
        result = run.train(episodes, record=False)
        gap = evaluate(game, result.policy, equilibrium).gap
        assert gap <= 0.08 * evaluate(game, "uniform", equilibrium).gap
    assert result.gap_bound is None
    assert run.learner.options()["returns"] == run.learner.output_label == "kept"
    assert not [name for name in run.learner.state() if name.startswith("counts")]


@pytest.mark.slow
def test_the_choice_of_output_does_not_change_the_learning():
    runs = [SelfPlay(GAMES["fund"](), seed=0, returns=returns) for returns in ("planned", "kept")]
    for run in runs:
        run.train(2000, record=False)
    np.testing.assert_array_equal(*(run.learner.state()["values.q"] for run in runs))


def test_the_plan_does_not_hedge_a_pure_equilibrium():
    assert SelfPlay(make_game("hu_wellman_2"), seed=0).train(10_000).gap < 1e-9


@pytest.mark.parametrize("constant", [100, 1e9])
def test_rewards_that_are_large_beside_their_spread(constant):
    dilemma = constant + np.array([[[3, 3], [0, 5]], [[5, 0], [1, 1]]]) / 5
    transitions = np.full((1, 2, 2, 2, 2), 0.5)
    rewards = np.broadcast_to(dilemma, (1, 2, 2, 2, 2))
    game = MarkovGame.from_arrays(transitions, rewards, [1, 0], discount=0.99)
    policy = SelfPlay(game, seed=0).train(300, record=False).policy
    assert (policy.joint[0, :, 1, 1] > 0.95).all()


def test_the_bounds_on_the_value_are_the_returned_policys():
    for point in SelfPlay(structured.threshold_fund(12, players=3), seed=0).train(3000).curve:
        assert point.lower - 1e-9 <= point.values[0] <= point.upper + 1e-9
    assert point.upper - point.lower < 0.2 * abs(point.values[0])


def test_the_one_stationary_equilibrium_of_nosde_is_found_by_damping():
    result = SelfPlay(make_game("nosde"), seed=0).train(3000, record=False)
    judged = evaluate(make_game("nosde"), result.policy)
    assert judged.values == pytest.approx((4, 16 / 3), abs=0.1)
    assert judged.gap < 0.02


def test_a_large_row_gets_the_same_welfare_as_the_whole_linear_program():
    """625 cells are too many for one matrix game, so columns are brought in as needed."""
    payoffs = np.random.default_rng(0).random((5, 5, 5, 5, 4))
    payoffs -= 0.8 * payoffs.mean(axis=-1, keepdims=True)
    game = make_game("matrix", payoffs=payoffs)
    judged = evaluate(game, SelfPlay(game, seed=0).train(300_000, record=False).policy)
    assert judged.gap < 1e-3
    assert sum(judged.values) == pytest.approx(sum(solve(game).values), abs=0.01)


def test_a_team_finds_its_one_good_joint_action_among_thousands():
    shared = np.random.default_rng(0).random((4,) * 6)
    shared[3, 1, 2, 0, 3, 2] = 2
    game = make_game("matrix", payoffs=np.stack([shared] * 6, axis=-1))
    policy = SelfPlay(game, seed=0).train(100_000, record=False).policy
    assert evaluate(game, policy).values == pytest.approx((2,) * 6)


def test_successors_beyond_the_cap_are_valued_by_the_learner():
    game = team_game(11, horizon=3, states=60, actions=2)
    run = SelfPlay(game, seed=0)
    result = run.train(60_000)
    cells = run.learner.state()["counts.cells"]
    assert cells["uncounted"].sum() > 0.05 * cells["visits"].sum()
    assert cells["size"].sum() <= (counts.ENTRIES_PER_CELL + 1) * len(cells)
    assert result.curve[-1].values[0] == pytest.approx(solve(game).values[0], rel=0.01)


def test_the_counts_are_those_of_the_game():
    game = make_game("public_goods", players=2, most_gift=1, capacity=1, discount=0.5)
    run = SelfPlay(game, seed=0, c_b=1000)  # which keeps trying everything
    run.train(20_000, record=False)
    state = run.learner.state()
    # With no stock, one gift of two raises it with probability 1/2 * (1 - 0.2).
    one_gift = state["counts.cells"][1]
    entries = state["counts.entries"][one_gift["first"] :][: one_gift["size"]]
    shares = dict(zip(entries["successor"].tolist(), entries["visits"] / one_gift["visits"]))
    assert shares == pytest.approx({0: 0.6, 1: 0.4}, abs=0.02)
    scale = run.learner.tables.values.sides.scale[:2]
    np.testing.assert_allclose(state["counts.rewards"]["average"][1] / scale, [0, -0.3])


@pytest.mark.parametrize("options", [*LEARNERS, slow({"returns": "kept"})])
@pytest.mark.parametrize(
    "make",
    [
        lambda: awkward_game(counts=(4, 3, 4), zero_sum=False),
        lambda: make_game("congestion", players=3, discount=0.5),
    ],
)
def test_both_loops_and_a_resumed_run_agree(make, options, tmp_path):
    game = make()
    whole = SelfPlay(game, seed=3, **options).train(200)
    SelfPlay(game, seed=3, compiled=False, **options).train(123, checkpoint=tmp_path / "run.npz")
    assert_same_result(whole, SelfPlay.load(tmp_path / "run.npz", game).train(77))


def test_with_no_model_a_target_is_met_by_the_returned_policys_bound():
    result = SelfPlay(Elimination(), seed=0).train(10**5, target_gap=0.01)
    assert result.gap_bound <= 0.01
    assert result.episodes < 10**4
    assert result.curve[-1].values is None
    # Staying pays 0.4, and then leaving 0.5.
    assert evaluate(Elimination(), result.policy).values == pytest.approx((0.9,) * 3)


@pytest.mark.slow
@pytest.mark.parametrize("learner", ["multi-me-nash-ql", "nash-q"])
@pytest.mark.slow
def test_three_rivals_learn_marginals_that_can_be_played_apart(learner):
    game = structured.rivals(11)
    options = {} if learner == "nash-q" else {"equilibrium": "nash"}
    policy = SelfPlay(game, learner, seed=0, **options).train(100_000, record=False).policy
    assert evaluate(game, policy, "nash").gap < 0.1 * evaluate(game, "uniform", "nash").gap


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "episodes"), [("congestion", 3000), ("coin_game", 100_000), ("public_goods", 100_000)]
)
def test_the_built_in_games(name, episodes):
    game = make_game(name)
    policy = SelfPlay(game, seed=11, preset="recall").train(episodes, record=False).policy
    assert evaluate(game, policy).gap < 0.03 * evaluate(game, "uniform").gap
