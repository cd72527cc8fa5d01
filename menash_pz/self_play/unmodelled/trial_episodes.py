"""Finds what a learner must be told, and the user has not given, from a few random episodes.

They leave no trace on the environment. A usual value that they bear out is kept.
"""

import warnings
from typing import Any, NamedTuple

import numpy as np

from menash_envs.checks import Floats
from menash_envs.foreign.adapter import Adapter
from menash_envs.foreign.listing.whole_environment import left_as_found
from menash_envs.model.clock import Clock
from menash_pz.acting.seats import Seats
from menash_pz.policy.stable_baselines import ModelAgent

EPISODES = 50
STEPS = 3000  # after so many in all, no further episode begins


class TrialEpisode(NamedTuple):
    rewards: Floats  # (steps, m)
    is_terminated: bool
    states: list[int]  # the key of each step's


def trial_episodes(
    adapter: Adapter, clock: Clock, opponents: dict[int, Any]
) -> tuple[list[TrialEpisode], Exception | None]:
    """The episodes; and the error that put an end to them, if one did."""
    episodes: list[TrialEpisode] = []
    users_code = [
        agent
        for agent in opponents.values()
        if callable(agent) and not isinstance(agent, ModelAgent)
    ]
    try:
        with (
            left_as_found(adapter.given_env, [adapter.state_fn, *users_code]),
            warnings.catch_warnings(action="ignore"),  # training gives them again
        ):
            own = Adapter(adapter.given_env, adapter.state_fn, adapter.turn_based)
            own.state_source = adapter.state_source
            everyone = dict.fromkeys(range(len(own.agents)), "uniform") | opponents
            seats = Seats(own, everyone, seed=0)
            steps = 0
            while len(episodes) < EPISODES and steps < STEPS:
                episodes.append(_play(own, seats, clock, len(episodes)))
                steps += len(episodes[-1].rewards)
    except Exception as error:
        return episodes, error
    return episodes, None


def _play(adapter: Adapter, seats: Seats, clock: Clock, number: int) -> TrialEpisode:
    adapter.reset(number)
    seats.reset(number)
    rewards = []
    states = []
    for _ in range(clock.episode_length):
        states.append(adapter.key())
        paid, is_over = adapter.step(seats.actions())
        rewards.append(paid)
        if is_over:
            break
    clock.check_over(is_over)
    return TrialEpisode(np.array(rewards), is_over and not adapter.survivors, states)
