import os

import numpy as np
import pytest
from flip_bits import KINDS, verdicts

from menash_envs import InputError, load_game, make_game, storage
from menash_pz import Policy, SelfPlay, solve
from tests.games import awkward_game


@pytest.mark.parametrize("kind", KINDS)
def test_a_flipped_bit_is_refused_or_harmless(kind, tmp_path):
    assert set(verdicts(kind, 200, tmp_path, seed=1)) == {"refused", "harmless"}


def spoiled(array):
    """Ways in which a program, or a person, could leave an array wrong."""
    yield array[:-1]
    yield np.concatenate([array, array], axis=-1)
    if array.dtype.kind == "f":
        yield np.full_like(array, np.nan)
    if array.dtype.kind == "i":
        yield np.full_like(array, np.iinfo(array.dtype).max // 2)


@pytest.mark.parametrize("kind", ["game", "policy"])
def test_every_array_is_checked_on_loading(kind, tmp_path):
    game, path = awkward_game(), tmp_path / "file.npz"
    (game if kind == "game" else solve(game).policy).save(path)
    with np.load(path) as archive:
        arrays = dict(archive)
    for name in arrays.keys() - {"header"}:
        for wrong in spoiled(arrays[name]):
            np.savez(path, **arrays | {name: wrong})
            with pytest.raises(InputError):
                (load_game if kind == "game" else Policy.load)(path)
                pytest.fail(f"{name} loads as {wrong}")


def test_a_checkpoints_rows_are_checked(tmp_path):
    game, path = awkward_game(), tmp_path / "run.npz"
    SelfPlay(game, seed=0, preset="recall").train(200, checkpoint=path)
    with np.load(path) as archive:
        arrays = dict(archive)
    for name, array in arrays.items():
        if array.ndim and array.size and name != "header":
            np.savez(path, **arrays | {name: array[:-1]})
            with pytest.raises(InputError):
                SelfPlay.load(path, game)
                pytest.fail(f"{name} loads without its last entry")


def test_saving_keeps_a_link_and_the_mode(tmp_path):
    target, link = tmp_path / "game.npz", tmp_path / "latest.npz"
    make_game("chicken").save(target)
    target.chmod(0o640)
    link.symlink_to(target)
    make_game("stag_hunt").save(link)
    assert link.is_symlink() and target.stat().st_mode & 0o777 == 0o640
    assert load_game(target).name == "stag_hunt"


def test_saving_outlasts_a_file_that_is_held_for_a_moment(tmp_path, monkeypatch):
    refusals, replace = [PermissionError("in use")] * 2, os.replace

    def busy(*paths):
        if refusals:
            raise refusals.pop()
        replace(*paths)

    monkeypatch.setattr(os, "replace", busy)
    storage.write_text(tmp_path / "note.txt", "whole")
    assert not refusals and [own.read_text() for own in tmp_path.iterdir()] == ["whole"]
