"""What an environment declares to a learner."""

import numpy as np
from numpy.typing import ArrayLike

from menash_envs.checks import Floats, player_ranges
from menash_envs.foreign.adapter import Adapter
from menash_envs.model.validation import covering
from menash_pz.learners.protocol import Setting
from menash_pz.self_play.terms import Terms

DEFAULT_REWARD_RANGE = (-1.0, 1.0)


def is_taken_as_zero_sum(adapter: Adapter) -> bool:
    """With no model, two players in self-play are taken to be opponents. Rewards are checked."""
    if adapter.game is not None:
        return adapter.game.is_zero_sum
    return len(adapter.agents) == 2 and not adapter.fixed_seats


def usual_reward_range(adapter: Adapter) -> ArrayLike:
    """A wrapper may change rewards, so even a game's own range is only a first guess."""
    return DEFAULT_REWARD_RANGE if adapter.game is None else adapter.game.reward_range


def is_declared_stationary(adapter: Adapter) -> bool:
    return adapter.game is not None and adapter.game.is_stationary


def declare(adapter: Adapter, terms: Terms, zero_sum: bool, seed: int) -> Setting:
    game = adapter.model
    clock = terms.clock
    reward_range = terms.reward_range
    return_range = terms.return_range
    players = len(adapter.agents)
    returns = None if return_range is None else player_ranges("return_range", return_range, players)
    if game is not None:
        rewards = game.reward_range
        ends_early = game.ends_early
        states = game.num_states
        if reward_range is not None:
            rewards = covering("reward_range", reward_range, game.paid_range)
        returns = game.return_range if returns is None else game.checked_return_range(returns)
    else:
        given = usual_reward_range(adapter) if reward_range is None else reward_range
        rewards = player_ranges("reward_range", given, players)
        ends_early = True
        states = None
        rewards = _with_zero(rewards)  # an agent that has left is paid 0
        returns = None if returns is None else _with_zero(returns)
    return Setting(
        clock=clock,
        action_counts=adapter.action_counts,
        num_states=states,
        reward_range=rewards,
        return_bounds=clock.return_bounds(rewards, ends_early, returns),
        ends_early=ends_early,
        zero_sum=zero_sum,
        seed=seed,
        stationary=clock.is_endless or terms.is_stationary,
    )


def _with_zero(ranges: Floats) -> Floats:
    return np.column_stack([np.minimum(ranges[:, 0], 0), np.maximum(ranges[:, 1], 0)])
