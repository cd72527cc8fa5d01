"""The cache of compiled code, and the fallback for a numba that we do not know."""

import importlib
import os
import pkgutil
import subprocess
import sys
from pathlib import Path

import pytest
from numba.extending import is_jitted

import menash_envs
import menash_pz
from menash_envs.compiled.cache import files_in_key
from menash_pz.learners.me_nash.learner import MODULES
from menash_pz.learners.registry import LEARNERS, learner_class
from tests.cli.running import python


def test_the_cache_is_keyed_on_compiled_code_and_not_on_the_rest():
    keyed = files_in_key()
    compiled = set()
    for package in (menash_envs, menash_pz):
        for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            if ".trainers." not in found.name:  # those need torch
                members = vars(importlib.import_module(found.name)).values()
                compiled |= {member.__module__ for member in members if is_jitted(member)}
    assert len(compiled) > 15
    assert {Path(sys.modules[name].__file__) for name in compiled} <= set(keyed)
    assert not [path for path in keyed if path.parent.name in ("cli", "benchmark", "self_play")]


def test_every_learner_is_in_the_key():
    classes = [kind for name in LEARNERS for kind in type(learner_class(name)()).__mro__]
    modules = [sys.modules[kind.__module__] for kind in classes if "update" in vars(kind)]
    modules += MODULES.values()
    assert {Path(module.__file__) for module in modules} <= set(files_in_key())


SOLVE = """
from menash_pz import equilibrium
print(round(7 * equilibrium.zero_sum([[3, -1], [-2, 1]])[0], 9), equilibrium.cce([[[1, 1]]]))
"""


@pytest.mark.slow
def test_two_processes_compile_into_one_cold_cache(tmp_path):
    def start():
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.Popen([sys.executable, "-c", SOLVE], env=environment, **pipes)

    together = [start(), start()]
    assert [process.communicate()[0] for process in together] == ["1.0 [[1.]]\n"] * 2
    assert start().communicate() == ("1.0 [[1.]]\n", "")


@pytest.mark.slow
def test_a_numba_whose_private_classes_have_changed(tmp_path):
    code = (
        "import numba.core.caching as caching; del caching.IndexDataCacheFile._data_name;"
        "caching.IndexDataCacheFile.save = lambda *_: None;"
        "from menash_pz import equilibrium; print(equilibrium.zero_sum([[3, -1], [-2, 1]])[0])"
    )
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", code], env=variables, capture_output=True, text=True
    )
    assert float(done.stdout) == pytest.approx(1 / 7)
    assert "install 'numba==" in done.stderr


TRAIN = """
from compiled_learner import MyMinimaxQ
from menash_envs import make_game
from menash_pz import SelfPlay

runs = [("random_zero_sum", None), ("random_zero_sum", MyMinimaxQ()), ("random_general_sum", None)]
for game, learner in runs:
    print(SelfPlay(make_game(game), learner, seed=0).train(2000).gap)
"""


@pytest.mark.slow
def test_a_newer_numba_compiles_plainly_and_learns_the_same():
    newer = python("import numba; numba.__version__ = '0.99.0'" + TRAIN)
    assert "With numba 0.99.0" in newer.stderr
    gaps = [float(gap) for gap in python(TRAIN).stdout.split()]
    assert [float(gap) for gap in newer.stdout.split()] == pytest.approx(gaps)
