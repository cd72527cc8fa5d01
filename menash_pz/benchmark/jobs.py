"""Turns a suite into self-contained jobs, checking all of it first, and runs one."""

import dataclasses
import functools
import hashlib
import importlib.util
import json
import sys
from importlib import metadata
from typing import Any, NamedTuple

import cloudpickle

from menash_envs.checks import InputError, check_options
from menash_envs.model.game import MarkovGame
from menash_envs.storage import plain_json
from menash_envs.users_code.origins import Origin, origin_of
from menash_pz.benchmark.provenance import describe_class, files_read, package_digest
from menash_pz.benchmark.results import Run, package_versions
from menash_pz.benchmark.suite import GameEntry, LearnerEntry, Suite
from menash_pz.benchmark.trainer import Trainer, run_trainer
from menash_pz.evaluation.exact import usual_equilibrium
from menash_pz.learners.protocol import Learner
from menash_pz.learners.registry import (
    TRAINERS,
    checked_class,
    driver_for,
    learner_class,
    learner_name,
)
from menash_pz.naming.imports import import_object
from menash_pz.naming.specs import is_file, make_env, with_model
from menash_pz.self_play.controller import SelfPlay


class Job(NamedTuple):
    """A worker needs no file for it: a user's game and learner travel by value."""

    game: str  # the labels
    learner: str
    settings: dict[str, Any]  # all that the result depends on
    game_source: tuple[str, str] | bytes  # a built-in game is cheaper to make than to send
    learner_source: bytes
    is_built_in: bool  # whether the learner is

    @property
    def key(self) -> str:
        return hashlib.sha256(json.dumps(self.settings, sort_keys=True).encode()).hexdigest()[:20]


class Plan(NamedTuple):
    games: dict[str, MarkovGame]
    jobs: list[Job]
    skipped: list[dict[str, str]]
    reasons: list[str]


def plan(suite: Suite) -> Plan:
    learners = [(entry, *_load_learner(entry)) for entry in suite.learners]
    result = Plan({}, [], [], [])
    software = package_versions() | {"source": package_digest()}
    for entry in suite.games:
        result.games[entry.label] = game = _load_game(entry)
        source = _game_source(entry, game)
        described = _describe_game(game)
        for learner_entry, learner, packed, code in learners:
            if reason := _why_skipped(learner, game):
                result.skipped.append({"game": entry.label, "learner": learner_entry.label})
                result.reasons.append(
                    f"Skipped {learner_entry.label} on {entry.label}, which {reason}."
                )
                continue
            settings = {
                "game": described,
                "learner": learner_name(learner),
                "options": learner_entry.options | learner.options(),
                "code": code,
                "software": software,
                "episodes": entry.episodes,
                "gap": usual_equilibrium(game, suite.gap),
            }
            settings = json.loads(json.dumps(settings, default=plain_json))
            for seed in suite.seeds:
                labels = entry.label, learner_entry.label
                job = Job(
                    *labels, settings | {"seed": seed}, source, packed, _is_ours(type(learner))
                )
                result.jobs.append(job)
    if not result.jobs:
        raise InputError(
            f"Nothing is left to run. {' '.join(result.reasons[:3])} The learner multi-me-nash-ql "
            "takes any game that has a horizon or a discount."
        )
    return result


def run_job(job: Job) -> Run:
    if job.is_built_in:
        return _run(job)
    with files_read() as files:
        run = _run(job)
    return dataclasses.replace(run, files=files)


def _run(job: Job) -> Run:
    game = _unpack_game(job.game_source)
    chosen, options = cloudpickle.loads(job.learner_source)
    learner = chosen(**options)
    seed = job.settings["seed"]
    episodes = job.settings["episodes"]
    equilibrium = job.settings["gap"]
    if isinstance(learner, Trainer):
        curve, policy = run_trainer(learner, game, seed, episodes, equilibrium)
        certified = False
    else:
        run = SelfPlay(game, learner, seed=seed)
        run.record_gap(equilibrium)
        result = run.train(episodes)
        curve = result.curve
        policy = result.policy
        certified = result.certified
    facts = learner.output_label, equilibrium, certified, curve, policy
    return Run(job.game, job.learner, job.settings, package_versions(), *facts)


def _why_skipped(learner: Learner | Trainer, game: MarkovGame) -> str | None:
    if learner.zero_sum_only and not game.is_zero_sum:
        return "is not zero-sum"
    if isinstance(learner, Trainer):
        return None
    if game.hides_information and getattr(learner, "reads_states", True):
        return "hides information from its players; a trainer such as ippo takes it"
    if game.clock.is_unbounded:
        return "has neither a horizon nor a discount"
    driver = driver_for(learner)
    if game.clock.is_endless and driver.why_horizon():
        return "has no horizon"
    return driver.why_unfit(game.num_states)


def _load_game(entry: GameEntry) -> MarkovGame:
    if isinstance(entry.source, MarkovGame):
        for name, given in entry.options.items():
            if given not in (None, getattr(entry.source, name, None)):
                raise InputError(f"{entry.label}: a MarkovGame has its own {name}; leave it out.")
        return entry.source
    try:
        env = (
            make_env(entry.source, entry.options) if isinstance(entry.source, str) else entry.source
        )
        return with_model(env, entry.options).game
    except InputError as error:
        raise InputError(f"In the game {entry.label!r}: {error}") from None


def _describe_game(game: MarkovGame) -> dict[str, Any]:
    names = "horizon", "num_states", "action_counts", "reward_range", "return_range", "fingerprint"
    described = {name: getattr(game, name) for name in names}
    described["zero_sum"] = game.is_zero_sum
    if game.appearance is not None:
        described["appearance"] = game.appearance.fingerprint
    if game.features is not None:
        shown = repr(game.features.shape).encode() + game.features.tobytes()
        described["features"] = hashlib.sha256(shown).hexdigest()[:16]
    return described


def _game_source(entry: GameEntry, game: MarkovGame) -> tuple[str, str] | bytes:
    is_named = isinstance(entry.source, str) and not (":" in entry.source or is_file(entry.source))
    if is_named and game.appearance is None:
        return entry.source, json.dumps(entry.options, default=plain_json)
    bare = object.__new__(MarkovGame)
    vars(bare).update(vars(game), board=None)  # drawing code may live in the user's files
    return bytes(cloudpickle.dumps(bare))


@functools.lru_cache(maxsize=1)
def _unpack_game(source: tuple[str, str] | bytes) -> Any:
    return (
        cloudpickle.loads(source)
        if isinstance(source, bytes)
        else make_env(source[0], json.loads(source[1])).game
    )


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
    code = f"{version}+{described.digest}"
    modules = [sys.modules[name] for name in sorted(described.modules & sys.modules.keys())]
    modules = [module for module in modules if origin_of(vars(module)) is Origin.USER]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        packed = cloudpickle.dumps((chosen, options))
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    return learner, packed, code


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
