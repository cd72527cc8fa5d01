"""The short match with which `menash train` ends, where no model gives an exact gap."""

from typing import Any

import numpy as np

from menash_pz.acting.match import margin_of_error
from menash_pz.acting.short_matches import match_episodes, returns_against_uniform, returns_of
from menash_pz.self_play.curve import Result


def match_uniform_play(env: Any, result: Result, seed: int) -> list[dict[str, Any]]:
    """For each seat that learned: its mean return while all the others play uniformly."""
    policy = result.policy
    episodes = match_episodes(result.steps / max(result.episodes, 1))
    baseline = returns_of(env, ["uniform"] * len(policy.agents), policy, episodes, seed)
    seats = []
    for player, agent in enumerate(policy.agents):
        if player not in policy.fixed_seats:
            learned = returns_against_uniform(env, policy, player, episodes, seed + 1)
            samples = np.array([learned, baseline[:, player]])
            seats.append(
                {
                    "seat": str(agent),
                    "episodes": episodes,
                    "policy": samples[0].mean(),
                    "uniform": samples[1].mean(),
                    "margin": margin_of_error(samples[None])[0],
                }
            )
    return seats
