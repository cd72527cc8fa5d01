"""A benchmark of an environment that cannot be listed."""

import csv
import threading

import numpy as np
import pytest

from menash_envs import InputError
from menash_pz.benchmark import Suite, load_results, run_suite
from menash_pz.benchmark.jobs import workload_of
from menash_pz.benchmark.summary import summarise
from tests.benchmark.parts import Counter
from tests.cli.running import menash
from tests.envs.foreign.listing.comparing import Walk


class Gusty(Walk):
    """At each of three steps, action 1 wins `prize` from the other. The noise cannot be listed."""

    def __init__(self, prize=1.0):
        self.prize = prize

    def begin(self, seed):
        self.rng = np.random.default_rng(seed)

    def move(self, a, b):
        return self.prize * (a - b) + self.rng.laplace(0, 0.1)


def test_policies_meet_uniform_play_and_each_other(tmp_path):
    env = Gusty()
    suite = Suite([env], ["me-nash-ql", "uniform", Counter], 1, episodes=300, record=[100])
    with pytest.warns(UserWarning, match="could not be listed, so it has no gaps.*laplace"):
        results = run_suite(suite, tmp_path, workers=1, plots=False)
    assert vars(env) == {"prize": 1.0}
    assert results.skipped == [{"game": "walk", "learner": "Counter"}]
    assert results.failures == []

    rows = [row for row in load_results(tmp_path).rows() if row["learner"] == "me-nash-ql"]
    assert [(row["episodes"], row["gap"]) for row in rows] == [(0, None), (100, None), (300, None)]
    for row, truth in zip(rows, (0, 1.5, 1.5)):  # action 1 gains a half at each step
        margin = row["against_uniform_high"] - row["against_uniform"]
        assert 0.03 < margin < 0.1
        assert row["against_uniform"] == pytest.approx(truth, abs=2 * margin)
    for pairing, truth in zip(results.cross_play, (0, 1.5, -1.5, 0), strict=True):
        assert pairing["return"] == pytest.approx(truth, abs=pairing["high"] - pairing["low"])
    assert summarise(results)[0]["regret"] is None


def test_a_changed_environment_is_not_taken_for_the_same():
    def key(env):
        return workload_of(Suite([env], ["uniform"], 1)).jobs[0].key

    assert key(Gusty()) == key(Gusty()) != key(Gusty(2.0))


def test_what_cannot_be_copied_or_trained_is_refused():
    locked = Gusty()
    locked.lock = threading.Lock()
    with pytest.raises(InputError, match="Nor can it be copied"):
        workload_of(Suite([locked], ["uniform"]))
    with pytest.raises(InputError, match="max_states must"):
        workload_of(Suite([{"game": Gusty(), "max_states": -1}], ["uniform"]))
    with pytest.raises(InputError, match="discount must"):
        workload_of(Suite([{"game": Gusty(), "discount": 7}], ["uniform"]))


@pytest.mark.slow
def test_the_command_beside_a_game_with_a_model(tmp_path):
    games = "--game", f"{__name__}:Gusty", "--game", "matrix"
    flags = "--learner", "minimax-q", "--seeds", "2", "--episodes", "200", "--record", "50"
    said = menash(tmp_path, "bench", *games, *flags, "--out", "out")
    assert "could not be listed" in said
    assert "return against uniform play" in said
    pictures = {path.stem for path in (tmp_path / "out").glob("*.png")}
    assert pictures >= {"against_uniform", "gap_by_episodes", "memory", "cross_play"}
    with (tmp_path / "out/cross_play.csv").open() as file:
        assert [bool(row["low"]) for row in csv.DictReader(file)] == [True, False]
    assert "4 of them reused" in menash(tmp_path, "bench", *games, *flags, "--out", "out")
