"""What is left after SIGKILL."""

import subprocess
import sys
import time
from pathlib import Path

import pytest

from menash_envs import make_game
from menash_pz import Policy, SelfPlay, exploitability
from tests.cli.running import COMMAND, ENVIRONMENT, menash_json

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="It reads /proc.")


def wait_until(is_time):
    deadline = time.monotonic() + 300
    while not is_time():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def killed(folder, arguments, is_time):
    """Starts menash, kills it once `is_time()`, and returns its children's ids."""
    with (folder / "log").open("w") as log:
        command = [*COMMAND, *arguments.split()]
        process = subprocess.Popen(command, cwd=folder, env=ENVIRONMENT, stdout=log, stderr=log)
    try:
        wait_until(lambda: is_time() or process.poll() is not None)
        assert process.poll() is None, (folder / "log").read_text()
        lists = Path(f"/proc/{process.pid}/task").glob("*/children")
        return [int(child) for own in lists for child in own.read_text().split()]
    finally:
        process.kill()
        process.wait()


def is_running(process):
    try:
        return Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@pytest.mark.slow
def test_a_run_resumes_and_its_folder_has_its_latest_policy(tmp_path):
    train = "train random_zero_sum --out run --episodes"
    checkpoint = tmp_path / "run/checkpoint.npz"
    killed(tmp_path, f"{train} 1e9 --seed 7", checkpoint.exists)
    first = menash_json(tmp_path, *train.split(), "10", "--resume")
    assert (first["episodes"], first["seed"]) == (10, 7)

    written = checkpoint.stat().st_mtime_ns
    more = f"{train} 1e9 --resume --checkpoint-every 1"
    killed(tmp_path, more, lambda: checkpoint.stat().st_mtime_ns > written)
    game = make_game("random_zero_sum")
    gap = exploitability(game, Policy.load(tmp_path / "run/policy.npz"))
    assert gap == pytest.approx(SelfPlay.load(checkpoint, game).result().gap)
    assert gap < first["gap"]


def test_a_run_that_was_killed_before_it_saved_anything(tmp_path):
    (tmp_path / "run").mkdir()
    (tmp_path / "run/curve.csv").touch()
    resumed = menash_json(tmp_path, "train", "--out", "run", "--episodes", "10", "--resume")
    assert resumed["episodes"] == 10


@pytest.mark.slow
def test_workers_leave_with_their_parent(tmp_path):
    games = "[{ game = 'matrix', episodes = 1 }, { game = 'matching_pennies', episodes = 1e12 }]"
    (tmp_path / "suite.toml").write_text(f"games = {games}\nlearners = ['uniform']\nseeds = 1")
    command = "bench suite.toml --workers 1"
    children = killed(tmp_path, command, lambda: "1/2" in (tmp_path / "log").read_text())
    assert children
    wait_until(lambda: not any(map(is_running, children)))
