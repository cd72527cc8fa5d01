import numpy as np
import pettingzoo
import pytest

import menash_pz
from menash_envs import InputError, MarkovGame, MarkovGameEnv, make_game
from menash_envs.model.game import stored_rules
from menash_pz import SelfPlay
from tests.games import assert_same_result, awkward_game, slow


def test_the_public_interface():
    env = pettingzoo.make("parallel", "menash/soccer-v0", horizon=4)
    result = SelfPlay(env, seed=0).train(100)
    assert result.policy.marginals["player_0"].shape == (4, 760, 5)
    assert result.policy.joint.shape == (4, 760, 5, 5)
    env.reset(seed=0)
    opening = result.policy.distribution("player_1", 0, env.state())
    np.testing.assert_array_equal(opening, result.policy.marginals["player_1"][0, env.state()])
    assert result.episodes == 100 and 300 < result.steps <= 400
    assert result.gap == menash_pz.exploitability(env.unwrapped.game, result.policy)
    assert all(hasattr(menash_pz, name) for name in menash_pz.__all__)


@pytest.mark.parametrize(
    ("game", "options"),
    [
        slow(awkward_game(), {"preset": "paper", "c_b": 0.01, "returns": "narrowest"}),
        (awkward_game(), {"preset": "certified"}),
        (awkward_game(counts=(2, 3, 2), zero_sum=False), {}),
        (make_game("pursuit_evasion"), {}),
        (make_game("pursuit_evasion"), {"preset": "recall"}),
        (make_game("random_zero_sum", stationary=True), {"preset": "recall"}),
        slow(awkward_game(counts=(2, 3, 2), zero_sum=False), {"preset": "recall"}),
    ],
)
def test_results_depend_on_the_seed_alone(game, options, tmp_path):
    whole = SelfPlay(game, seed=5, **options).train(700)
    split = SelfPlay(game, seed=5, compiled=False, **options)
    split.train(333, checkpoint=tmp_path / "run.npz")
    assert_same_result(whole, split.train(367))
    assert_same_result(whole, SelfPlay.load(tmp_path / "run.npz", game).train(367))
    assert SelfPlay(game, seed=6, **options).train(700).curve != whole.curve


@pytest.mark.parametrize("concentration", [0.02, 1.0])
@pytest.mark.parametrize("pays_by_cell", [False, True])
def test_both_loops_draw_alike_among_many_outcomes(concentration, pays_by_cell):
    rng, cells, states = np.random.default_rng(0), (3, 120, 2, 2), 120
    rewards = rng.random((*cells, 1 if pays_by_cell else states, 1)) * [1, -1]
    game = MarkovGame.from_arrays(
        rng.dirichlet(np.full(states, concentration), size=cells),
        np.broadcast_to(rewards, (*cells, states, 2)),
        rng.dirichlet(np.full(states, concentration)),
        legal=[np.ones((3, states, 2), bool), np.broadcast_to([True, False], (3, states, 2))],
    )
    assert stored_rules(game)[1].pays_by_cell == pays_by_cell
    runs = [SelfPlay(game, seed=1, compiled=compiled).train(1000) for compiled in (True, False)]
    assert_same_result(*runs)


def test_a_result_is_not_changed_by_later_training():
    run = SelfPlay(awkward_game(), seed=0)
    early = run.train(50)
    table = early.policy.table.copy()
    run.train(5000)
    np.testing.assert_array_equal(early.policy.table, table)


def test_callbacks_see_the_curve_and_can_stop_it():
    seen = []
    run = SelfPlay(awkward_game(), seed=0)
    result = run.train(10**6, callbacks=[seen.append, lambda point: point.episodes >= 100])
    assert [point.episodes for point in seen] == [10, 15, 20, 30, 50, 70, 100]
    assert list(result.curve[1:]) == seen


def test_it_stops_at_the_first_point_within_the_target():
    result = SelfPlay(make_game("random_zero_sum"), seed=0).train(10**7, target_gap=0.05)
    assert result.gap <= 0.05 < min(point.gap for point in result.curve[:-1])


def test_the_regret_of_uniform_play_is_linear():
    end = SelfPlay(awkward_game(), "uniform").train(1234).curve[-1]
    assert end.regret == pytest.approx(1234 * end.gap)


def test_a_modified_environment_is_never_simulated():
    class Generous(MarkovGameEnv):
        pass

    patched = MarkovGameEnv(awkward_game())
    patched.step = patched.step
    for env in (Generous(awkward_game()), patched):
        assert not SelfPlay(env).compiled
        with pytest.raises(InputError, match="compiled=True needs"):
            SelfPlay(env, compiled=True)
    assert SelfPlay(pettingzoo.make("aec", "menash/soccer-v0")).compiled


def test_the_progress_bar_changes_nothing():
    shown, hidden = (
        SelfPlay(awkward_game(), seed=0).train(99, progress=flag) for flag in (True, False)
    )
    assert_same_result(shown, hidden)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ([[1, 0], [0, 0]], "shape"),
        (np.full((3, 3), 1 / 9), "illegal"),
        (np.ones((3, 3)), "sum to 9"),
    ],
)
def test_a_users_learner_is_checked(answer, message):
    class Faulty(menash_pz.Learner):
        def explore(self, row):
            return answer

        def learn(self, episode):
            pass

    with pytest.raises(InputError, match=message):
        SelfPlay(make_game("oshi_zumo", coins=2), Faulty()).train(1)


def test_the_user_chooses_the_points_of_the_curve():
    game = make_game("random_zero_sum", horizon=2, states=2)
    usual = {point.episodes: point for point in SelfPlay(game, seed=0).train(3000).curve}
    run = SelfPlay(game, seed=0)
    curve = run.train(3000, record=[2000, 20, 100]).curve
    assert [point.episodes for point in curve] == [0, 20, 100, 2000, 3000]
    assert all(point.gap == usual[point.episodes].gap for point in curve)
    assert [point.regret is None for point in curve] == [False, False, False, True, True]
    assert run.train(100, record=[20, 3050]).curve[-2].episodes == 3050
    for record in ([50], [9000], [-1], 7, "all"):
        with pytest.raises(InputError, match="record"):
            run.train(100, record=record)


def test_a_plot_returns_its_figure_and_needs_no_file():
    result = SelfPlay(make_game("matrix"), seed=0).train(100)
    drawn = result.plot().axes[0].lines[0]
    assert drawn.get_xdata().tolist() == [point.episodes for point in result.curve[1:]]
