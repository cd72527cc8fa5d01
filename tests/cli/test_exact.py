"""Someone else's environment on the command line."""

import pytest

from tests.cli.running import menash, menash_json

RACE = "tests.foreign:DiceRace"


def test_solving_lists_first_and_can_keep_the_game(tmp_path):
    solved = menash_json(tmp_path, "solve", RACE, "--out", "best.npz", "--save-game", "race.npz")
    assert solved["values"] == pytest.approx([1 / 3, -1 / 3])
    for game in ([RACE, "--exact"], ["race.npz"]):
        judged = menash_json(tmp_path, "evaluate", *game, "best.npz")
        assert judged["exact"]
        assert judged["gap"] < 1e-9
    assert "a to move: [0, 0]" in menash(tmp_path, "explain", RACE, "best.npz")


@pytest.mark.slow
def test_training_on_the_model_or_in_the_environment(tmp_path):
    train = "train", RACE, "--exact", "--out", "model"
    menash(tmp_path, *train, "--episodes", "100")
    assert menash_json(tmp_path, *train, "--episodes", "2e4", "--resume")["gap"] < 0.02

    said = menash(tmp_path, "train", RACE, "--horizon", "4", "--episodes", "100", "--out", "real")
    assert "--exact computes its rules" in said
    assert menash_json(tmp_path, "evaluate", RACE, "real", "--exact")["exact"]
