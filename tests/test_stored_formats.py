"""Files that earlier releases wrote must keep opening. Never replace one; add the new version's."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from menash_envs import load_game, make_game
from menash_pz import Policy, SelfPlay, explain, exploitability, play, solve
from menash_pz.benchmark import Suite, load_results, run_suite
from tests.benchmark.test_without_a_model import Gusty
from tests.foreign import DiceRace, steps_only
from tests.games import Duel, marked, slow
from tests.hidden.games import Move, Tree
from tests.hidden.test_what_a_player_knows import told_by_rewards

V1 = Path(__file__).parent / "data/v1"
RECORDED = json.loads((V1 / "recorded.json").read_text())
V1_MORE = V1.with_name("v1-more")  # longer runs, with masks, three players and shared steps
MORE = json.loads((V1_MORE / "recorded.json").read_text())
V2 = V1.with_name("v2")
V3 = V1.with_name("v3")
V4 = V1.with_name("v4")
V5 = V1.with_name("v5")
V2_MORE = V1.with_name("v2-more")  # general-sum runs, whose plans read two successors a cell
GENERAL_SUM = json.loads((V2_MORE / "recorded.json").read_text())
V4_MORE = V1.with_name("v4-more")  # checkpoints of version 3, with each way of counting
THIRD = json.loads((V4_MORE / "recorded.json").read_text())
SECOND = json.loads((V2 / "recorded.json").read_text())


def test_a_game_and_its_policy():
    game = load_game(V1 / "game.npz")
    assert solve(game).values[0] == pytest.approx(RECORDED["value"])
    gap = exploitability(game, Policy.load(V1 / "policy.npz"))
    assert gap == pytest.approx(RECORDED["gaps"]["me-nash-ql"])


@pytest.mark.parametrize(
    "name", [name if name == "me-nash-ql" else slow(name) for name in RECORDED["gaps"]]
)
def test_a_checkpoint_of_each_learner(name):
    game = load_game(V1 / "game.npz")
    run = SelfPlay.load(V1 / f"checkpoint-{name}.npz", game)
    assert exploitability(game, run.result().policy) == pytest.approx(RECORDED["gaps"][name])
    assert run.train(10).episodes == 40


@pytest.mark.slow
@pytest.mark.parametrize("name", marked(MORE["checkpoints"]))
def test_a_checkpoint_keeps_its_estimates_and_goes_on_learning(name):
    then = MORE["checkpoints"][name]
    game = load_game(V1_MORE / f"{then['game']}.npz")
    run = SelfPlay.load(V1_MORE / f"{name}.npz", game)
    result = run.result()
    assert exploitability(game, result.policy) == pytest.approx(then["gap"], abs=1e-9)
    if name != "three-multi-me-nash-ql":  # whose bound was not about the policy that it kept
        assert result.gap_bound == pytest.approx(then["gap_bound"] and abs(then["gap_bound"]))
    assert (result.episodes, len(result.curve)) == (2000, then["points"])
    # Its random draws now differ from the release's, so its gap is only of the same order, and
    # an action that the stored run had buried can take longer to come back.
    assert run.train(60_000).gap <= max(3 * then["gap_after_20000_more"] + 0.02, then["gap"] / 3)


@pytest.mark.parametrize(("name", "fingerprint"), MORE["fingerprints"].items())
def test_games_keep_their_fingerprints(name, fingerprint):
    path = V1_MORE / f"{name}.npz"
    assert (load_game(path) if path.exists() else make_game(name)).fingerprint == fingerprint


def test_a_foreign_checkpoint_still_knows_its_states():
    env = Duel()
    policy = SelfPlay.load(V1 / "checkpoint-foreign.npz", env).train(10).policy
    assert len(policy.steps) == 2
    opening = Policy.load(V1 / "policy-foreign.npz").distribution(7, 0, env.reset()[0])
    np.testing.assert_allclose(opening, RECORDED["foreign_opening"])


def test_benchmark_results():
    results = load_results(V1 / "benchmark")
    assert [row["gap"] for row in results.rows()] == [1.0] * 4  # uniform play on [[3, -1], [-2, 1]]
    assert results.cross_play[0]["return"] == 0.25


@pytest.mark.slow
@pytest.mark.parametrize("name", marked(SECOND["checkpoints"]))
def test_a_version_2_checkpoint(name):
    then = SECOND["checkpoints"][name]
    game = load_game(V2 / f"{then['game']}.npz")
    run = SelfPlay.load(V2 / f"checkpoint-{name}.npz", game)
    gap = exploitability(game, run.result().policy)
    if run.learner.output_label == "planned":  # today's plan, from what was learned then
        assert gap <= 1.1 * then["gap"] + 1e-9
    else:
        assert gap == pytest.approx(then["gap"], abs=1e-9)
    assert run.train(10).episodes == 210


def test_the_other_files_of_version_2():
    game = load_game(V2 / "endless.npz")
    gap = exploitability(game, Policy.load(V2 / "policy.npz"))
    assert (solve(game).values[0], gap) == pytest.approx(
        (5, SECOND["checkpoints"]["endless"]["gap"])
    )
    resumed = SelfPlay.load(V2 / "checkpoint-foreign.npz", Duel()).result().policy
    for policy, margin in ((resumed, 0.01), (Policy.load(V2 / "policy-foreign.npz"), 1e-6)):
        for row, then in zip(explain(Duel(), policy).rows(), SECOND["foreign_rows"]):
            assert row == pytest.approx(then, abs=margin)
    assert [row["gap"] for row in load_results(V2 / "benchmark").rows()] == [1.0] * 4


def test_the_files_of_version_3():
    game = load_game(V3 / "listed.npz")
    assert (game.agents, solve(game).values[0]) == (("a", "b"), pytest.approx(1 / 3))
    assert exploitability(game, steps_only) == pytest.approx(2 / 3)
    for place in (game, DiceRace()):
        assert exploitability(place, Policy.load(V3 / "policy.npz")) == pytest.approx(0, abs=1e-9)
    assert [row["gap"] for row in load_results(V3 / "benchmark").rows()] == [1.0] * 4


@pytest.mark.slow
@pytest.mark.parametrize("name", marked(GENERAL_SUM))
def test_a_general_sum_checkpoint_of_version_2_keeps_its_counts(name, tmp_path):
    then = GENERAL_SUM[name]
    game = load_game(V2_MORE / f"{then['game']}.npz")
    run = SelfPlay.load(V2_MORE / f"{name}.npz", game)
    assert run.result().curve[-1].gap == then["gap"]
    assert run.learner.state()["counts.cells"]["visits"].sum() == then["steps"]
    point = run.train(1).curve[-1]
    assert point.gap <= point.gap_bound
    run.save(tmp_path / "run.npz")
    result = SelfPlay.load(tmp_path / "run.npz", game).train(20_000)
    assert result.gap < 0.02 * exploitability(game, "uniform")


def test_a_checkpoint_of_version_3_and_a_benchmark_of_version_4():
    then = json.loads((V4 / "recorded.json").read_text())
    run = SelfPlay.load(V4 / "checkpoint.npz", load_game(V2_MORE / "dense.npz"))
    assert run.result().curve[-1].values == tuple(then["values"])
    assert run.train(10).episodes == 110
    assert [row["value_1"] for row in load_results(V4 / "benchmark").rows()] == [3.75] * 4


@pytest.mark.parametrize("name", [name if name == "recall" else slow(name) for name in THIRD])
def test_a_version_3_checkpoint_keeps_what_it_learned(name, tmp_path):
    then = THIRD[name]
    game = load_game(V4_MORE / f"{then['game']}.npz")
    run = SelfPlay.load(V4_MORE / f"checkpoint-{name}.npz", game)
    if name != "general-kept":  # whose bound was about the policy in play
        is_planned_afresh = name == "general-recall"
        tolerance = 0.01 if is_planned_afresh else 1e-6
        assert run.result().gap_bound == pytest.approx(then["gap_bound"], rel=tolerance)
    point = run.train(1).curve[-1]
    assert point.gap < 2 * then["gap"] + 0.002
    assert point.new_share is None  # the checkpoint does not say what was tried
    run.save(tmp_path / "run.npz")
    result = SelfPlay.load(tmp_path / "run.npz", game).train(100_000)
    assert result.gap < 0.005 * exploitability(game, "uniform")


@pytest.mark.slow
def test_an_old_benchmark_folder_takes_a_new_suite(tmp_path):
    shutil.copytree(V3 / "benchmark", tmp_path / "old")
    results = run_suite(Suite(["matrix"], ["uniform"], 1, 20), tmp_path / "old", workers=1)
    assert len(results.runs) == 1
    assert len(list((tmp_path / "old/runs").iterdir())) == 2


def test_a_game_and_a_policy_of_version_4():
    game = load_game(V4 / "kuhn.npz")
    assert exploitability(game, "uniform") == pytest.approx(11 / 12)
    assert exploitability(game, Policy.load(V4 / "kuhn-equilibrium.npz")) < 1e-12


def test_a_policy_of_version_4_that_remembers_its_rewards():
    env = Tree(Move("a", 1, [told_by_rewards(2, 4, 0)]))
    policy = Policy.load(V1.with_name("v4-hidden") / "told-by-rewards.npz")
    assert exploitability(env, policy) < 1e-9
    match = play(env, [policy, "uniform"], 50, seed=0)
    assert (set(match.returns[:, 0]), match.unseen) == ({3, 5}, 0)  # it always guesses rightly


def test_a_checkpoint_of_version_4_and_the_files_of_version_5():
    then = json.loads((V5 / "recorded.json").read_text())
    run = SelfPlay.load(V5 / "checkpoint.npz", Gusty())
    assert run.result().gap_bound == pytest.approx(then["gap_bound"])
    assert run.result().curve[-1].played_returns == tuple(then["played_returns"])
    assert run.train(10).episodes == 40
    policy = Policy.load(V5 / "policy.npz")
    assert policy.shares_steps
    assert policy.marginals["a"][2, {"a": 0, "b": 0}].tolist() == [0, 1]
    rows = load_results(V5 / "benchmark").rows()
    assert rows[0]["nash_gap"] == 0.25  # against uniform play in chicken, yielding pays 4, not 3.75
    assert rows[-1]["against_uniform"] == then["against_uniform"]


def test_an_old_checkpoint_goes_on_by_the_rule_that_trained_it():
    options = SelfPlay.load(
        V1 / "checkpoint-me-nash-ql.npz", load_game(V1 / "game.npz")
    ).learner.options()
    assert (options["exploration"], options["own_bounds"]) == ("cce", False)
