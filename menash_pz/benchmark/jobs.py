"""Turns a suite into self-contained jobs, checking all of it first, and runs one."""

import dataclasses
import hashlib
import importlib.util
import json
from importlib import metadata
from typing import Any, NamedTuple

import cloudpickle

from menash_envs.checks import InputError, check_options
from menash_envs.storage import plain_json
from menash_pz.benchmark.arenas import Arena, Modelled, arena_for
from menash_pz.benchmark.provenance import (
    describe_class,
    files_read,
    package_digest,
    packed_by_value,
)
from menash_pz.benchmark.results import Run, package_versions
from menash_pz.benchmark.suite import LearnerEntry, Suite
from menash_pz.benchmark.trainer import Trainer, run_trainer
from menash_pz.learners.protocol import Learner
from menash_pz.learners.registry import (
    TRAINERS,
    checked_class,
    learner_class,
    learner_name,
)
from menash_pz.naming.imports import import_object
from menash_pz.policy.policy import Policy


class Job(NamedTuple):
    """A worker needs no file for it: a user's game and learner travel by value."""

    game: str  # the labels
    learner: str
    settings: dict[str, Any]  # all that the result depends on
    arena: Arena
    learner_source: bytes
    is_built_in: bool  # whether all the code that it runs is

    @property
    def key(self) -> str:
        return hashlib.sha256(json.dumps(self.settings, sort_keys=True).encode()).hexdigest()[:20]


class Workload(NamedTuple):
    arenas: dict[str, Arena]  # by the games' labels
    jobs: list[Job]
    skipped: list[dict[str, str]]
    reasons: list[str]


def workload_of(suite: Suite) -> Workload:
    learners = [(entry, *_load_learner(entry)) for entry in suite.learners]
    workload = Workload({}, [], [], [])
    software = package_versions() | {"source": package_digest()}
    for entry in suite.games:
        arena = arena_for(entry)
        workload.arenas[entry.label] = arena
        for learner_entry, learner, packed, code in learners:
            labels = entry.label, learner_entry.label
            if reason := arena.why_skipped(_new_learner(packed)):
                workload.skipped.append({"game": entry.label, "learner": learner_entry.label})
                workload.reasons.append(
                    f"Skipped {learner_entry.label} on {entry.label}, which {reason}."
                )
                continue
            settings: dict[str, Any] = {
                "game": arena.identity,
                "learner": learner_name(learner),
                "options": learner_entry.options | learner.options(),
                "code": code,
                "software": software,
                "episodes": entry.episodes,
                "gap": arena.equilibrium(suite.gap),
            }
            if suite.record is not None:
                settings["record"] = [point for point in suite.record if point <= entry.episodes]
            settings = json.loads(json.dumps(settings, default=plain_json))
            is_built_in = _is_ours(type(learner)) and isinstance(arena, Modelled)
            for seed in suite.seeds:
                job = Job(*labels, settings | {"seed": seed}, arena, packed, is_built_in)
                workload.jobs.append(job)
    if not workload.jobs:
        raise InputError(
            f"Nothing is left to run. {' '.join(workload.reasons[:3])} The learner "
            "multi-me-nash-ql takes any game that has a horizon or a discount."
        )
    return workload


def run_job(job: Job) -> Run:
    if job.is_built_in:
        return _run(job)
    with files_read() as files:
        run = _run(job)
    return dataclasses.replace(run, files=files)


def _run(job: Job) -> Run:
    arena = job.arena
    learner = _new_learner(job.learner_source)
    seed = job.settings["seed"]
    episodes = job.settings["episodes"]
    equilibrium = job.settings["gap"]
    points = tuple(job.settings["record"]) if "record" in job.settings else None
    figures = []

    def judge(policy: Policy) -> None:
        figures.append(arena.figures(policy, seed))

    on_policy = judge if arena.has_figures else None
    if isinstance(learner, Trainer):
        assert isinstance(arena, Modelled)
        curve, policy = run_trainer(
            learner, arena.game, seed, episodes, equilibrium, points, on_policy
        )
        certified = False
    else:
        run = arena.self_play(learner, seed)
        run.record_gap(equilibrium)
        run.on_each_point(on_policy)
        result = run.train(episodes, record=True if points is None else points)
        curve = result.curve
        policy = result.policy
        certified = result.certified
    return Run(
        game=job.game,
        learner=job.learner,
        settings=job.settings,
        versions=package_versions(),
        output=learner.output_label,
        equilibrium=equilibrium,
        certified=certified,
        curve=curve,
        policy=policy,
        uniform_gap=arena.uniform_gap(equilibrium),
        figures=tuple(figures),
    )


def _new_learner(packed: bytes) -> Learner | Trainer:
    chosen, options = cloudpickle.loads(packed)
    learner: Learner | Trainer = chosen(**options)
    return learner


def _load_learner(entry: LearnerEntry) -> tuple[Learner | Trainer, bytes, str]:
    """An instance, which checks the options; the class, packed; and what identifies its code."""
    source = entry.source
    try:
        chosen = _contestant(source)
        check_options(entry.label.partition("(")[0], chosen, entry.options)
        options = entry.options
        learner = chosen(**options)
    except InputError as error:
        raise InputError(f"In the learner {entry.label!r}: {error}") from None
    version = metadata.version("menash-pz")
    if _is_ours(chosen) and isinstance(learner, Learner):  # which uses no other library
        return learner, cloudpickle.dumps((chosen, options)), version
    described = describe_class(chosen)
    return learner, packed_by_value((chosen, options), described), f"{version}+{described.digest}"


def _is_ours(chosen: type) -> bool:
    return chosen.__module__.startswith("menash_pz.")


def _contestant(source: str | type) -> Any:
    if isinstance(source, str) and source in TRAINERS:
        if importlib.util.find_spec("torchrl") is None:
            raise InputError("TorchRL is not installed; install menash-pz[deep].")
        source = TRAINERS[source][0]
    if isinstance(source, str) and ":" not in source:
        return learner_class(source)
    return checked_class(
        import_object(source) if isinstance(source, str) else source, (Learner, Trainer)
    )
