import numpy as np
import pytest

from menash_envs import InputError, MarkovGame, make_game
from menash_pz import Learner, SelfPlay, evaluate
from menash_pz.learners.registry import LEARNERS, learner_class
from tests.cli.running import python
from tests.games import Duel, assert_same_result, awkward_game, marked, share_of_uniform, slow

# Of uniform play's gap, in `test_a_random_game`: about 1.5 times what each learner reaches.
EXPECTED_SHARE = {
    "nash-vi": 0.0047,
    "multi-nash-vi": 0.005,
    "optimistic-nash-q": 0.0099,
    "v-learning": 0.19,
    "nash-v-learning": 0.16,
    "vi-ulcb": 0.0048,
    "vi-explore": 0.0067,
    "minimax-q": 0.0051,
    "nash-q": 0.0069,
    "independent-q": 0.15,
    "friend-or-foe-q": 0.0048,
    "correlated-q": 0.0064,
    "jal-am": 0.033,
    "wolf-phc": 0.3,
    "min-gap-q": 0.0091,
    "omni-vi": 0.0044,
    "nash-ucrl": 0.0054,
    "optimistic-po": 0.071,
    "prefi": 0.071,
    "prebo": 0.37,
    "q-ftrl": 0.033,
}
# These solve no stage game, so they near an equilibrium only slowly.
NO_REGRET = {"v-learning", "nash-v-learning", "independent-q", "jal-am", "wolf-phc"}
NO_REGRET |= {"optimistic-po", "prefi", "prebo", "q-ftrl"}
# A foe is assumed to do harm, which is another aim than its own return.
GENERAL_SUM = {n for n in LEARNERS if not learner_class(n).zero_sum_only} - {"friend-or-foe-q"}


@pytest.mark.parametrize("name", marked(LEARNERS))
def test_both_loops_and_a_resumed_run_agree(name, tmp_path):
    game = awkward_game()
    whole = SelfPlay(game, name, seed=3).train(400)
    first = SelfPlay(game, name, seed=3, compiled=False)
    first.train(3)
    first.train(120)
    first.save(tmp_path / "run.npz")
    resumed = SelfPlay.load(tmp_path / "run.npz", game)
    assert resumed.compiled and not first.compiled
    assert_same_result(whole, resumed.train(277))
    assert_same_result(whole, first.train(277))


@pytest.mark.parametrize("name", marked(["me-nash-ql", "q-ftrl"]))
@pytest.mark.parametrize("states", [None, 17, 32, 75])
def test_both_loops_agree_on_states_of_one_step_and_on_many_outcomes(name, states):
    game = make_game("random_zero_sum", states=states) if states else make_game("combination_lock")
    runs = (SelfPlay(game, name, seed=0, compiled=own) for own in (True, False))
    assert_same_result(*(run.train(1500) for run in runs))


@pytest.mark.parametrize("name", marked(EXPECTED_SHARE))
def test_a_random_game(name):
    games = [make_game("random_zero_sum", horizon=3, states=4, seed=seed) for seed in (11, 12, 13)]
    policies = [SelfPlay(game, name, seed=1).train(10**5, record=False).policy for game in games]
    assert np.median(list(map(share_of_uniform, games, policies))) <= EXPECTED_SHARE[name]


@pytest.mark.parametrize("name", marked(EXPECTED_SHARE))
def test_a_matrix_with_a_known_answer(name):
    options = {"returns": "averaged"} if name == "wolf-phc" else {}  # its last strategies circle
    policy = (
        SelfPlay(make_game("matrix", payoffs=[[3, -1], [-2, 1]]), name, seed=0, **options)
        .train(100_000)
        .policy
    )
    tolerance = 0.08 if name in NO_REGRET else 0.01
    assert policy.marginals["player_0"][0, 0, 0] == pytest.approx(3 / 7, abs=tolerance)
    assert policy.marginals["player_1"][0, 0, 0] == pytest.approx(2 / 7, abs=tolerance)


@pytest.mark.parametrize("name", [slow(name) for name in EXPECTED_SHARE if name in GENERAL_SUM])
def test_the_prisoners_defect(name):
    game = make_game("prisoners_dilemma", horizon=2)
    policy = SelfPlay(game, name, seed=0).train(300_000).policy
    tolerance = 0.5 if name in NO_REGRET else 0.25  # uniform play gets 4.5
    assert evaluate(game, policy).values == pytest.approx((2, 2), abs=tolerance)


@pytest.mark.slow
def test_nash_q_solves_the_first_grid_game():
    game = make_game("hu_wellman_1", horizon=4)
    judged = evaluate(game, SelfPlay(game, "nash-q", seed=0).train(50_000).policy, "nash")
    assert judged.values == pytest.approx((100, 100))


@pytest.mark.slow
def test_nash_vi_with_hoeffding_bonuses_and_full_replanning():
    game = make_game("random_zero_sum", horizon=3, states=4)
    run = SelfPlay(game, "nash-vi", seed=0, bonus="hoeffding", replan=0, returns="narrowest")
    assert share_of_uniform(game, run.train(50_000).policy) < 0.03


def test_uniform_stays_uniform():
    game = awkward_game()
    assert share_of_uniform(game, SelfPlay(game, "uniform").train(500).policy) == pytest.approx(1)


