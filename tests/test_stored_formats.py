"""Files that earlier releases wrote must keep opening. Never replace one; add the new version's."""

import json
from pathlib import Path

import numpy as np
import pytest

from menash_envs import load_game
from menash_pz import Policy, SelfPlay, exploitability, solve
from menash_pz.benchmark import load_results
from tests.games import Duel

V1 = Path(__file__).parent / "data/v1"
RECORDED = json.loads((V1 / "recorded.json").read_text())


def test_a_game_and_its_policy():
    game = load_game(V1 / "game.npz")
    assert solve(game).values[0] == pytest.approx(RECORDED["value"])
    gap = exploitability(game, Policy.load(V1 / "policy.npz"))
    assert gap == pytest.approx(RECORDED["gaps"]["me-nash-ql"])


@pytest.mark.parametrize("name", RECORDED["gaps"])
def test_a_checkpoint_of_each_learner(name):
    game = load_game(V1 / "game.npz")
    run = SelfPlay.load(V1 / f"checkpoint-{name}.npz", game)
    assert exploitability(game, run.result().policy) == pytest.approx(RECORDED["gaps"][name])
    assert run.train(10).episodes == 40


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
