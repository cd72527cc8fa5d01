import numpy as np
import pytest

from menash_envs import make_game
from menash_pz.benchmark import Suite, load_results, run_suite
from menash_pz.benchmark.trainer import run_trainer
from tests.benchmark.parts import Counter


class Idler(Counter):
    def train(self, episodes):
        self.played += episodes


def test_a_trainer_is_counted_judged_and_cross_played(tmp_path):
    suite = Suite(["matching_pennies(horizon=3)"], [Counter, "uniform"], 1, 95)
    run_suite(suite, tmp_path, plots=False)
    results = load_results(tmp_path)
    (curve,) = (run.curve for run in results.runs if run.learner == "Counter")
    assert [point.episodes for point in curve] == [0, 10, 20, 30, 50, 70, 100]
    for point in curve:
        assert point.steps == 3 * point.episodes
        assert point.gap == pytest.approx(6 * (1 - 1 / (1 + point.episodes)))
    assert max(row["return"] for row in results.cross_play) == pytest.approx(3 * (100 / 101) ** 2)


def test_a_trainers_word_is_not_taken(tmp_path):
    results = run_suite(Suite(["matrix"], [Idler, "uniform"], 1, 50), tmp_path, plots=False)
    assert len(results.runs) == 1 and "played nothing" in str(results.failures)


@pytest.mark.parametrize("copies", [None, 10])
@pytest.mark.parametrize("seat", [{}, {"seat": "player_0", "opponents": "uniform"}], ids=str)
def test_vector_and_seat_environments_are_counted(copies, seat):
    class Player(Counter):
        def start(self, make_env, seed):
            self.env, self.played = make_env(features=True, num_envs=copies, **seat), 0

        def train(self, episodes):
            action = 0 if copies is None else np.zeros(copies, int)
            for _ in range(episodes // (copies or 1)):
                self.env.reset()
                for _ in range(3):
                    self.env.step(action if seat else dict.fromkeys(self.env.agents, action))

    curve, _ = run_trainer(Player(), make_game("matching_pennies", horizon=3), 0, 10)
    assert [(point.episodes, point.steps) for point in curve] == [(0, 0), (10, 30)]
