"""The checkpoint format."""

import dataclasses
from typing import Any, NamedTuple

from menash_envs.checks import Bools, InputError, Ints
from menash_envs.storage import Arrays, PathLike, read_archive, write_archive
from menash_pz.arena import Arena
from menash_pz.self_play.curve import CurvePoint

FORMAT_VERSION = 1
_ROW_FIELDS = ("steps", "states", "legal")
_LEARNER_PREFIX = "learner."


class Checkpoint(NamedTuple):
    environment: dict[str, Any]
    learner: str
    learner_options: dict[str, Any]
    run_options: dict[str, Any]
    state_source: str | None
    progress: list[int]  # episodes, steps
    seconds: float
    curve: list[CurvePoint]
    rows: tuple[Ints, Ints, Bools]
    tables: Arrays


def describe_environment(arena: Arena) -> dict[str, Any]:
    """What must match on loading. Without a model, only an environment's outside can be seen."""
    core = arena.env.unwrapped
    description = {
        "agents": [str(agent) for agent in arena.agents],
        "actions": list(arena.action_counts),
        "wrapped": not arena.is_plain,
    }
    if arena.game is not None:
        return {"rules": arena.game.fingerprint, **description}
    name = getattr(core, "game_name", None) or getattr(core, "metadata", {}).get("name")
    shapes = [str(arena.env.observation_space(agent).shape) for agent in arena.agents]
    return {"name": name or type(core).__name__, "observations": shapes, **description}


def check_environment(path: PathLike, checkpoint: Checkpoint, arena: Arena) -> None:
    for aspect, ours in describe_environment(arena).items():
        theirs = checkpoint.environment.get(aspect)
        if theirs != ours:
            raise InputError(
                f"{path} is a checkpoint of another game ({aspect}: {theirs} there, {ours} here). "
                "Load it with the environment and options that it was trained on."
            )


def write_checkpoint(path: PathLike, checkpoint: Checkpoint) -> None:
    header = checkpoint._asdict()
    header["curve"] = [dataclasses.asdict(point) for point in checkpoint.curve]
    arrays = dict(zip(_ROW_FIELDS, header.pop("rows")))
    arrays |= {_LEARNER_PREFIX + name: array for name, array in header.pop("tables").items()}
    write_archive(path, "checkpoint", FORMAT_VERSION, header, arrays)


def read_checkpoint(path: PathLike) -> Checkpoint:
    with read_archive(path, "checkpoint", FORMAT_VERSION) as (header, arrays):
        header["curve"] = [CurvePoint(**point) for point in header["curve"]]
        header["rows"] = tuple(arrays.pop(name) for name in _ROW_FIELDS)
        header["tables"] = {name.removeprefix(_LEARNER_PREFIX): a for name, a in arrays.items()}
        return Checkpoint._make(header[field] for field in Checkpoint._fields)
