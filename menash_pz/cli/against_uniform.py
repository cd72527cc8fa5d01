"""The short match with which `menash train` ends, where no model gives an exact gap."""

import warnings
from typing import Any

import numpy as np

from menash_pz.acting.match import margin_of_error, play
from menash_pz.self_play.curve import Result

STEPS = 10_000  # of each match, within these limits on its episodes:
FEWEST_EPISODES = 20
MOST_EPISODES = 500


def match_uniform_play(env: Any, result: Result, seed: int) -> list[dict[str, Any]]:
    """For each seat that learned: its mean return while all the others play uniformly."""
    policy = result.policy
    episodes = STEPS * result.episodes // max(result.steps, 1)
    episodes = min(max(episodes, FEWEST_EPISODES), MOST_EPISODES)
    horizon = None if policy.is_horizon_found else policy.horizon

    def returns(agents: list[Any], purpose: int) -> Any:
        with warnings.catch_warnings(action="ignore"):  # training has given them
            rules: dict[str, Any] = {"horizon": horizon, "discount": policy.discount}
            return play(env, agents, episodes, seed=seed + purpose, **rules).returns

    uniform: list[Any] = ["uniform"] * len(policy.agents)
    baseline = returns(uniform, 0)
    seats = []
    for player, agent in enumerate(policy.agents):
        if player not in policy.fixed_seats:
            learned = returns([*uniform[:player], policy, *uniform[player + 1 :]], 1)
            samples = np.array([learned[:, player], baseline[:, player]])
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
