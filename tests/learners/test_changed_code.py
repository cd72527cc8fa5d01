"""A compiled learner never runs old code."""

import sys

import pytest

from menash_envs import make_game
from menash_pz import SelfPlay, evaluate
from tests.cli.running import forget_modules_in, python

LEARNER = """
from menash_pz.custom import CompiledLearner, joint_actions
{head}

class Fixed(CompiledLearner):
    def update(t, transition):
        for index, joint_action in enumerate(joint_actions(t, transition.state)):
            t.policy[joint_action] = index == {choice}
"""
TRAIN = """
import menash_envs, menash_pz, mine
run = menash_pz.SelfPlay(menash_envs.make_game("prisoners_dilemma"), mine.Fixed(), seed=0)
print(run.train(1, record=False).policy.table.argmax())
"""
# In each layout of files, CHOICE stands for the number that is edited.
LAYOUTS = {
    "in the learner": {"mine.py": LEARNER.format(head="", choice="CHOICE")},
    "in an imported function": {
        "mine.py": LEARNER.format(head="import settings", choice="settings.choice()"),
        "settings.py": "def choice():\n    return CHOICE",
    },
    "in package.module.helper": {
        "mine.py": LEARNER.format(head="import lab.rates", choice="lab.rates.choice()"),
        "lab/__init__.py": "",
        "lab/rates.py": "def choice():\n    return CHOICE",
    },
    "in a default argument": {
        "mine.py": LEARNER.format(head="def choice(x=CHOICE):\n    return x", choice="choice()")
    },
    "in an array": {
        "mine.py": LEARNER.format(head="import numpy\nALL = numpy.full(9, CHOICE)", choice="ALL[5]")
    },
}


def write(folder, layout, choice):
    for name, text in LAYOUTS[layout].items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text.replace("CHOICE", str(choice)))


def cache_key(folder, monkeypatch):
    """numba knows a learner's loop by the class of its tables."""
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(folder)
    try:
        learner = __import__("mine").Fixed()
        SelfPlay(make_game("prisoners_dilemma"), learner)
        return type(learner.tables).__name__
    finally:
        forget_modules_in(folder)


@pytest.mark.parametrize("place", ["project", "site-packages"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_cache_key_changes_with_the_code_and_only_then(layout, place, tmp_path, monkeypatch):
    keys = []
    for choice in (0, 3, 0):
        write(tmp_path / place, layout, choice)
        keys.append(cache_key(tmp_path / place, monkeypatch))
    assert keys[0] != keys[1]
    assert keys[0] == keys[2] or place == "site-packages"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("layout", "place"),
    [("in package.module.helper", "project"), ("in the learner", "site-packages")],
)
def test_an_edit_takes_effect_in_a_new_process(layout, place, tmp_path):
    for choice in (0, 3):
        write(tmp_path / place, layout, choice)
        assert int(python(TRAIN, tmp_path / place).stdout) == choice


def test_a_global_that_changes_as_in_a_notebook():
    names = {"__name__": "__main__"}
    exec(compile(LEARNER.format(head="", choice="CHOICE"), "<cell>", "exec"), names)
    game = make_game("prisoners_dilemma")
    for choice, values in [(0, (3, 3)), (3, (1, 1)), (0, (3, 3))]:
        names["CHOICE"] = choice
        policy = SelfPlay(game, names["Fixed"](), seed=0).train(1).policy
        assert evaluate(game, policy).values == values


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="It limits the size of files.")
def test_a_full_disk_costs_only_the_cache(tmp_path):
    write(tmp_path, "in the learner", 2)
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))"
    assert int(python(full + TRAIN, tmp_path, NUMBA_CACHE_DIR=tmp_path / "cache").stdout) == 2
