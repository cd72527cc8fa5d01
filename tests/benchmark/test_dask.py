import os
import signal
import socket

import pytest
from distributed import LocalCluster

from menash_envs import InputError
from menash_pz.benchmark import Suite, run_suite, workers
from tests.benchmark.test_bench import gaps

LEARNER = """
from helper_of_mine import EPSILON
from own_learner_copy import FictitiousQ

class Mine(FictitiousQ):
    def __init__(self):
        super().__init__(EPSILON)
"""


def test_a_cluster_that_loses_a_worker_gives_the_local_results(tmp_path, monkeypatch):
    import own_learner

    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(tmp_path / "dask"),
    ) as cluster:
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