def test_non_markov_outputs_are_labelled():
    for name in ("optimistic-nash-q", "vi-ulcb"):
        assert (
            SelfPlay(make_game("matrix"), name, returns="averaged").learner.output_label
            == "averaged"
        )
    assert SelfPlay(make_game("matrix"), "nash-v-learning").learner.output_label == "averaged"
    assert SelfPlay(make_game("matrix"), "v-learning").learner.output_label == "monotone"
    assert SelfPlay(make_game("chicken"), "v-learning").learner.output_label == "averaged"


@pytest.mark.slow
def test_a_model_that_outgrows_its_limit_stops_and_can_go_on(tmp_path):
    game, path = make_game("random_zero_sum", states=30), tmp_path / "run.npz"
    limit = SelfPlay(game, "nash-vi", seed=0).train(3000).curve[-1].memory * 3 // 4
    with pytest.raises(InputError, match="raise memory_limit"):
        SelfPlay(game, "nash-vi", seed=0, memory_limit=limit).train(3000, checkpoint=path)
    resumed = SelfPlay.load(path, game, memory_limit=10**8)
    assert 0 < resumed.episodes < 3000
    whole = SelfPlay(game, "nash-vi", seed=0).train(3000)
    assert_same_result(whole, resumed.train(3000 - resumed.episodes))


UNCOMPILED = """
from menash_pz.learners.engine import rows

rows.NO_ROW = -(2**30)  # NumPy would take the usual -2 and -3 as counting from the end
rows.CUT = rows.NO_ROW - 1

from menash_envs import make_game
from menash_pz import SelfPlay
from menash_pz.learners.registry import LEARNERS, learner_class
from tests.games import awkward_game

zero_sum = [awkward_game(states=40, horizon=2), make_game("oshi_zumo", coins=3)]
zero_sum.append(make_game("combination_lock", horizon=3))  # each state has one step
general = [awkward_game(counts=(2, 3, 2), zero_sum=False), make_game("hu_wellman_2", horizon=3)]
runs = [(name, {}) for name in LEARNERS]
runs += [(name, {"preset": p}) for name in list(LEARNERS)[:2] for p in ("recall", "paper")]
for name, options in [*runs, ("me-nash-ql", {"preset": "certified"})]:
    for game in zero_sum + general * (not learner_class(name).zero_sum_only):
        result = SelfPlay(game, name, seed=0, **options).train(EPISODES, record=False)
        assert result.episodes == EPISODES
"""


@pytest.mark.parametrize("episodes", [12, slow(150)])
def test_no_learner_reaches_outside_its_tables(episodes):
    """Compiled code checks no index. As plain Python, the same code does."""
    python(f"EPISODES = {episodes}" + UNCOMPILED, NUMBA_DISABLE_JIT=1)


class Delegate(Learner):
    """Drives a compiled learner through the methods that every `Learner` has."""

    def __init__(self, inner):
        self.inner = inner

    def start(self, setting):
        super().start(setting)
        self.inner.start(setting)

    def add_row(self, row, step, legal):
        super().add_row(row, step, legal)
        self.inner.add_row(row, step, legal)

    def explore(self, row):
        return self.inner.explore(row)

    def learn(self, episode):
        self.inner.learn(episode)

    def output(self, row):
        return self.inner.output(row)


@pytest.mark.parametrize("name", marked(["me-nash-ql", "minimax-q", "omni-vi"]))
def test_a_compiled_learner_also_learns_as_a_plain_one(name):
    game = make_game("oshi_zumo", coins=3)
    policy = SelfPlay(game, Delegate(learner_class(name)()), seed=0).train(400, record=False).policy
    assert share_of_uniform(game, policy) < 0.05


@pytest.mark.slow
def test_friends_find_the_best_joint_action():
    game = make_game("matrix", payoffs=np.stack([[[1, 0], [0, 10]]] * 2, axis=-1))
    policy = SelfPlay(game, "friend-or-foe-q", seed=0, attitude="friend").train(2000).policy
    assert evaluate(game, policy).values == (10, 10)


@pytest.mark.slow
def test_q_ftrl_needs_a_simulator_and_counts_its_samples():
    with pytest.raises(InputError, match="has no model"):
        SelfPlay(Duel(), "q-ftrl", horizon=2)
    assert SelfPlay(make_game("random_zero_sum"), "q-ftrl", seed=0).train(1000).steps == 5000


def test_nash_ucrl_refuses_a_game_too_large_for_its_matrices():
    with pytest.raises(InputError, match="nash-ucrl cannot learn it"):
        SelfPlay(make_game("soccer"), "nash-ucrl")


@pytest.mark.parametrize("name", marked(["me-nash-ql", "multi-me-nash-ql", *EXPECTED_SHARE]))
def test_a_shift_or_a_scale_ruins_no_learner(name):
    rng = np.random.default_rng(0)
    moves, won = rng.dirichlet(np.ones(4), size=(1, 4, 3, 3)), rng.random((1, 4, 3, 3, 1))
    gaps = []
    for scale, shift in [(1, 0), (1, 1e6), (1e-9, -1e-6)]:
        rewards = (scale * won + shift) * [1, -1]
        game = MarkovGame.from_arrays(moves, rewards, np.full(4, 0.25), horizon=3)
        policy = SelfPlay(game, name, seed=0).train(10_000, record=False).policy
        gaps.append(evaluate(game, policy).gap / scale)
    assert max(gaps) < 1.5 * gaps[0] + 0.01
