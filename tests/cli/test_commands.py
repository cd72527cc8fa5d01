import csv
import io
import subprocess
import sys
from importlib import metadata

import pytest

from tests.cli.running import menash, menash_json


def test_help_does_not_load_numba():
    code = "import sys, menash_pz.cli; sys.exit('numba' in sys.modules or 'scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_list(tmp_path):
    listed = menash_json(tmp_path, "list")
    assert listed["games"]["soccer"]["options"] == {"horizon": 10}
    assert len(listed["learners"]) == 24
    assert all(entry["about"].endswith(".") for kind in listed.values() for entry in kind.values())


def test_train_evaluate_and_play(tmp_path):
    game = "menash/matrix-v0(horizon=7)"
    trained = menash_json(tmp_path, "train", game, "--episodes", "1e5", "--plot")
    assert trained["game_value"] == pytest.approx(1)
    assert trained["gap"] < 0.1 and trained["gap_bound_is"] == "an estimate"
    assert (tmp_path / "runs/matrix-v0-1/curve.pdf").read_bytes().startswith(b"%PDF")
    assert menash_json(tmp_path, "evaluate", game, trained["policy"])["gap"] == trained["gap"]
    match = menash_json(
        tmp_path, "play", game, "runs/matrix-v0-1", "best-response", "--gif", "a.gif"
    )
    assert match["seats"][0]["mean"] == pytest.approx(1, abs=0.5)
    assert "--overwrite" in menash(tmp_path, "play", game, "uniform", "--gif", "a.gif", status=2)


@pytest.mark.slow
def test_a_certified_run_stops_at_its_target(tmp_path):
    result = menash_json(tmp_path, "train", "--preset", "certified", "--target-gap", "0.3")
    assert result["certified"] and result["target_reached"]
    assert result["gap"] <= 0.29 < result["gap_bound"] <= 0.3


def test_an_uncertified_bound_is_called_an_estimate(tmp_path):
    printed = menash(tmp_path, "train", "classic/rps-v2", "--episodes", "100")
    assert "(an estimate)" in printed and "ertified" not in printed


def test_a_users_environment(tmp_path):
    trained = menash_json(tmp_path, "train", "custom_env:Shootout", "--episodes", "10")
    sizes = "--episodes", "1000", "--trials", "1000"
    found = menash_json(tmp_path, "evaluate", "custom_env:Shootout", trained["policy"], *sizes)
    assert not found["exact"] and 0.2 < found["interval"][0] <= found["gap"] <= 2


def test_an_openspiel_game(tmp_path):
    trained = menash_json(
        tmp_path, "train", "openspiel:goofspiel(num_cards=3)", "--episodes", "1e5"
    )
    assert trained["gap"] < 0.02


def test_solve_prints_a_users_labels_as_text(tmp_path):
    (tmp_path / "game.csv").write_text(",a,b\n[bold]up,3,-1\n\x1b[2Jdown,-2,1\n")
    printed = menash(tmp_path, "solve", "game.csv")
    assert "0.142857, -0.142857" in printed
    assert r"[bold]up 0.4286, \x1b[2Jdown 0.5714" in printed


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["train", "socer"], "Did you mean 'soccer'"),
        (["train", "soccer(horizon=0)"], "horizon must be"),
        (["train", "soccer(10)"], "soccer(horizon=5)"),
        (["train", "chicken", "--learner", "me-nash-ql"], "multi-me-nash-ql"),
        (["train", "soccer", "--memory-limit", "1e6"], "memory limit"),
        (["train", "soccer", "--episodes", "many"], "whole number"),
        (["train", "soccer", "--resume"], "no run of soccer"),
        (["train", "classic/nothing-v0"], "PettingZoo cannot make"),
        (["train", "classic/tictactoe-v3", "--preset", "certified"], "--horizon"),
        (["train", "nowhere:env"], "Cannot import"),
        (["train", "tests.games:Duel(scale=9)", "--reward-range", "-1", "1"], "--reward-range"),
        (["evaluate", "soccer", "missing.npz"], "no policy"),
        (["solve", "missing.csv"], "no file"),
    ],
)
def test_bad_input_is_named_and_leaves_nothing_behind(tmp_path, arguments, message):
    assert message in menash(tmp_path, *arguments, status=2)
    assert not list(tmp_path.glob("runs/*"))


def test_version(tmp_path):
    assert menash(tmp_path, "--version") == f"menash-pz {metadata.version('menash-pz')}\n"


def test_advice_works_when_followed(tmp_path):
    game = "openspiel:goofspiel(num_cards=3)"
    assert "--max-states" in menash(tmp_path, "solve", game, "--max-states", "9", status=2)
    (tmp_path / "game.csv").write_text("0,1\n3,-1\n-2,1\n")
    solved = menash_json(tmp_path, "solve", "game.csv", "--header")
    assert solved["values"][0] == pytest.approx(1 / 7) and solved["read"]["actions"] == [2, 2]


@pytest.mark.slow
def test_a_discounted_game_from_training_to_explanation(tmp_path):
    game = "big_match", "--discount", "0.9"
    trained = menash_json(tmp_path, "train", *game, "--episodes", "2e4", "--preset", "recall")
    assert trained["game_value"] == pytest.approx(5) and trained["gap"] < 0.05
    asked = "explain", *game, trained["policy"], "--state", "open"
    heads = menash_json(tmp_path, *asked, "--plot", "bars.png", "--out", "rows.csv")["rows"][0]
    assert (heads["action"], heads["probability"]) == ("heads", pytest.approx(1 / 11, abs=0.01))
    assert (tmp_path / "rows.csv").read_text().count("open") == 4
    assert (tmp_path / "bars.png").read_bytes().startswith(b"\x89PNG")


def test_a_foreign_policy_is_listed_after_training_against_an_opponent(tmp_path):
    game, fixed = "tests.games:Duel", ("--opponent", "7=uniform", "--horizon", "2")
    policy = menash_json(tmp_path, "train", game, *fixed, "--episodes", "2000")["policy"]
    printed = menash(tmp_path, "explain", game, policy)
    assert "no model" in printed and "estimate" in printed and "round" in printed


def test_solve_selects(tmp_path):
    found = menash_json(tmp_path, "solve", "battle_of_the_sexes", "--select", "fair")
    assert found["values"] == pytest.approx([1.5, 1.5])


def test_general_sum_training_says_what_the_marginals_are_worth(tmp_path):
    said = menash(tmp_path, "train", "chicken", "--episodes", "2e4", "--out", "run", "--plot")
    # Against a marginal that yields 3 times in 4, daring gains 3/16 over that marginal.
    assert "Exact Nash gap of its marginals, played apart: 0.18" in said
    assert 'equilibrium="nash"' in said
    *_, last = csv.DictReader((tmp_path / "run/curve.csv").read_text().splitlines())
    assert float(last["value_0"]) == pytest.approx(5.25, abs=0.02)
    assert float(last["value_1"]) == pytest.approx(5.25, abs=0.02)
    assert (tmp_path / "run/curve.png").stat().st_size > 10_000


def test_no_summary_of_a_command_is_cut_off(tmp_path):
    assert "..." not in menash(tmp_path, "--help").partition("Commands:")[2]


def test_a_person_is_dealt_another_hand_on_each_run_unless_a_seed_is_given(tmp_path, monkeypatch):
    def played(*flags):
        monkeypatch.setattr("sys.stdin", io.StringIO("0\n" * 100))
        return menash(tmp_path, "play", "random_zero_sum(horizon=20)", "human", "uniform", *flags)

    assert played() != played()
    assert played("--seed", "1") == played("--seed", "1")
