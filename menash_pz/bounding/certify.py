"""`certify`: checks what is declared, plays the episodes, and adds the bounds up to a gap."""

import threading
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from menash_envs.checks import Floats, InputError, flag, float_array, number, whole_number
from menash_envs.foreign.adapter import Adapter, StateFn
from menash_envs.foreign.rounds import checked_adapter
from menash_envs.model.clock import Clock
from menash_pz.agents.door import (
    Playable,
    policies_in,
    seat_list,
    time_for,
    warn_if_shorter,
    with_names_resolved,
)
from menash_pz.bounding.deviations import frozen_policy
from menash_pz.bounding.prover import Prover
from menash_pz.bounding.reply_bounds import NOBODY
from menash_pz.bounding.rota import Rota
from menash_pz.compiled.sampling import resolve_seed
from menash_pz.policy.seats import Seat
from menash_pz.self_play.assembly import RunParts, assemble
from menash_pz.self_play.controller import MAX_MET_STATES, MEMORY_LIMIT
from menash_pz.self_play.declarations import is_declared_stationary
from menash_pz.self_play.interruption import deferred_signals
from menash_pz.self_play.progress import progress_bar
from menash_pz.self_play.seating import Seating
from menash_pz.self_play.terms import Evidence, Terms

NO_RANGE = (
    "A proof needs bounds on the rewards, since a rare and huge one could hide from any number of "
    "episodes. Give reward_range (--reward-range) with two finite numbers. Normal noise has no "
    "bounds: clip it, list the environment with from_pettingzoo (--exact), or use "
    "estimate_exploitability."
)
HIDDEN = (
    "certify is for games whose state all players see, and for policies that act on that state. "
    "For a small game that hides something, exploitability gives the exact gap."
)


@dataclass(frozen=True)
class Certificate:
    """What `certify` returns.

    Attributes:
        gap_bound: the gap that `exploitability` computes is at most this, with probability
            1 - `delta`, if the `assumptions` hold.
        delta: the chance that the bound is wrong.
        episodes: how many were played. After Ctrl-C, they are fewer than were asked for.
        best_responses: an upper bound on what each player can earn by deviating.
        assumptions: what the proof rests on, as sentences.
    """

    gap_bound: float
    delta: float
    episodes: int
    best_responses: tuple[float, ...]
    assumptions: tuple[str, ...]


def certify(
    env: Any,
    policy: Playable,
    episodes: int = 100_000,
    *,
    delta: float = 0.05,
    seed: int | None = None,
    reward_range: ArrayLike | None = None,
    return_range: ArrayLike | None = None,
    share_steps: bool | None = None,
    horizon: int | None = None,
    discount: float | None = None,
    state_fn: StateFn | None = None,
    compiled: bool | None = None,
    max_states: int = MAX_MET_STATES,
    progress: bool = True,
) -> Certificate:
    """Prove an upper bound on a policy's gap, from episodes alone.

    The proof rests on what you or a `MarkovGame` declare, and every episode is checked against
    that. Ctrl-C stops play, and returns the bound that has been proved so far.

    Args:
        env: a ParallelEnv, an AECEnv or a `MarkovGame`.
        policy: one agent for all seats, or a list or dict of them; see `exploitability`.
        episodes: how many to play, for all seats together.
        delta: the chance that the bound may be wrong.
        seed: fixes every random choice.
        reward_range: (low, high) of one step's reward. It is needed where there is no model.
        return_range: (low, high) of the return from any step on. A narrow one lowers the bound.
        share_steps: True declares that the rules are the same at every step, which lowers the
            bound. By default only a `MarkovGame` declares that.
        horizon: the most steps. By default the policy's, else the one that the environment states.
        discount: by default the policy's.
        state_fn: `state_fn(env, observations)` returns the state, as in `SelfPlay`.
        compiled: False forces the PettingZoo loop, with the same result.
        max_states: the most (step, state) pairs to meet in an environment with no model.
        progress: whether to show a progress bar on a terminal.

    Returns:
        The bound, with its assumptions.

    Example:
        >>> from menash_envs import make_game
        >>> game = make_game("matching_pennies")
        >>> 1 < certify(game, lambda observation: [0.75, 0.25], 10_000, seed=0).gap_bound < 1.05
        True
    """
    episodes = whole_number("episodes", episodes)
    if not 0 < number("delta", delta, 0, 1) < 1:
        raise InputError(f"delta must lie strictly between 0 and 1, not {delta:g}.")
    adapter = checked_adapter(env, state_fn)
    _check_is_bounded(adapter, reward_range)
    seats = with_names_resolved(adapter, seat_list(adapter.agents, policy), horizon, discount)
    _check_is_seen(adapter, seats)
    terms = Terms(
        seed=resolve_seed(seed),
        clock=_declared_clock(adapter, seats, horizon, discount),
        reward_range=reward_range,
        return_range=return_range,
        max_states=whole_number("max_states", max_states),
        memory_limit=MEMORY_LIMIT,
        check_states=True,
        is_stationary=adapter.model is not None and is_declared_stationary(adapter),
    )
    prover = Prover(
        frozen_policy(adapter, seats, terms.seed), float(delta), share_steps=share_steps
    )
    run = assemble(Seating(adapter, None, {}, False), terms, Evidence(), prover, compiled)
    run.source.compile()

    certificate = None
    stop = threading.Event()
    try:
        with deferred_signals(stop):
            _play(run, prover, episodes, stop, flag("progress", progress))
            certificate = _certificate(run, prover)
    except KeyboardInterrupt:
        if certificate is None:
            raise
        warnings.warn(
            f"Play was stopped after {certificate.episodes:,} episodes. The bound still holds.",
            stacklevel=2,
        )
    return certificate


