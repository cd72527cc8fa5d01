import numpy as np
import pettingzoo
import pytest

from menash_envs import InputError, make_game
from menash_envs.storage import write_archive
from menash_pz import Policy, SelfPlay
from tests.games import Duel, assert_same_result, awkward_game


@pytest.fixture
def saved(tmp_path):
    SelfPlay(awkward_game(), seed=0).train(50, checkpoint=tmp_path / "run.npz")
    return tmp_path / "run.npz"


def test_a_foreign_run_resumes_exactly(tmp_path):
    def make():
        return pettingzoo.make("aec", "classic/tictactoe-v3")

    SelfPlay(make(), seed=0, horizon=9).train(20, checkpoint=tmp_path / "run.npz")
    resumed = SelfPlay.load(tmp_path / "run.npz", make()).train(25)
    assert_same_result(SelfPlay(make(), seed=0, horizon=9).train(45), resumed)
    with pytest.raises(InputError, match="another game"):
        SelfPlay.load(tmp_path / "run.npz", Duel())


def test_a_checkpoint_holds_no_pickle(saved):
    with np.load(saved, allow_pickle=False) as archive:
        assert all(archive[name].dtype != object for name in archive.files)


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.999])
def test_a_truncated_file_is_refused(saved, share):
    data = saved.read_bytes()
    saved.write_bytes(data[: int(share * len(data))])
    with pytest.raises(InputError, match="truncated"):
        SelfPlay.load(saved, awkward_game())


def test_other_files_are_refused(saved):
    for game in (awkward_game(seed=1), make_game("chicken")):
        with pytest.raises(InputError, match="another game"):
            SelfPlay.load(saved, game)
    with pytest.raises(InputError, match="holds a checkpoint"):
        Policy.load(saved)
    write_archive(saved, "checkpoint", 99, {}, {})
    with pytest.raises(InputError, match="upgrade menash-pz"):
        SelfPlay.load(saved, awkward_game())


def test_a_failed_write_leaves_the_old_file(saved, monkeypatch):
    def fail(file, **arrays):
        file.write(b"half")
        raise OSError("disk full")

    before, run = saved.read_bytes(), SelfPlay.load(saved, awkward_game())
    monkeypatch.setattr(np, "savez", fail)
    with pytest.raises(OSError, match="disk full"):
        run.save(saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]
