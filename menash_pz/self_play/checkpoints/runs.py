"""From a run to its checkpoint, and back."""

import dataclasses
from typing import Any

from menash_envs.checks import flag, whole_number
from menash_envs.foreign.adapter import Adapter
from menash_envs.storage import Arrays, PathLike, reading
from menash_pz.learners.engine.layout import Layout
from menash_pz.learners.engine.store import NODE_CELLS
from menash_pz.learners.engine.tabular import TabularLearner
from menash_pz.learners.me_nash.learner import MENashQL
from menash_pz.learners.protocol import Learner
from menash_pz.learners.registry import learner_name
from menash_pz.self_play.assembly import RunParts, assemble, choose_learner
from menash_pz.self_play.checkpoints import version_1, version_3
from menash_pz.self_play.checkpoints.format import Checkpoint
from menash_pz.self_play.checkpoints.matching import (
    check_environment,
    check_witness,
    describe_environment,
    learner_for,
)
from menash_pz.self_play.declarations import is_declared_stationary
from menash_pz.self_play.seating import Seating
from menash_pz.self_play.sources.choice import Source
from menash_pz.self_play.sources.env_loop import EnvLoop
from menash_pz.self_play.terms import Evidence, Terms
from menash_pz.self_play.unmodelled.episode_log import EpisodeLog

_OPTIONS = ("seed", "reward_range", "return_range", "max_states", "memory_limit", "check_states")
_FINDINGS = (
    "is_zero_sum",
    "is_stationary",
    "follows_step",
    "found",
    "witness",
    "rests_on_hidden_state",
)


def checkpoint_of(run: RunParts) -> Checkpoint:
    terms = run.terms
    adapter = run.seating.adapter
    layout = run.driver.layout()
    options = {name: getattr(terms, name) for name in _OPTIONS}
    findings = {name: getattr(terms, name) for name in _FINDINGS}
    if isinstance(run.learner, MENashQL) and "zero_sum" in terms.found:
        # They must be resolved afresh if the game proves to be general-sum.
        findings["learner_options"] = run.learner.given_options()
    logs = {name: log.arrays() for name, log in _logs(run.source).items()}
    return Checkpoint(
        environment=describe_environment(adapter),
        learner=learner_name(run.learner),
        learner_options=run.learner.options(),
        run_options=options | {"horizon": terms.clock.horizon, "discount": terms.clock.discount},
        state_source=adapter.state_source,
        progress=run.source.progress.tolist(),
        seconds=run.recorder.seconds,
        curve=run.recorder.curve,
        layout=layout,
        learned_arrays=run.driver.learned_arrays(),
        findings=findings | {"may_cut": terms.clock.may_cut} | dataclasses.asdict(run.evidence),
        labels=run.source.labels,
        log=logs.get("log", {}),
        window=logs.get("window", {}),
        tally=run.source.tally.arrays(layout.entries()[NODE_CELLS]),
    )


def resumed_run(
    path: PathLike,
    saved: Checkpoint,
    seating: Seating,
    learner: Learner | None,
    changes: dict[str, Any],
    compiled: bool | None,
) -> RunParts:
    """`changes` are to its terms."""
    adapter = seating.adapter
    with reading(path, "checkpoint"):
        check_environment(path, saved, adapter)
        learner = choose_learner(adapter, learner_for(path, saved, learner), {})
        terms = dataclasses.replace(_terms(saved, adapter), **changes)
        names = (field.name for field in dataclasses.fields(Evidence))
        evidence = Evidence(
            **{name: saved.findings[name] for name in names if name in saved.findings}
        )
        if adapter.model is None:
            evidence.is_unmatched |= not check_witness(path, terms.witness, adapter, learner)
    if changes.get("check_states") is False and not learner.certified:
        evidence.fault = None
    run = assemble(seating, terms, evidence, learner, compiled)
    adapter.state_source = saved.state_source
    with reading(path, "checkpoint"):
        _restore(run, saved)
    return run


def _terms(saved: Checkpoint, adapter: Adapter) -> Terms:
    """The defaults here stand for what earlier versions lack."""
    options = saved.run_options
    findings = saved.findings
    clock = adapter.clock(options["horizon"], options.get("discount"))
    check_states = flag("check_states", options.get("check_states", True))
    return Terms(
        seed=whole_number("seed", options["seed"], 0),
        clock=dataclasses.replace(clock, may_cut=findings["may_cut"]),
        reward_range=options["reward_range"],
        return_range=options["return_range"],
        max_states=whole_number("max_states", options["max_states"]),
        memory_limit=whole_number("memory_limit", options["memory_limit"]),
        check_states=check_states,
        is_zero_sum=findings.get("is_zero_sum", saved.learner == "me-nash-ql"),
        is_stationary=findings.get("is_stationary", is_declared_stationary(adapter)),
        follows_step=findings.get("follows_step", False),
        witness=findings.get("witness"),
        found=tuple(findings["found"]),
        rests_on_hidden_state=findings.get(
            "rests_on_hidden_state", not check_states and adapter.model is None
        ),
    )


def _restore(run: RunParts, saved: Checkpoint) -> None:
    """Put a checkpoint's arrays into a run that has just been assembled."""
    driver = run.driver
    source = run.source
    layout = saved.layout
    if saved.version == 1 and driver.shares_steps:
        layout = version_1.merged_nodes(layout)
    layout.check(driver.setting.horizon, driver.setting.action_counts, driver.shares_steps)
    learned_arrays = saved.learned_arrays
    if isinstance(driver, TabularLearner):
        learned_arrays = _migrated(driver, layout, learned_arrays, saved.version)

    source.resume(layout)
    for name, log in _logs(source).items():
        log.restore(getattr(saved, name))
        log.check(layout, driver.setting.horizon)
    source.tally.restore(saved.tally, layout.entries()[NODE_CELLS])
    source.progress[:] = [whole_number("progress", count, 0) for count in saved.progress]
    source.labels.update(saved.labels)
    driver.resume(layout, learned_arrays, source.progress)
    run.recorder.curve = saved.curve
    run.recorder.seconds = saved.seconds


def _migrated(learner: TabularLearner, layout: Layout, arrays: Arrays, version: int) -> Arrays:
    if version == 1:
        arrays = version_1.migrated_arrays(learner, layout, arrays)
    if version <= 3:
        arrays = version_3.migrated_arrays(learner, layout, arrays)
    return arrays


def _logs(source: Source) -> dict[str, EpisodeLog]:
    """By their names in a checkpoint."""
    logs = {}
    if isinstance(source, EnvLoop) and source.log is not None:
        logs["log"] = source.log
    if isinstance(source, EnvLoop) and source.step_test is not None:
        logs["window"] = source.step_test.window
    return logs
