"""A stored run is reused only if all that it depends on is unchanged, and its label is true."""

import json

import pytest

from menash_envs import Outcome, build_game
from menash_pz.benchmark import Suite, Trainer, load_results, run_suite
from menash_pz.benchmark.jobs import run_job, workload_of
from tests.cli.running import menash_json

TRAINER = """
import json
from config import SHARE
from menash_pz.benchmark import Trainer

class Mine(Trainer):
    def start(self, make_env, seed):
        self.env = make_env()
        with open("more.json") as file:
            self.heads = SHARE + json.load(file)

    def train(self, episodes):
        for _ in range(episodes):
            self.env.reset()
            self.env.step(dict.fromkeys(self.env.agents, 0))

    def agents(self):
        return lambda seen: [self.heads, 1 - self.heads]
"""


def pennies(feature=0.5):
    def rules(state, moves):
        return [Outcome(1, None, (1, -1) if moves[0] == moves[1] else (-1, 1))]

    return build_game(0, rules, actions=[[0, 1]] * 2, horizon=1, features=lambda *_: [feature])


def trainer_of(kinds, played, share=0.5):
    """It makes an environment of each kind, and plays fair only on what it saw in those played."""

    class Reader(Trainer):
        def start(self, make_env, seed):
            self.envs = [make_env(**kind) for kind in kinds]
            self.met = set()

        def train(self, episodes):
            for env in self.envs[:played] * episodes:
                self.met.add(env.reset()[0]["player_0"].tobytes())
                env.step(dict.fromkeys(env.agents, 0))

        def agents(self):
            return lambda seen: [share, 1 - share] if seen.tobytes() in self.met else [1.0, 0.0]

    return Reader


def job_of(game, trainer):
    return workload_of(Suite([game], [trainer], seeds=1, episodes=10)).jobs[0]


@pytest.mark.slow
def test_an_imported_constant_and_a_file_that_is_read(tmp_path):
    (tmp_path / "mine.py").write_text(TRAINER)
    flags = ["--learner", "mine:Mine", "--seeds", "1", "--episodes", "1", "--no-plots"]
    for share, more, reused in [(0.5, 0, 0), (0.5, 0, 1), (0.75, 0, 0), (0.75, 0.25, 0)]:
        (tmp_path / "config.py").write_text(f"SHARE = {share}")
        (tmp_path / "more.json").write_text(json.dumps(more))
        said = menash_json(tmp_path, "bench", "--game", "matching_pennies", *flags)
        assert (said["reused"], said["summary"][0]["gap"]) == (reused, 4 * (share + more) - 2)


def test_features_and_closures_count():
    key = job_of(pennies(), trainer_of([{}], 1)).key
    assert job_of(pennies(), trainer_of([{}], 1)).key == key
    assert job_of(pennies(1.0), trainer_of([{}], 1)).key != key
    assert job_of(pennies(), trainer_of([{}], 1, share=0.6)).key != key


def test_a_trainer_is_judged_on_what_it_trained_on():
    kinds = [{"one_hot": True}, {}]
    assert run_job(job_of(pennies(), trainer_of(kinds, 1))).curve[-1].gap == 0
    with pytest.raises(ValueError, match="different kinds of observation"):
        run_job(job_of(pennies(), trainer_of(kinds, 2)))


def test_labels_follow_what_is_run(tmp_path):
    (tmp_path / "m.csv").write_text("3,-1\n-2,1\n")
    games = '[{ game = "m.csv", horizon = 2 }, { game = "m.csv", horizon = 3, label = "long" }]'
    (tmp_path / "suite.toml").write_text(f'learners = ["uniform"]\ngames = {games}\n')
    suite = Suite.read(tmp_path / "suite.toml", seeds=1, episodes=1)
    assert [game.label for game in suite.games] == ["m.csv H=2", "long"]
    run_suite(suite.with_options({"horizon": 7}), tmp_path / "out", workers=1, plots=False)
    assert [run.game for run in load_results(tmp_path / "out").runs] == ["m.csv H=7", "long H=7"]


class Annotated(Trainer):
    action: int = 0  # from Python 3.14, annotations are worked out and stored on first use

    def start(self, make_env, seed):
        self.env = make_env()

    def train(self, episodes):
        for _ in range(episodes):
            self.env.reset()
            self.env.step(dict.fromkeys(self.env.agents, self.action))

    def agents(self):
        return "uniform"


def test_a_class_with_annotations_is_reused(tmp_path):
    suite = Suite(["matrix"], [Annotated], seeds=1, episodes=2)
    assert [run_suite(suite, tmp_path, workers=1, plots=False).reused for _ in range(2)] == [0, 1]
