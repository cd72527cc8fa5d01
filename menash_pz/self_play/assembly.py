"""Puts a run together: the learner, what it is told, and where its episodes come from."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from menash_envs.checks import InputError, one_of
from menash_envs.foreign.adapter import Adapter
from menash_envs.model.clock import Clock
from menash_envs.model.game import MarkovGame
from menash_envs.pettingzoo_form.parallel_env import MarkovGameEnv
from menash_pz.acting.seats import Seats
from menash_pz.agents.door import refuse_best_response, seat_list, with_names_resolved
from menash_pz.compiled.sampling import derive_seeds
from menash_pz.equilibrium.solver import LargestStage
from menash_pz.evaluation.induced_game import InducedGame
from menash_pz.evaluation.lineup import Lineup
from menash_pz.learners.engine.driver import Driver
from menash_pz.learners.engine.layout import Layout
from menash_pz.learners.engine.tabular import TabularLearner
from menash_pz.learners.protocol import Learner, Setting
from menash_pz.learners.registry import driver_for, learner_name, make_learner
from menash_pz.self_play.checks.audit import Audit
from menash_pz.self_play.declarations import declare, is_taken_as_zero_sum
from menash_pz.self_play.sources.env_loop import EnvLoop
from menash_pz.self_play.sources.sampler import Sampler
from menash_pz.self_play.sources.simulator import Simulator, repeats_states

Source = Simulator | EnvLoop


class RunOptions(NamedTuple):
    """See `SelfPlay`."""

    seed: int
    horizon: int | None
    reward_range: ArrayLike | None
    return_range: ArrayLike | None
    max_states: int
    memory_limit: int
    discount: float
    check_states: bool


def default_learner(zero_sum: bool) -> str:
    return "me-nash-ql" if zero_sum else "multi-me-nash-ql"


def choose_learner(
    adapter: Adapter, learner: str | Learner | None, options: dict[str, Any]
) -> Learner:
    if learner is None:
        learner = default_learner(is_taken_as_zero_sum(adapter))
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


def seat_opponents(
    adapter: Adapter, opponents: Any, horizon: int | None = None, discount: float | None = None
) -> tuple[Adapter, InducedGame | None, dict[int, Any]]:
    """With a model, the opponents become part of the game. Without, they play in the loop."""
    if opponents is None:
        return adapter, None, {}
    if not isinstance(opponents, Mapping):
        raise InputError(
            f"opponents must be a dict, such as {{{adapter.agents[-1]!r}: 'uniform'}}."
        )
    for name in opponents.keys() - set(adapter.agents):
        one_of("seat", repr(name), map(repr, adapter.agents))
    if len(opponents) == len(adapter.agents):
        raise InputError("opponents fill every seat; leave one for the learner.")
    seats = seat_list(adapter.agents, dict.fromkeys(adapter.agents, "uniform") | dict(opponents))
    refuse_best_response(seats, "the learner changes; use 'equilibrium'")
    seats = with_names_resolved(adapter, seats, horizon, discount)
    fixed = {p: seats[p] for p, name in enumerate(adapter.agents) if name in opponents}
    if adapter.model is None or not fixed:
        adapter.fixed_seats = tuple(fixed)
        return adapter, None, fixed
    policy = Lineup(adapter.env, seats).as_policy()
    induced = InducedGame(adapter.model, policy, list(fixed))
    return Adapter(MarkovGameEnv(induced.game, max_cycles=adapter.env.max_cycles)), induced, {}


def assemble(
    adapter: Adapter,
    clock: Clock,
    learner: Learner,
    opponents: dict[int, Any],
    options: RunOptions,
    compiled: bool | None,
    findings: dict[str, Any],
) -> tuple[Driver, Source, Audit | None]:
    model = adapter.model
    seeds = derive_seeds(options.seed)
    zero_sum = learner.zero_sum_only or bool(model and model.is_zero_sum)
    setting = declare(
        adapter, clock, options.reward_range, options.return_range, zero_sum, seeds.learner
    )
    if (
        model
        and model.horizon
        and not repeats_states(model)
        and isinstance(learner, TabularLearner)
    ):
        setting = dataclasses.replace(setting, stationary=False)  # sharing would only cost memory
    driver = _started(learner, setting, options.memory_limit)
    if model and learner.shares_steps and not model.is_stationary:
        raise InputError("This game's rules depend on the step; drop share_steps.")
    if model and isinstance(driver, TabularLearner):
        layout = _reachable_layout(model, learner.shares_steps)
        driver.expect(layout.entries(), LargestStage.of(layout.node_legal))
        if driver.needs_simulator:
            return driver, Sampler(adapter, driver, seeds, compiled is not False), None
        if compiled is not False:
            return driver, Simulator(model, driver, seeds), None
    if compiled:
        raise InputError(
            "compiled=True needs a built-in learner and an unwrapped MarkovGameEnv, with no "
            "state_fn. Leave it out to use the PettingZoo loop."
        )
    if model:
        return driver, EnvLoop(adapter, clock, driver, seeds), None
    zero_sum_name = learner_name(learner) if learner.zero_sum_only else None
    audit = Audit(adapter, setting, zero_sum_name, findings)
    if options.check_states:
        audit.check_states(learner.shares_steps or clock.is_endless, learner.certified)
    seats = Seats(adapter, opponents, options.seed) if opponents else None
    return driver, EnvLoop(adapter, clock, driver, seeds, options.max_states, audit, seats), audit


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
