"""The checkpoint format."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from menash_envs.storage import Arrays, PathLike, read_archive, write_archive
from menash_pz.learners.engine.layout import Layout
from menash_pz.learners.registry import LEARNERS
from menash_pz.self_play.checkpoints import version_1
from menash_pz.self_play.curve import CurvePoint, stored_point

FORMAT_VERSION = 4
# Each of these fields is a group of arrays, whose names get this prefix.
_PREFIXES = {"learned_arrays": "learner.", "log": "log.", "window": "window.", "tally": "tally."}
_RULE_BEFORE_VERSION_3 = {"exploration": "cce", "own_bounds": False}  # of ME-Nash-QL
# A checkpoint that lacks these options was trained with these values.
_AS_THEY_WERE = {"c_td": 69.0, "pessimism": 0.15, "resolve_threshold": 0.02}
_TUNED_LATER = (
    *("nash-vi", "multi-nash-vi", "vi-ulcb", "omni-vi"),
    *("nash-ucrl", "min-gap-q", "optimistic-nash-q"),
)


class Checkpoint(NamedTuple):
    environment: dict[str, Any]
    learner: str
    learner_options: dict[str, Any]
    run_options: dict[str, Any]
    state_source: str | None
    progress: list[int]  # episodes, steps
    seconds: float
    curve: list[CurvePoint]
    layout: Layout
    learned_arrays: Arrays
    findings: dict[str, Any]  # the `Evidence`, and the `Terms` that are no options of `SelfPlay`
    labels: dict[int, str]
    log: Arrays  # see `EpisodeLog`
    window: Arrays  # see `StepTest`
    tally: Arrays
    version: int = FORMAT_VERSION


def write_checkpoint(path: PathLike, checkpoint: Checkpoint) -> None:
    header = checkpoint._asdict()
    header["curve"] = [dataclasses.asdict(point) for point in checkpoint.curve]
    arrays = header.pop("layout")._asdict()
    for field, prefix in _PREFIXES.items():
        arrays |= {prefix + name: array for name, array in header.pop(field).items()}
    write_archive(path, "checkpoint", FORMAT_VERSION, header, arrays)


def read_checkpoint(path: PathLike) -> Checkpoint:
    with read_archive(path, "checkpoint", FORMAT_VERSION) as (header, arrays):
        header["curve"] = [stored_point(point) for point in header["curve"]]
        if header["version"] == 1:
            steps, states, legal = (arrays.pop(name) for name in ("steps", "states", "legal"))
            header["layout"] = Layout(states, legal, np.arange(len(steps)), steps)
            header["findings"] = {"may_cut": True}
            header["labels"] = {}
            if (name := header["learner"]) in LEARNERS:
                header["learner_options"] = version_1.migrated_options(
                    name, header["learner_options"]
                )
        else:
            header["layout"] = Layout._make(arrays.pop(name) for name in Layout._fields)
        if header["learner"] in _TUNED_LATER:
            header["learner_options"] = _AS_THEY_WERE | header["learner_options"]
        if header["version"] < 3 and header["learner"] in ("me-nash-ql", "multi-me-nash-ql"):
            header["learner_options"] |= _RULE_BEFORE_VERSION_3
        header["labels"] = {int(key): str(label) for key, label in header["labels"].items()}
        header["findings"] = {"found": []} | header["findings"]
        for field, prefix in _PREFIXES.items():
            names = [name for name in arrays if name.startswith(prefix)]
            header[field] = {name.removeprefix(prefix): arrays[name] for name in names}
        return Checkpoint._make(header[field] for field in Checkpoint._fields)
