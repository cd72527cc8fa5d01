"""How far `estimate_exploitability` falls short of the exact gap, in plain applied environments.

Each responder gets 3,000 episodes. The good policy is `recall`'s after 3,000 episodes, and the poor
one after 100. Figures are shares of uniform play's gap.
"""

import logging
import sys
import warnings

from applied_games import REPORTED, exact_game, exact_gap

from menash_pz import SelfPlay, estimate_exploitability, exploitability


def report(name):
    env = REPORTED[name]()
    game = exact_game(env)
    uniform = exploitability(game, "uniform")
    run = SelfPlay(env, seed=0, preset="recall")
    policies = {"poor": run.train(100).policy, "good": run.train(2900).policy}
    for label, policy in policies.items():
        found = estimate_exploitability(env, policy, episodes=3000, seed=1)
        figures = exact_gap(env, game, policy), found.gap, *found.interval
        exact, estimate, low, high = (f"{100 * figure / uniform:.1f}%" for figure in figures)
        is_doubted = found.is_improving or found.has_seen_too_little
        print(f"| {name} | {label} | {exact} | {estimate} | {low} to {high} | {is_doubted} |")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    print("| Environment | Policy | Exact gap | Estimate | Its interval | Warned |")
    print("|---|---|---|---|---|---|")
    for name in sys.argv[1:] or REPORTED:
        report(name)
