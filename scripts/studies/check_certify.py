"""Counts the runs in which the bound of `certify` is below the exact gap.

    python scripts/studies/check_certify.py [RUNS]

Each run has a new small game, a new policy and a new budget. Half of the games are zero-sum, a
third have a discount, and half hide a rare jackpot. A second pass shrinks the bonus, to show that
the check can fail.
"""

import sys
from unittest import mock

import numpy as np

from menash_envs import Outcome, build_game
from menash_pz import certify, exploitability, solve
from menash_pz.bounding.prover import Prover

DELTA = 0.05
BUDGETS = 100, 1000, 10_000


def varied_game(rng):
    is_zero_sum = rng.random() < 0.5
    players = 2 if is_zero_sum else rng.integers(1, 4)
    counts = rng.integers(1, 4, size=players)
    states = rng.integers(1, 5)
    cells = (states, *counts)
    transitions = rng.dirichlet(np.full(states + 1, rng.choice([0.1, 1, 5])), size=cells)
    rewards = rng.random((*cells, states + 1, players)) - rng.choice([0, 0.5, 1])
    rarity = 10 ** rng.uniform(-4, -1.5) * (rng.random() < 0.5)
    jackpots = rng.uniform(-1, 1, (*cells, players)) * (rng.random((*cells, 1)) < 0.3)

    def paid(amounts):
        return (amounts[0], -amounts[0]) if is_zero_sum else tuple(amounts)

    def rules(state, joint_action):
        cell = (state, *joint_action)
        for after, chance in enumerate(transitions[cell]):
            next_state = after if after < states else None
            yield Outcome(chance * (1 - rarity), next_state, paid(rewards[cell][after]))
        if rarity:  # it is worth as much on average as all the rest
            yield Outcome(rarity, None, paid(jackpots[cell] / rarity))

    time = {"discount": 0.7} if rng.random() < 1 / 3 else {"horizon": int(rng.integers(1, 5))}
    return build_game(0, rules, actions=[range(count) for count in counts], **time)


def varied_policy(game, rng):
    """An equilibrium of a game with a horizon; or a mixture for each seat, in all states alike."""
    if game.horizon is not None and rng.random() < 0.3:
        return solve(game).policy
    mixtures = [rng.dirichlet(np.full(count, 0.5)) for count in game.action_counts]
    return [lambda observation, mixture=mixture: mixture for mixture in mixtures]


def violations(seeds, c_b=1.0):
    count = 0
    for seed in seeds:
        rng = np.random.default_rng(seed)
        game = varied_game(rng)
        policy = varied_policy(game, rng)
        with mock.patch.object(Prover, "c_b", c_b):
            proved = certify(game, policy, rng.choice(BUDGETS), delta=DELTA, seed=seed)
        rounding = 1e-9 * np.abs(game.reward_range).max()
        count += exploitability(game, policy) > proved.gap_bound + rounding
    return count


if __name__ == "__main__":
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 2000
    for scale in (1.0, 0.1):
        print(f"Bonus times {scale}: {violations(range(runs), scale)} of {runs} bounds are broken")
