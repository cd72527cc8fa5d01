"""Short matches, which stand in for exact figures where there is no model."""

import warnings
from typing import Any

from menash_envs.checks import Floats
from menash_pz.acting.match import play
from menash_pz.policy.policy import Policy

STEPS = 10_000  # of a match, within these limits on its episodes:
FEWEST_EPISODES = 20
MOST_EPISODES = 500


def match_episodes(steps_an_episode: float) -> int:
    episodes = int(STEPS / max(steps_an_episode, 1))
    return min(max(episodes, FEWEST_EPISODES), MOST_EPISODES)


def returns_of(env: Any, agents: list[Any], trained: Policy, episodes: int, seed: int) -> Floats:
    """(episodes, m), in a match with the horizon and the discount of the `trained` policy."""
    horizon = None if trained.is_horizon_found else trained.horizon
    with warnings.catch_warnings(action="ignore"):  # training has given them
        match = play(env, agents, episodes, seed=seed, horizon=horizon, discount=trained.discount)
    return match.returns


def returns_against_uniform(
    env: Any, policy: Policy, player: int, episodes: int, seed: int
) -> Floats:
    """What the policy earns in one seat in each episode, while all the others play uniformly."""
    agents: list[Any] = ["uniform"] * len(policy.agents)
    agents[player] = policy
    return returns_of(env, agents, policy, episodes, seed)[:, player]
