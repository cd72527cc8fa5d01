"""The terms of a run that are found from trial episodes, where the user has not given them.

They are the horizon, the reward range, the kind of game, and whether steps may be shared.
"""

import logging
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from menash_envs.checks import player_ranges
from menash_envs.foreign.adapter import Adapter
from menash_envs.model.clock import Clock
from menash_pz.self_play.declarations import (
    is_declared_stationary,
    is_taken_as_zero_sum,
    usual_reward_range,
)
from menash_pz.self_play.seating import Seating
from menash_pz.self_play.terms import Evidence
from menash_pz.self_play.unmodelled.audit import RANGE_TOLERANCE, shrinkage
from menash_pz.self_play.unmodelled.constant_sum import varying_sum
from menash_pz.self_play.unmodelled.step_test import what_follows_the_step
from menash_pz.self_play.unmodelled.trial_episodes import (
    TrialEpisode,
    as_trajectories,
    trial_episodes,
)


class Given(NamedTuple):
    horizon: float | None
    discount: float | None
    reward_range: ArrayLike | None
    has_kind: bool  # whether the learner is for one kind of game
    may_share: bool  # whether the learner can share steps, and was not told whether to


class Taken(NamedTuple):
    clock: Clock
    reward_range: ArrayLike | None
    zero_sum: bool
    is_stationary: bool
    follows_step: bool
    found: tuple[str, ...]  # see `Terms`


def find_values(seating: Seating, given: Given) -> Taken:
    adapter = seating.adapter
    clock = adapter.open_clock(given.horizon, given.discount)
    is_open = {
        "horizon": adapter.asks_for_length(given.horizon, given.discount),
        "reward_range": given.reward_range is None,
        "zero_sum": not given.has_kind and is_taken_as_zero_sum(adapter),
        "share_steps": given.may_share and not clock.is_endless,
    }
    length = adapter.declared_length() if is_open["horizon"] else None
    episodes: list[TrialEpisode] = []
    # In a game of turns a player may not know the step, so it matters whether the rules follow it.
    if (any(is_open.values()) or adapter.turn_based) and not clock.is_unbounded:
        episodes, error = trial_episodes(adapter, clock, seating.opponents)
        if error is not None and is_open["horizon"] and length is None:  # else training meets it
            raise error

    if is_open["horizon"]:
        longest = max([length or 1, *(len(episode.rewards) for episode in episodes)])
        clock = Clock(longest, clock.discount, may_cut=False)
    reward_range = given.reward_range
    if reward_range is None:
        reward_range = _reward_range(adapter, episodes)
    zero_sum = is_taken_as_zero_sum(adapter) and _have_one_sum(episodes, clock, reward_range)
    is_stationary = is_declared_stationary(adapter)
    if is_open["share_steps"] and adapter.game is None:
        is_stationary = _repeat_states(episodes)
    # Random play goes where a learner that trusts the wrong rules may never go again.
    follows_step = not clock.is_endless and _follow_the_step(episodes, clock)
    if is_open["share_steps"] and follows_step:
        is_stationary = False

    is_assumed = is_open | {
        "zero_sum": is_open["zero_sum"] and zero_sum,
        "share_steps": is_open["share_steps"] and is_stationary,
    }
    is_assumed["reward_scale"] = is_open["reward_range"] and not _have_paid(episodes)
    found = tuple(name for name in is_assumed if is_assumed[name])
    taken = Taken(clock, reward_range, zero_sum, is_stationary, follows_step, found)
    _announce(taken, is_open["zero_sum"], episodes)
    return taken


def _reward_range(adapter: Adapter, episodes: list[TrialEpisode]) -> list[Any]:
    usual = usual_reward_range(adapter)
    low, high = player_ranges("reward_range", usual, len(adapter.agents)).T
    rounding = RANGE_TOLERANCE * (high - low)
    paid = np.vstack([np.zeros(len(low)), *(episode.rewards for episode in episodes)])
    if ((low - rounding <= paid[1:]) & (paid[1:] <= high + rounding)).all():
        return list((np.asarray(usual) * shrinkage(paid, usual)).tolist())
    return [float(paid.min()), float(paid.max())]


def _have_paid(episodes: list[TrialEpisode]) -> bool:
    return any(episode.rewards.any() for episode in episodes)


def _have_one_sum(episodes: list[TrialEpisode], clock: Clock, reward_range: Any) -> bool:
    evidence = Evidence()
    scale = float(np.abs(reward_range).max())
    return not any(
        varying_sum(episode.rewards, episode.is_terminated, clock, scale, evidence)
        for episode in episodes
    )


def _repeat_states(episodes: list[TrialEpisode]) -> bool:
    """Whether some state came at two steps. If none does, sharing would only cost memory."""
    rows = {(step, state) for episode in episodes for step, state in enumerate(episode.states)}
    return len(rows) > len({state for _, state in rows})


def _follow_the_step(episodes: list[TrialEpisode], clock: Clock) -> bool:
    if not _repeat_states(episodes):
        return False
    return what_follows_the_step(as_trajectories(episodes, clock.steps)) is not None


def _announce(taken: Taken, asks_for_kind: bool, episodes: list[TrialEpisode]) -> None:
    parts = []
    if "horizon" in taken.found:
        parts.append(f"horizon {taken.clock.horizon:,}")
    if "share_steps" in taken.found:
        parts.append("the same rules at every step")
    if not _have_paid(episodes):
        parts.append("no reward so far")
    else:
        if "reward_range" in taken.found:
            parts.append(f"reward_range {range_text(taken.reward_range)}")
        if asks_for_kind:
            parts.append("zero-sum" if taken.zero_sum else "general-sum")
    if episodes and parts and (taken.found or asks_for_kind):
        message = f"Taken from {len(episodes)} trial episodes: {', '.join(parts)}."
        logging.getLogger("menash_pz").warning(message)


def range_text(ranges: Any) -> str:
    return f"({np.min(ranges):g}, {np.max(ranges):g})"
