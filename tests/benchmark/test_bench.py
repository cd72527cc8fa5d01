import csv
import os

import numpy as np
import pytest
from PIL import Image

import menash_pz
from menash_envs import InputError, make_game
from menash_pz import SelfPlay
from menash_pz.benchmark import Suite, load_results, run_suite
from menash_pz.benchmark.styles import learner_styles
from menash_pz.benchmark.summary import median_with_interval, summarise
from menash_pz.learners.registry import LEARNERS
from tests.benchmark.parts import gaps
from tests.cli.running import menash, menash_json

GAME = "random_zero_sum(horizon=2, states=2)"


class Fragile(menash_pz.Learner):
    def __init__(self, how):
        self.how = how

    def explore(self, row):
        return np.full((3, 3), 1 / 9)

    def learn(self, episode):
        if self.how == "exit":
            os._exit(1)
        raise ZeroDivisionError("my own fault")


def test_results_are_those_of_plain_runs_whatever_the_workers(tmp_path):
    suite = Suite([GAME], ["me-nash-ql", "uniform"], seeds=[4, 7], episodes=300)
    one, two = (run_suite(suite, tmp_path / str(n), workers=n, plots=False) for n in (1, 2))
    assert gaps(one) == gaps(two) == gaps(load_results(tmp_path / "2"))
    alone = SelfPlay(make_game("random_zero_sum", horizon=2, states=2), seed=7).train(300)
    assert [point.gap for point in one.runs[1].curve] == [point.gap for point in alone.curve]


@pytest.mark.slow
def test_only_missing_runs_are_done_and_settings_never_mix(tmp_path):
    def run(learner="me-nash-ql", seeds=2, episodes=100, game=GAME):
        return run_suite(
            Suite([game], [learner], seeds, episodes), tmp_path, workers=1, plots=False
        )

    assert run().reused == 0
    assert run(seeds=3).reused == 2
    assert run({"learner": "me-nash-ql", "label": "ours", "c_b": 1}).reused == 2
    for changed in ({"learner": "me-nash-ql(c_b=2)"}, {"episodes": 101}, {"game": "matrix"}):
        results = run(seeds=1, **changed)
        assert (results.reused, len(results.runs)) == (0, 1)
    for file in (tmp_path / "runs").iterdir():
        file.write_bytes(b"damaged")
    assert run(seeds=1).reused == 0


@pytest.mark.slow
def test_a_failure_or_a_crash_spares_the_other_runs(tmp_path):
    learners = [f"{__name__}:Fragile(how={how})" for how in ("'raise'", "'exit'")] + ["uniform"]
    flags = [flag for learner in learners for flag in ("--learner", learner)]
    sizes = "--seeds", "1", "--episodes", "20", "--workers", "1", "--no-plots"
    said = menash_json(tmp_path, "bench", "--game", GAME, *flags, *sizes, status=1)
    assert [row["learner"] for row in said["summary"]] == ["uniform"]
    assert len(said["failures"]) == 2
    assert said["failures"][0]["error"] == "ZeroDivisionError: my own fault"


