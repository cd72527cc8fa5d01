"""Finds what a learner must be told, and the user has not given, from a few random episodes.

They leave no trace on the environment. A usual value that they bear out is kept.
"""

from typing import Any, NamedTuple

import numpy as np

from menash_envs.checks import Floats
from menash_envs.foreign.adapter import Adapter
from menash_envs.foreign.side_play import side_adapter
from menash_envs.model.clock import Clock
from menash_envs.model.state_keys import state_key
from menash_envs.model.transitions import END
from menash_pz.acting.seats_in_play import Seats
from menash_pz.learners.engine.rows import CUT, Trajectory
from menash_pz.policy.seats import AskedSeat, Seat, UniformSeat
from menash_pz.policy.stable_baselines import ModelAgent

EPISODES = 50
STEPS = 3000  # after so many in all, no further episode begins


class TrialEpisode(NamedTuple):
    rewards: Floats  # (steps, m)
    is_terminated: bool
    states: list[int]  # the key of each step's
    moves: list[int]  # the key of what the seats that will learn did


def trial_episodes(
    adapter: Adapter, clock: Clock, opponents: dict[int, Seat]
) -> tuple[list[TrialEpisode], Exception | None]:
    """The episodes; and the error that put an end to them, if one did."""
    episodes: list[TrialEpisode] = []
    users_code = [
        seat.agent
        for seat in opponents.values()
        if isinstance(seat, AskedSeat) and not isinstance(seat.agent, ModelAgent)
    ]
    try:
        with side_adapter(adapter, users_code) as own:
            everyone = dict.fromkeys(range(len(own.agents)), UniformSeat()) | opponents
            seats = Seats(own, everyone, seed=0)
            learning = [name for seat, name in enumerate(own.agents) if seat not in opponents]
            steps = 0
            while len(episodes) < EPISODES and steps < STEPS:
                episodes.append(_play(own, seats, clock, len(episodes), learning))
                steps += len(episodes[-1].rewards)
    except Exception as error:
        return episodes, error
    return episodes, None


def as_trajectories(episodes: list[TrialEpisode], horizon: int) -> list[Trajectory]:
    """As a learner that shares steps would be given them."""
    nodes: dict[int, int] = {}
    cells: dict[int, int] = {}
    trajectories = []
    for episode in episodes:
        visited = [nodes.setdefault(state, len(nodes)) for state in episode.states]
        visited.append(CUT if len(visited) == horizon else END)
        played = [cells.setdefault(move, len(cells)) for move in episode.moves]
        trajectories.append(Trajectory(np.array(visited), np.array(played), episode.rewards))
    return trajectories


def _play(
    adapter: Adapter, seats: Seats, clock: Clock, number: int, learning: list[Any]
) -> TrialEpisode:
    adapter.reset(number)
    seats.reset(number)
    rewards = []
    states = []
    moves = []
    for _ in range(clock.episode_length):
        states.append(adapter.key())
        actions = seats.actions()
        moves.append(state_key([actions.get(name) for name in learning]))
        paid, is_over = adapter.step(actions)
        rewards.append(paid)
        if is_over:
            break
    clock.check_over(is_over)
    return TrialEpisode(np.array(rewards), is_over and not adapter.survivors, states, moves)
