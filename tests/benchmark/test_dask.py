import os
import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from compiled_learner import MyMinimaxQ
from distributed import LocalCluster

from menash_envs import InputError
from menash_pz.benchmark import Suite, run_suite, workers
from tests.benchmark.parts import Counter, gaps

LEARNER = """
from helper_of_mine import EPSILON
from own_learner_copy import FictitiousQ

class Mine(FictitiousQ):
    def __init__(self):
        super().__init__(EPSILON)
"""

pytestmark = pytest.mark.slow


def local_cluster(workers, folder):
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(folder / "dask"),
    )


def test_a_trainer_and_a_compiled_learner_wait_aloud_for_a_worker(tmp_path, caplog):
    suite = Suite(["matrix"], [Counter, MyMinimaxQ], 1, 300)
    with local_cluster(0, tmp_path) as cluster, ThreadPoolExecutor(1) as pool:
        address = cluster.scheduler_address
        running = pool.submit(run_suite, suite, tmp_path / "remote", scheduler=address, plots=False)
        while "no workers; waiting" not in caplog.text and not running.done():
            time.sleep(0.05)
        cluster.scale(1)
        remote = running.result()
    assert gaps(remote) == gaps(run_suite(suite, tmp_path / "local", plots=False)) != {}


def test_a_cluster_that_loses_a_worker_gives_the_local_results(tmp_path, monkeypatch):
    import own_learner

    with local_cluster(2, tmp_path) as cluster:
        # The workers are already running, so this folder is not on their path.
        files = tmp_path / "mine"
        files.mkdir()
        (files / "learner_of_mine.py").write_text(LEARNER)
        (files / "helper_of_mine.py").write_text("EPSILON = 0.4")
        (files / "own_learner_copy.py").write_text(own_learner.__loader__.get_source("own_learner"))
        (files / "game.csv").write_text("3,-1\n-2,1\n")
        monkeypatch.syspath_prepend(files)
        suite = Suite([str(files / "game.csv")], ["learner_of_mine:Mine", "uniform"], 4, 4000)
        local = run_suite(suite, tmp_path / "local", plots=False)
        victims = [cluster.workers[0].pid]

        def kill_a_worker(line):
            if victims:
                os.kill(victims.pop(), signal.SIGKILL)

        address = cluster.scheduler_address
        remote = run_suite(
            suite, tmp_path / "remote", scheduler=address, plots=False, report=kill_a_worker
        )
    assert not victims and not remote.failures and len(remote.runs) == 8
    assert gaps(remote) == gaps(local)


def test_a_silent_scheduler_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 0.5)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = "tcp://{}:{}".format(*reserved.getsockname())
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            run_suite(Suite(["matrix"], ["uniform"]), tmp_path, scheduler=address)