def _check_is_bounded(adapter: Adapter, reward_range: ArrayLike | None) -> None:
    if reward_range is None and adapter.game is None:
        raise InputError(NO_RANGE)
    if reward_range is not None and np.isinf(float_array("reward_range", reward_range)).any():
        raise InputError(NO_RANGE)


def _check_is_seen(adapter: Adapter, seats: list[Seat]) -> None:
    is_hidden = adapter.game is not None and adapter.game.hides_information
    if is_hidden or any(policy.remembers for policy in policies_in(seats)):
        raise InputError(HIDDEN)


def _declared_clock(
    adapter: Adapter, seats: list[Seat], horizon: int | None, discount: float | None
) -> Clock:
    if adapter.model is None:
        if horizon is None:
            warn_if_shorter(adapter, time_for(seats)[0])
        horizon, discount = time_for(seats, horizon, discount)
    clock = adapter.clock(horizon, discount)
    if clock.is_unbounded:
        raise InputError(
            "A proof needs a horizon or a discount, and this game is played until it ends. Give "
            "it one, or use exploitability."
        )
    return clock


def _play(
    run: RunParts, prover: Prover, episodes: int, stop: threading.Event, is_shown: bool
) -> None:
    deviators = list(range(prover.setting.num_players))
    if _declared_sum(run) is None:  # then the policy's own values need bounds too
        deviators.append(NOBODY)
    with progress_bar(is_shown, 0, episodes) as report:
        Rota(prover, deviators).play(run, episodes, stop, report)
    run.recorder.check_assumptions(is_final=True)
    if run.evidence.sees_more:
        raise InputError(
            "The agents observe more than the state holds, so a best response could use more than "
            "the proof allows for. Give a state_fn that holds all that they observe."
        )


def _declared_sum(run: RunParts) -> float | None:
    """What the two players' returns add up to, if a model says that it is constant."""
    model = run.seating.adapter.model
    return None if model is None else model.constant_sum


def _certificate(run: RunParts, prover: Prover) -> Certificate:
    players = prover.setting.num_players
    replies = np.array([prover.best_response_bound(player) for player in range(players)])
    return Certificate(
        gap_bound=max(_gap_bound(run, prover, replies), 0.0),
        delta=prover.delta,
        episodes=int(run.source.progress[0]),
        best_responses=tuple(replies.tolist()),
        assumptions=_assumptions(run, prover),
    )


def _gap_bound(run: RunParts, prover: Prover, replies: Floats) -> float:
    """A zero-sum gap is the sum of the gains, and any other is the largest gain."""
    constant = _declared_sum(run)
    if constant is not None:
        return float(replies.sum() - constant)
    *values, sum_of_values = prover.value_bounds()
    largest_gain = (replies - values).max()
    has_model = run.seating.adapter.model is not None
    may_be_zero_sum = not has_model and prover.has_one_sum and len(values) == 2
    if may_be_zero_sum:  # nobody has declared which kind it is, so the bound covers both
        return float(max(largest_gain, replies.sum() - sum_of_values))
    return float(largest_gain)


def _assumptions(run: RunParts, prover: Prover) -> tuple[str, ...]:
    setting = prover.setting
    agents = run.seating.adapter.agents
    sentences = [f"The game that is judged has {setting.clock}."]
    sentences.append(f"One step's reward lies in {_by_player(agents, setting.reward_range)}.")
    returns = np.column_stack(
        [setting.return_bounds[..., 0].min(axis=0), setting.return_bounds[..., 1].max(axis=0)]
    )
    sentences.append(f"The return from any step on lies in {_by_player(agents, returns)}.")
    if prover.shares_steps or setting.clock.is_endless:
        sentences.append("The rules are the same at every step.")
    if (constant := _declared_sum(run)) is not None:
        sentences.append(f"The two returns always add up to {constant:zg}.")
    if run.seating.adapter.model is None:
        sentences.append("Each agent's probabilities depend on the step and the state alone.")
    return (*sentences, *run.recorder.assumptions())


def _by_player(agents: tuple[Any, ...], ranges: Floats) -> str:
    texts = [f"({low:zg}, {high:zg})" for low, high in ranges]
    if len(set(texts)) == 1:
        return texts[0]
    return ", and ".join(f"{text} for {agent}" for text, agent in zip(texts, agents))
