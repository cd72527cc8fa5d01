"""A game's own stored form, and `MarkovGame.save`'s choice among the formats."""

import warnings
from pathlib import Path
from typing import Any, TypeVar

from menash_envs.checks import InputError
from menash_envs.files.writing import WRITERS
from menash_envs.model.appearance import Appearance
from menash_envs.model.clock import Clock
from menash_envs.model.game import MarkovGame, stored_rules
from menash_envs.model.transitions import Dynamics, Transitions
from menash_envs.storage import Arrays, PathLike, read_archive, write_archive, write_text

Game = TypeVar("Game", bound=MarkovGame)

FORMAT_VERSION = 4
_DETAILS = ("name", "state_names", "action_names", "reward_range", "return_range", "discount")


def save_game(game: MarkovGame, path: PathLike) -> None:
    writer = WRITERS.get(Path(path).suffix.lower())
    if writer is None:
        _write_game(game, path)
        return
    if game.hides_information:
        raise InputError(
            f"{path} could not say what this game hides from its players. Save it as .npz."
        )
    write_text(path, writer(game))
    if game.appearance is not None:
        warnings.warn(
            f"{path} holds the rules, but not the environment's agents or observations. Save the "
            "game as .npz to keep those.",
            stacklevel=3,
        )


def _write_game(game: MarkovGame, path: PathLike) -> None:
    header: dict[str, Any] = {
        "horizon": game.horizon,
        "action_counts": game.action_counts,
        "details": {name: getattr(game, name) for name in _DETAILS},
    }
    _, dynamics = stored_rules(game)
    arrays: Arrays = {"legal": game.legal, "initial": game.initial, **dynamics._asdict()}
    if game.features is not None:
        arrays["features"] = game.features
    if game.appearance is not None:
        header["appearance"], outside = game.appearance.parts()
        arrays |= outside
    write_archive(path, "game", FORMAT_VERSION, header, arrays)


def read_game(cls: type[Game], path: PathLike) -> Game:
    with read_archive(path, "game", FORMAT_VERSION) as (header, arrays):
        form = Transitions if header["version"] == 1 else Dynamics
        table = form._make(arrays[field] for field in form._fields)
        clock = Clock(header["horizon"], header["details"].get("discount", 1.0))
        sizes = clock.given_horizon, header["action_counts"]
        details = header["details"] | {"features": arrays.get("features")}
        if "appearance" in header:
            details["appearance"] = Appearance.from_parts(header["appearance"], arrays)
        return cls(*sizes, arrays["legal"], table, arrays["initial"], **details)
