"""Puts a run together: the learner, what it is told, and where its episodes come from."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from menash_envs.checks import InputError, check_options
from menash_envs.foreign.adapter import Adapter
from menash_envs.foreign.cures import what_works
from menash_envs.foreign.observability import HiddenInformationError
from menash_envs.model.game import MarkovGame
from menash_pz.acting.seats_in_play import Seats
from menash_pz.compiled.sampling import Seeds, derive_seeds
from menash_pz.equilibrium.solver import LargestStage
from menash_pz.learners.engine.driver import Driver
from menash_pz.learners.engine.layout import Layout
from menash_pz.learners.engine.tabular import TabularLearner
from menash_pz.learners.me_nash.learner import MENashQL
from menash_pz.learners.protocol import Learner, Setting
from menash_pz.learners.registry import driver_for, learner_name, make_learner
from menash_pz.self_play.declarations import declare, is_taken_as_zero_sum
from menash_pz.self_play.recorder import Recorder
from menash_pz.self_play.seating import Seating
from menash_pz.self_play.sources.choice import Source
from menash_pz.self_play.sources.env_loop import EnvLoop
from menash_pz.self_play.sources.sampler import Sampler
from menash_pz.self_play.sources.simulator import Simulator, repeats_states
from menash_pz.self_play.terms import Evidence, Terms
from menash_pz.self_play.unmodelled.audit import Audit
from menash_pz.self_play.unmodelled.episode_log import EpisodeLog
from menash_pz.self_play.unmodelled.step_test import StepTest


class RunParts(NamedTuple):
    seating: Seating
    terms: Terms
    evidence: Evidence
    learner: Learner
    driver: Driver
    source: Source
    recorder: Recorder


def follows_the_game(learner: Learner) -> bool:
    return isinstance(learner, TabularLearner) and learner.follows_the_game


def choose_learner(
    adapter: Adapter, learner: str | Learner | None, options: dict[str, Any]
) -> Learner:
    if learner is None:
        check_options("ME-Nash-QL", MENashQL, options)
        return MENashQL(**options)
    if isinstance(learner, str):
        learner = make_learner(learner, options)
    elif not isinstance(learner, Learner):
        raise InputError(f"learner must be a name or a menash_pz.Learner object, not {learner!r}.")
    elif options:
        raise InputError(f"Give {', '.join(options)} to the learner object itself, or use a name.")
    elif hasattr(learner, "setting"):
        raise InputError("This learner object already belongs to a run; make a new one.")
    is_general_sum = adapter.is_plain and not is_taken_as_zero_sum(adapter)
    if learner.zero_sum_only and (is_general_sum or len(adapter.agents) != 2):
        raise InputError(
            f"{learner_name(learner)} needs a two-player zero-sum game, and this is a "
            f"{len(adapter.agents)}-player general-sum one. Use the learner multi-me-nash-ql."
        )
    return learner


def assemble(
    seating: Seating, terms: Terms, evidence: Evidence, learner: Learner, compiled: bool | None
) -> RunParts:
    """It starts the learner, which then knows nothing."""
    adapter = seating.adapter
    terms = _checked(seating, terms, learner)
    if follows_the_game(learner):
        learner.zero_sum_only = terms.is_zero_sum
    seeds = derive_seeds(terms.seed)
    driver = _started(learner, _setting(adapter, terms, learner, seeds), terms.memory_limit)
    audit = None
    source = _source_from_model(adapter, terms, learner, driver, compiled)
    if compiled and not (source and source.is_compiled):
        raise InputError(
            "compiled=True needs a built-in learner and an unwrapped MarkovGameEnv, with no "
            "state_fn. Leave it out to use the PettingZoo loop."
        )
    if source is None:
        audit = _audit(adapter, terms, evidence, learner, driver.setting)
        source = _audited_loop(seating, terms, driver, audit)
    recorder = Recorder(seating, terms, learner, driver, source, audit)
    return RunParts(seating, terms, evidence, learner, driver, source, recorder)


def _checked(seating: Seating, terms: Terms, learner: Learner) -> Terms:
    is_hidden = seating.hides_information and getattr(learner, "reads_states", True)
    if is_hidden and terms.check_states:
        has_one_value = terms.is_zero_sum or len(seating.adapter.agents) == 1
        cures = what_works(has_one_value, terms.clock.is_endless)
        raise HiddenInformationError(f"This game hides information. {cures}")
    if terms.clock.is_unbounded:
        raise InputError(
            "Learners need a horizon or a discount, and this game is played until it ends. "
            "Train it with a discount such as 0.99 (--discount). That policy can then be "
            "judged in this game."
        )
    if not terms.check_states and (is_hidden or seating.adapter.model is None):
        return dataclasses.replace(terms, rests_on_hidden_state=True)
    return terms


def _setting(adapter: Adapter, terms: Terms, learner: Learner, seeds: Seeds) -> Setting:
    model = adapter.model
    zero_sum = learner.zero_sum_only or bool(model and model.is_zero_sum)
    setting = declare(adapter, terms, zero_sum, seeds.learner)
    has_nothing_to_share = model and model.horizon and not repeats_states(model)
    if has_nothing_to_share and isinstance(learner, TabularLearner):
        return dataclasses.replace(setting, stationary=False)  # sharing would only cost memory
    return setting


def _source_from_model(
    adapter: Adapter, terms: Terms, learner: Learner, driver: Driver, compiled: bool | None
) -> Source | None:
    model = adapter.model
    seeds = derive_seeds(terms.seed)
    if model is None:
        return None
    if learner.shares_steps and not model.is_stationary:
        raise InputError("This game's rules depend on the step; drop share_steps.")
    if isinstance(driver, TabularLearner):
        layout = _reachable_layout(model, learner.shares_steps)
        driver.expect(layout.entries(), LargestStage.of(layout.node_legal))
        if driver.needs_simulator:
            return Sampler(adapter, driver, seeds, compiled is not False)
        if compiled is not False:
            return Simulator(model, driver, seeds)
    return EnvLoop(adapter, terms.clock, driver, seeds)


def _audit(
    adapter: Adapter, terms: Terms, evidence: Evidence, learner: Learner, setting: Setting
) -> Audit:
    zero_sum_name = learner_name(learner) if learner.zero_sum_only else None
    audit = Audit(adapter, setting, zero_sum_name, terms, evidence)
    if terms.check_states:
        is_told_to_share = learner.shares_steps and "share_steps" not in terms.found
        audit.check_states(is_told_to_share or terms.clock.is_endless, learner.certified)
    return audit


def _audited_loop(seating: Seating, terms: Terms, driver: Driver, audit: Audit) -> EnvLoop:
    adapter = seating.adapter
    seeds = derive_seeds(terms.seed)
    seats = Seats(adapter, seating.opponents, terms.seed) if seating.opponents else None
    loop = EnvLoop(adapter, terms.clock, driver, seeds, terms.max_states, audit, seats)
    # A learner that weighs its samples by its own play cannot learn from a log.
    if terms.found and isinstance(driver, TabularLearner) and not driver.plays_independently:
        loop.log = EpisodeLog(len(adapter.agents))
    if "share_steps" in terms.found:
        loop.step_test = StepTest(len(adapter.agents))
    return loop


def _started(learner: Learner, setting: Setting, memory_limit: int) -> Driver:
    driver = driver_for(learner)
    if setting.clock.is_endless and (reason := driver.why_horizon()):
        raise InputError(
            f"{learner_name(learner)} needs a horizon: {reason}. Give the game one, or use the "
            "presets practical or recall, or a textbook learner such as minimax-q."
        )
    if reason := driver.why_unfit(setting.num_states):
        raise InputError(
            f"This game {reason}, so {learner_name(learner)} cannot learn it. Use nash-vi."
        )
    driver.begin(setting, memory_limit)
    return driver


def _reachable_layout(game: MarkovGame, is_shared: bool) -> Layout:
    """The rows that a learner would have if play reached all that it can."""
    steps, states = np.nonzero(game.reachable)
    if is_shared:
        met, nodes = np.unique(states, return_inverse=True)
        return Layout(met, game.legal[0, met], nodes, steps)
    return Layout(states, game.legal[game.layer(steps), states], np.arange(len(steps)), steps)
