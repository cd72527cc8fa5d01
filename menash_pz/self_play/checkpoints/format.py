"""The checkpoint format."""

import dataclasses
import inspect
import json
import warnings
from typing import Any, NamedTuple

import numpy as np

from menash_envs.checks import InputError, whole_number
from menash_envs.foreign.adapter import Adapter
from menash_envs.storage import Arrays, PathLike, plain_json, read_archive, reading, write_archive
from menash_pz.learners.engine.driver import Driver
from menash_pz.learners.engine.layout import Layout
from menash_pz.learners.engine.tabular import TabularLearner
from menash_pz.learners.protocol import Learner
from menash_pz.learners.registry import LEARNERS, learner_name, make_learner
from menash_pz.self_play.assembly import Source
from menash_pz.self_play.checkpoints import version_1, version_2
from menash_pz.self_play.curve import CurvePoint, stored_point
from menash_pz.self_play.sources.env_loop import EnvLoop

FORMAT_VERSION = 3
LENGTH = "steps in an episode"
_LEARNER_PREFIX = "learner."
_LOG_PREFIX = "log."
# A checkpoint that lacks these options was trained with these values.
_AS_THEY_WERE = {"c_td": 69.0, "pessimism": 0.15, "resolve_threshold": 0.02}
# These are None in a new learner, until it knows its game.
_SETTLED_LATER = ("equilibrium", "exploration", "own_bounds")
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
    findings: dict[str, Any]  # see `Audit`; also `may_cut`, see `Clock`
    labels: dict[int, str]
    log: Arrays  # see `EpisodeLog`
    version: int = FORMAT_VERSION


def describe_environment(adapter: Adapter) -> dict[str, Any]:
    """What must match on loading. Without a model, only an environment's outside can be seen."""
    description = {
        "agents": [str(agent) for agent in adapter.agents],
        "actions": list(adapter.action_counts),
        "wrapped": not adapter.is_plain,
        "fixed seats": list(adapter.fixed_seats) or None,
        LENGTH: adapter.declared_length(),
    }
    if adapter.game is not None:
        return {"rules": adapter.game.fingerprint, **description}
    shapes = [str(adapter.observation_space(agent).shape) for agent in adapter.agents]
    return {"name": adapter.name, "observations": shapes, **description}


def check_environment(path: PathLike, checkpoint: Checkpoint, adapter: Adapter) -> None:
    if (checkpoint.state_source == "state_fn") != (adapter.state_source == "state_fn"):
        advice = "none; drop state_fn" if adapter.state_source else "a state_fn; pass the same one"
        raise InputError(f"States must be read as in training. {path} used {advice}.")
    # Earlier releases did not store the length, but a horizon that was the environment's tells it.
    is_declared = not checkpoint.findings["may_cut"]
    length = checkpoint.run_options["horizon"] if is_declared else adapter.declared_length()
    stored = {LENGTH: length} | checkpoint.environment
    for aspect, ours in describe_environment(adapter).items():
        theirs = stored.get(aspect)
        if theirs != ours:
            raise InputError(
                f"{path} is a checkpoint of another game ({aspect}: {theirs} there, {ours} here). "
                "Load it with the environment, options and opponents that it was trained on."
            )


def learner_for(path: PathLike, checkpoint: Checkpoint, given: Learner | None) -> Learner:
    name = checkpoint.learner
    if given is None and name in LEARNERS:
        return make_learner(name, checkpoint.learner_options)
    if given is None or learner_name(given).split(":")[-1] != name.split(":")[-1]:
        raise InputError(f"{path} was trained by {name}; pass a new one as learner.")
    _check_options(path, checkpoint.learner_options, given)
    return given


def _check_options(path: PathLike, saved: dict[str, Any], learner: Learner) -> None:
    """An option that differs from its default was changed on purpose, so it is only pointed out."""
    parameters = inspect.signature(type(learner)).parameters
    options = json.loads(json.dumps(learner.options(), default=plain_json))
    for name, ours in options.items():
        theirs = saved.get(name, ours)
        if ours is None and name in _SETTLED_LATER:
            setattr(learner, name, theirs)
        elif ours != theirs:
            fault = f"{path} was trained with {name}={theirs!r}, but this learner has {ours!r}."
            if name in parameters and np.array_equal(parameters[name].default, ours):
                raise InputError(f"{fault} Make it with the saved value.")
            warnings.warn(f"{fault} Training goes on with that.", stacklevel=4)


def resume(path: PathLike, checkpoint: Checkpoint, learner: Driver, source: Source) -> None:
    """Put a checkpoint's arrays into a run that has just been assembled."""
    layout = checkpoint.layout
    learned_arrays = checkpoint.learned_arrays
    setting = learner.setting
    with reading(path, "checkpoint"):
        if checkpoint.version == 1 and learner.shares_steps:
            layout = version_1.merged_nodes(layout)
        layout.check(setting.horizon, setting.action_counts, learner.shares_steps)
        if checkpoint.version == 1 and isinstance(learner, TabularLearner):
            learned_arrays = version_1.migrated_arrays(learner, layout, learned_arrays)
        is_compiled = isinstance(learner, TabularLearner)
        if checkpoint.version == 2 and is_compiled and "counts.pool" in learner.learned_arrays():
            learned_arrays = version_2.with_counts(learned_arrays)
        source.resume(layout)
        if isinstance(source, EnvLoop) and source.log is not None:
            source.log.restore(checkpoint.log)
            source.log.check(layout, setting.horizon)
        source.progress[:] = [whole_number("progress", count, 0) for count in checkpoint.progress]
        source.labels.update(checkpoint.labels)
        learner.resume(layout, learned_arrays, source.progress)


def write_checkpoint(path: PathLike, checkpoint: Checkpoint) -> None:
    header = checkpoint._asdict()
    header["curve"] = [dataclasses.asdict(point) for point in checkpoint.curve]
    arrays = header.pop("layout")._asdict()
    arrays |= {
        _LEARNER_PREFIX + name: array for name, array in header.pop("learned_arrays").items()
    }
    arrays |= {_LOG_PREFIX + name: array for name, array in header.pop("log").items()}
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
            header["learner_options"] |= version_2.RULE
        header["labels"] = {int(key): str(label) for key, label in header["labels"].items()}
        header["findings"] = {"found": []} | header["findings"]
        logged = [name for name in arrays if name.startswith(_LOG_PREFIX)]
        header["log"] = {name.removeprefix(_LOG_PREFIX): arrays.pop(name) for name in logged}
        header["learned_arrays"] = {
            name.removeprefix(_LEARNER_PREFIX): a for name, a in arrays.items()
        }
        return Checkpoint._make(header[field] for field in Checkpoint._fields)
