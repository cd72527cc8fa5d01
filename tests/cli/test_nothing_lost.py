import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from menash_envs import make_game
from menash_pz import Policy, SelfPlay
from tests.cli.running import COMMAND, ENVIRONMENT, menash, menash_json


@pytest.mark.slow
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_run_resumes_as_if_unbroken(tmp_path, how):
    train = ["train", "random_zero_sum", "--out", "run"]
    checkpoint = tmp_path / "run/checkpoint.npz"
    process = subprocess.Popen(
        [*COMMAND, *train, "--episodes", "1e10", "--checkpoint-every", "0.05"],
        cwd=tmp_path,
        env=ENVIRONMENT,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        # A shell that runs the tests in the background passes on an ignored Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        while not (tmp_path / "run/policy.npz").exists() and process.poll() is None:
            time.sleep(0.02)
        process.send_signal(how)
        _, said = process.communicate(timeout=120)
    finally:
        process.kill()
    if how != signal.SIGKILL:
        assert process.returncode == 128 + how
        assert b"--resume" in said and b"Traceback" not in said
        assert Policy.load(tmp_path / "run/policy.npz").horizon == 5

    game = make_game("random_zero_sum")
    total = SelfPlay.load(checkpoint, game).episodes + 500
    menash(tmp_path, *train, "--resume", "--episodes", str(total))
    unbroken = SelfPlay(game, seed=0).train(total).policy
    np.testing.assert_array_equal(Policy.load(tmp_path / "run/policy.npz").table, unbroken.table)


def test_no_run_overwrites_another_unasked(tmp_path):
    train = "train", "matrix", "--episodes", "10"
    paths = [menash_json(tmp_path, *train)["policy"] for _ in range(2)]
    assert paths == ["runs/matrix-1/policy.npz", "runs/matrix-2/policy.npz"]
    assert "--overwrite" in menash(tmp_path, *train, "--out", "runs/matrix-1", status=2)
    assert "with seed 0, not 1" in menash(tmp_path, *train, "--resume", "--seed", "1", status=2)
    assert menash_json(tmp_path, *train, "--out", "runs/matrix-1", "--overwrite")["episodes"] == 10


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_that_lands_in_a_finaliser_still_stops_the_run(number, tmp_path):
    (tmp_path / "slow_env.py").write_text(
        "import signal, time\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "class Litter:\n"
        f"    def __del__(self): signal.raise_signal({int(number)})\n"
        "def make():\n"
        "    Litter()\n"
        "    for _ in range(1000): time.sleep(0.01)\n"
    )
    command = [sys.executable, "-m", "menash_pz", "train", "slow_env:make"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 128 + number and "Traceback" not in done.stderr
