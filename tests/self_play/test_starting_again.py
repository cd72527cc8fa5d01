"""Starting again, after a found value was broken, is all or nothing."""

import pytest

from menash_envs import InputError
from menash_pz import SelfPlay
from menash_pz.learners.engine.tabular import TabularLearner
from tests.games import assert_same_result
from tests.self_play.test_found_values import Surprising

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def episodes_before_the_surprise(unusual):
    run = SelfPlay(Surprising(unusual), seed=0)
    with pytest.warns(UserWarning, match="learned from") as notices:
        run.train(1000)
    return int(str(notices[0].message).split("learned from ")[1].split()[0])


@pytest.mark.parametrize("unusual", ["reward", "sum", "length"])
def test_an_interrupt_in_the_middle_loses_nothing(unusual, tmp_path, monkeypatch):
    whole = SelfPlay(Surprising(unusual), seed=0).train(1000)
    run = SelfPlay(Surprising(unusual), seed=0)
    before = run.train(episodes_before_the_surprise(unusual))
    calls = iter(range(5))
    learn = TabularLearner.learn_trajectory

    def interrupted(learner, trajectory):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        learn(learner, trajectory)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(TabularLearner, "learn_trajectory", interrupted)
        run.train(10, checkpoint=tmp_path / "run.npz")
    assert run.result().gap_bound == before.gap_bound
    for going_on in (run, SelfPlay.load(tmp_path / "run.npz", Surprising(unusual))):
        assert_same_result(going_on.train(1000 - before.episodes), whole)


def test_a_memory_limit_in_the_middle_leaves_a_good_checkpoint(tmp_path):
    first_part = episodes_before_the_surprise("sum")
    unlimited = SelfPlay(Surprising("sum"), seed=0)
    unlimited.train(first_part)
    store = unlimited.learner.store
    run = SelfPlay(Surprising("sum"), seed=0, memory_limit=int(1.15 * store.size(store.used)))
    with pytest.raises(InputError, match="memory_limit"):
        run.train(1000, checkpoint=tmp_path / "run.npz")
    resumed = SelfPlay.load(tmp_path / "run.npz", Surprising("sum"), memory_limit=10**9)
    assert resumed.episodes == first_part
    assert_same_result(resumed.train(1000 - first_part), unlimited.train(1000 - first_part))
