"""The horizon, the reward range and the kind of game, where they are found and not given.

A value that was found is widened when later play breaks it. One that was given stays strict.
"""

import logging
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from menash_envs.checks import Floats, InputError, player_ranges
from menash_envs.foreign.adapter import Adapter
from menash_envs.model.clock import Clock, until_it_ends
from menash_pz.learners.protocol import Learner
from menash_pz.learners.registry import make_learner
from menash_pz.self_play.checks.audit import RANGE_TOLERANCE, Surprise
from menash_pz.self_play.checks.constant_sum import varying_sum
from menash_pz.self_play.declarations import is_taken_as_zero_sum, usual_reward_range
from menash_pz.self_play.trial_episodes import TrialEpisode, trial_episodes

HEADROOM = 1.5  # so that widening is seldom needed again


class Taken(NamedTuple):
    clock: Clock
    reward_range: ArrayLike | None
    zero_sum: bool
    found: list[str]  # of "horizon", "reward_range" and "zero_sum"


def find_values(
    adapter: Adapter,
    horizon: float | None,
    discount: float | None,
    reward_range: ArrayLike | None,
    has_learner: bool,
    opponents: dict[int, Any],
) -> Taken:
    """For an environment with no model."""
    is_open = {
        "horizon": adapter.asks_for_length(horizon, discount),
        "reward_range": reward_range is None,
        "zero_sum": not has_learner and is_taken_as_zero_sum(adapter),
    }
    found = [name for name in is_open if is_open[name]]
    length = adapter.declared_length() if is_open["horizon"] else None
    lacks_length = is_open["horizon"] and length is None
    episodes: list[TrialEpisode] = []
    clock = adapter.open_clock(horizon, discount)
    is_tried = lacks_length or is_open["reward_range"] or is_open["zero_sum"]
    if is_tried and not clock.is_unbounded:
        episodes, error = trial_episodes(adapter, clock, opponents)
        if error is not None and lacks_length:  # else training will meet it
            raise error
    if is_open["horizon"]:
        longest = max([length or 1, *(len(episode.rewards) for episode in episodes)])
        clock = Clock(longest, clock.discount, may_cut=False)
    if reward_range is None:
        reward_range = _reward_range(adapter, episodes)
    zero_sum = is_taken_as_zero_sum(adapter) and _have_one_sum(episodes, clock)
    if not zero_sum and "zero_sum" in found:
        found.remove("zero_sum")
    taken = Taken(clock, reward_range, zero_sum, found)
    if episodes:
        _announce(taken, is_open, len(episodes))
    return taken


def _reward_range(adapter: Adapter, episodes: list[TrialEpisode]) -> list[Any]:
    usual = usual_reward_range(adapter)
    low, high = player_ranges("reward_range", usual, len(adapter.agents)).T
    rounding = RANGE_TOLERANCE * (high - low)
    paid = np.vstack([np.zeros(len(low)), *(episode.rewards for episode in episodes)])
    if ((low - rounding <= paid[1:]) & (paid[1:] <= high + rounding)).all():
        return list(np.asarray(usual).tolist())
    return [float(paid.min()), float(paid.max())]


def _have_one_sum(episodes: list[TrialEpisode], clock: Clock) -> bool:
    first: dict[str, Any] = {}
    return not any(varying_sum(*episode, clock, 1.0, first) for episode in episodes)


def _announce(taken: Taken, is_open: dict[str, bool], episodes: int) -> None:
    parts = []
    if is_open["horizon"]:
        parts.append(f"horizon {taken.clock.horizon:,}")
    if is_open["reward_range"]:
        parts.append(f"reward_range {_range_text(taken.reward_range)}")
    if is_open["zero_sum"]:
        parts.append("zero-sum" if taken.zero_sum else "general-sum")
    message = f"Taken from {episodes} trial episodes: {', '.join(parts)}."
    logging.getLogger("menash_pz").warning(message)


def _range_text(ranges: Any) -> str:
    return f"({np.min(ranges):g}, {np.max(ranges):g})"


def longer_horizon(adapter: Adapter, horizon: int) -> tuple[int, str]:
    """The new value, and the words for it."""
    most = until_it_ends(adapter.declared_length(), 1.0)
    if horizon >= most.steps:
        most.check_over(False)
    longer = min(math.ceil(HEADROOM * horizon), most.steps)
    return longer, f"the horizon is now {longer:,}"


def wider_range(ranges: Floats, rewards: Floats) -> tuple[list[float], str]:
    """The new value, and the words for it."""
    low = float(ranges.min())
    high = float(ranges.max())
    if rewards.min() < low:
        low = HEADROOM * float(rewards.min())
    if rewards.max() > high:
        high = HEADROOM * float(rewards.max())
    return [low, high], f"reward_range is now {_range_text([low, high])}"


def general_sum_learner(options: dict[str, Any], surprise: Surprise) -> Learner:
    """In place of the default learner for zero-sum games, which had these options."""
    if options["exploration"] == "strategic" or options["own_bounds"]:
        raise InputError(
            f"{surprise}. Leave out exploration and own_bounds, which are for zero-sum games."
        )
    return make_learner("multi-me-nash-ql", options)