@pytest.mark.slow
def test_a_toml_suite_with_a_users_game_learner_and_labels(tmp_path):
    (tmp_path / "suite").mkdir()
    (tmp_path / "suite/mine.csv").write_text("3,-1\n-2,1\n")
    text = r"""
        seeds = 2
        episodes = 1e3
        games = ["mine.csv", {game = "chicken", label = '$\bad{$', episodes = 50}]
        learners = ["uniform", {learner = "own_learner:FictitiousQ", label = "=1+1", epsilon = 0.5}]
    """
    (tmp_path / "suite/my.toml").write_text(text, encoding="utf-16")
    assert "Skipped =1+1 on $" in menash(tmp_path, "bench", "suite/my.toml", "--out", "out")
    with (tmp_path / "out/results.csv").open() as file:
        assert {row["learner"] for row in csv.DictReader(file)} == {"uniform", "'=1+1"}
    uniform, own, _ = summarise(load_results(tmp_path / "out"))
    assert uniform["gap"] == 1 and own["gap"] < 0.2
    for name in ("gap_by_episodes", "gap_by_seconds", "memory", "cross_play"):
        assert (tmp_path / f"out/{name}.pdf").read_bytes().startswith(b"%PDF")
        with Image.open(tmp_path / f"out/{name}.png") as image:
            assert image.width > 500


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("seeds = ", "line 3"),
        ("seed = 3", "Did you mean 'seeds'"),
        ("seeds = [1, 1]", "given twice"),
        ("episodes = 'many'", "episodes must be"),
        ("games = ['matrix', 'socer']", "Did you mean 'soccer'"),
        ("games = [{game = 'matrix', episode = 5}]", "Did you mean 'episodes'"),
        ("record = [10, 99_999]", "no run has more than 50,000"),
        ("record = 'often'", "list of episode counts"),
        ("games = []", "at least one"),
        ("learners = ['uniform', 'nash-vi(cb=1)']", "Did you mean 'c_b'"),
        ("learners = [{learner = 'nash-vi', c_b = -1}]", "c_b must lie"),
        ("learners = ['json:loads']", "not a learner"),
    ],
)
def test_mistakes_are_named_before_any_work(tmp_path, change, message):
    lines = [
        line for line in ("games = ['matrix']", "learners = ['uniform']") if line[:5] != change[:5]
    ]
    (tmp_path / "suite.toml").write_text("\n".join([*lines, change, ""]))
    with pytest.raises(InputError, match=message):
        run_suite(Suite.read(tmp_path / "suite.toml"), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_someone_elses_tables_are_left_alone(tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(InputError, match="another folder"):
        run_suite(Suite(["matrix"], ["uniform"]), tmp_path)


def test_the_bootstrap_interval_of_a_median():
    # The 95% interval of the median of 1..101 runs between about its 41st and 61st values.
    median, low, high = median_with_interval(np.arange(1.0, 102))
    assert (median, low, high) == pytest.approx((51, 41, 61), abs=1.5)


def test_a_suite_pasted_from_a_page(tmp_path):
    text = '```toml\nseeds = "2"\nepisodes = "30"\ngames = ["matrix"]\nlearners = ["uniform"]\n```'
    (tmp_path / "suite.toml").write_text(text)
    suite = Suite.read(tmp_path / "suite.toml")
    assert (suite.seeds, suite.games[0].episodes) == ((0, 1), 30)


@pytest.mark.slow
def test_a_general_sum_game_has_returns_and_can_be_judged_by_another_gap(tmp_path):
    learners = ["multi-me-nash-ql", "uniform"]
    for gap, learned_gap in ((None, 0), ("nash", 1 / 16)):
        suite = Suite(["chicken", "matrix"], learners, seeds=1, episodes=20_000, gap=gap)
        results = run_suite(suite, tmp_path, workers=1, plots=gap is None)
        learned, uniform, *_ = results.runs
        assert learned.equilibrium == (gap or "cce")
        # Each player's marginal yields 3 times in 4. Against that, daring pays 21/4 and yielding 5.
        assert learned.curve[-1].gap == pytest.approx(3 * learned_gap, abs=0.01)
        assert (learned.curve[-1].gap_bound is None) == (gap == "nash")
        assert uniform.curve[-1].values == (15 / 4, 15 / 4)
        assert summarise(results)[0]["nash_gap"] == pytest.approx(3 / 16, abs=0.01)
        for name in ("welfare", "nash_gap", "regret"):
            assert (tmp_path / f"{name}.png").exists() == (gap is None)
    assert load_results(tmp_path).runs[1].curve == uniform.curve
    with (tmp_path / "results.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["learner"] == "uniform"]
    assert (rows[0]["value_0"], rows[0]["value_1"]) == ("3.75", "3.75")


@pytest.mark.parametrize("count", [2, 10, 24, 70])
def test_no_two_learners_share_a_colour_and_a_line_style(count):
    labels = [*LEARNERS, *(f"mine({index})" for index in range(count))]
    styles = learner_styles(labels[: count // 2] + labels[-count // 2 :]).values()
    assert len({(style["color"], style["linestyle"]) for style in styles}) == count


def test_a_built_in_learner_has_one_colour_in_all_pictures():
    together = learner_styles([*LEARNERS, "mine"])
    for name in LEARNERS:
        assert learner_styles(["mine", name])[name]["color"] == together[name]["color"]
    assert together["multi-me-nash-ql"]["color"] == together["me-nash-ql"]["color"]


def test_chosen_points_and_the_time_to_a_tenth_of_the_uniform_gap(tmp_path):
    games = [GAME, {"game": "matrix", "episodes": 500}]
    suite = Suite(games, ["me-nash-ql", "uniform"], 1, episodes=9000, record=[10, 3000, 100, 900])
    results = run_suite(suite, tmp_path, workers=1, plots=False)
    learned, uniform, shorter, _ = results.runs
    assert [point.episodes for point in learned.curve] == [0, 10, 100, 900, 3000, 9000]
    assert [point.episodes for point in shorter.curve] == [0, 10, 100, 500]

    far = [point.gap > uniform.curve[-1].gap / 10 for point in learned.curve]
    near = learned.curve[far.index(False)]
    assert far == sorted(far, reverse=True)
    times = [
        (row["episodes_to_10_percent"], row["seconds_to_10_percent"]) for row in summarise(results)
    ]
    assert times[:2] == [(near.episodes, near.seconds), (None, None)]
