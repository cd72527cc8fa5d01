"""How much `certify` proves for a well-trained policy, and how long it takes.

The policy is `recall`'s after 200,000 episodes. Figures are shares of uniform play's gap, and
medians of three seeds. Times leave out the first compilation.
"""

import time

import numpy as np
import pettingzoo
from applied_games import Queues, exact_game

from menash_envs import from_pettingzoo, make_game
from menash_pz import SelfPlay, certify, exploitability

GAMES = {
    "Tic-tac-toe": lambda: from_pettingzoo(pettingzoo.make("aec", "classic/tictactoe-v3")),
    "The default random game": lambda: make_game("random_zero_sum"),
    "Soccer": lambda: make_game("soccer"),
    "Public goods": lambda: make_game("public_goods"),
    "Two queues under attack": lambda: exact_game(Queues(), is_noisy=True),
}


def measure(game, seed):
    uniform = exploitability(game, "uniform")
    policy = SelfPlay(game, seed=seed, preset="recall").train(200_000, record=False).policy
    early = certify(game, policy, 100_000, seed=seed, progress=False)
    began = time.perf_counter()
    late = certify(game, policy, 1_000_000, seed=seed, progress=False)
    seconds = time.perf_counter() - began
    gaps = exploitability(game, policy), early.gap_bound, late.gap_bound
    return [100 * gap / uniform for gap in gaps] + [seconds]


if __name__ == "__main__":
    print("| Game | Exact gap | Proved after 10⁵ | After 10⁶ | Seconds for 10⁶ |")
    print("|---|---|---|---|---|")
    for name, make in GAMES.items():
        game = make()
        exact, early, late, seconds = np.median([measure(game, seed) for seed in range(3)], axis=0)
        print(f"| {name} | {exact:.1f}% | {early:.1f}% | {late:.1f}% | {seconds:.0f} |", flush=True)
