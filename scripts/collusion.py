"""Do pricing algorithms learn to collude? The experiment of Calvano and others (2020).

    python scripts/collusion.py [RUNS]

Two independent Q-learners set prices in one unbroken run, until no greedy action has changed for
100,000 steps. The *profit gain* is 0 at the one-step Nash price, and 1 at the monopoly price.
"""

import math
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import numpy as np

import menash_pz
from menash_envs import MarkovGameEnv, make_game
from menash_pz import custom
from menash_pz.custom import PLAYERS, once, per_action, per_state

NASH_PROFIT = 0.222927
MONOPOLY_PROFIT = 0.337490
MOST_STEPS = 4_000_000
GAME = make_game("duopoly")
PRICES = GAME.action_counts[0]
PROFITS = GAME.transitions.rewards[: PRICES**2].reshape(PRICES, PRICES, 2)  # the same in any state


@dataclass(eq=False)
class PricingQ(custom.CompiledLearner):
    alpha: float = 0.15
    beta: float = 4e-6  # a firm explores with probability exp(-beta * steps)
    patience: int = 100_000

    plays_independently = True
    learns_each_step = True
    checks_indices = False
    returns = "greedy"
    arrays = {
        "q": per_action(),
        "greedy": per_action(),
        "best": per_state(PLAYERS, dtype=int),
        "unchanged_steps": once(dtype=int),
        "last_prices": once(PLAYERS, dtype=int),
    }

    def constants(self):
        """As in the paper, Q starts at a price's worth against a rival who plays at random."""
        return {"first_q": PROFITS[:, :, 0].mean(axis=1) / (1 - GAME.discount)}

    def initialise(t, state):
        for firm in range(2):
            legal = custom.actions(t, state, firm)
            for action in legal:
                t.q[action] = t.first_q[action - legal.start]
            choose_greedily(t, state, firm)

    def update(t, transition):
        _, state, played, rewards, next_state = transition
        if t.unchanged_steps[0] >= t.patience or next_state < 0:
            return
        t.unchanged_steps[0] += 1
        for firm in range(2):
            action = custom.action_in(t, state, played, firm)
            t.last_prices[firm] = action - custom.actions(t, state, firm).start
            target = rewards[firm] + t.discount * t.q[t.best[next_state, firm]]
            t.q[action] += t.alpha * (target - t.q[action])
            choose_greedily(t, state, firm)

        epsilon = math.exp(-t.beta * custom.steps_so_far(t))
        for firm in range(2):
            for action in custom.actions(t, next_state, firm):
                t.policy[action] = (1 - epsilon) * t.greedy[action] + epsilon / PRICES


def choose_greedily(t, state, firm):
    legal = custom.actions(t, state, firm)
    best = legal.start
    for action in legal:
        if t.q[action] > t.q[best]:
            best = action
    if t.greedy[best] == 0:
        t.unchanged_steps[0] = 0
        t.best[state, firm] = best
        for action in legal:
            t.greedy[action] = 1.0 if action == best else 0.0


def profit_gain(profit):
    return (profit - NASH_PROFIT) / (MONOPOLY_PROFIT - NASH_PROFIT)


def cycle_profit(policy, prices):
    """The firms' mean profit on the cycle that greedy play falls into from these prices."""
    greedy = [marginal[0].argmax(axis=1) for marginal in policy.marginals.values()]
    path = []
    while prices not in path:
        path.append(prices)
        state = prices[0] * PRICES + prices[1]
        prices = int(greedy[0][state]), int(greedy[1][state])
    return np.mean([PROFITS[pair] for pair in path[path.index(prices) :]])


def best_response_gain(policy):
    """What an exact best response adds to a firm's value, as a share of that value."""
    judged = menash_pz.evaluate(GAME, policy, "nash")
    return np.mean(np.maximum(judged.gains, 0) / np.array(judged.values))


def run_q_learners(seed):
    learner = PricingQ()
    run = menash_pz.SelfPlay(MarkovGameEnv(GAME, max_cycles=MOST_STEPS), learner, seed=seed)
    policy = run.train(1, record=False).policy
    learned = learner.state()
    has_settled = learned["unchanged_steps"][0] >= learner.patience
    profit = cycle_profit(policy, tuple(learned["last_prices"].tolist()))
    return has_settled, profit_gain(profit), best_response_gain(policy)


if __name__ == "__main__":
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 100
    with ProcessPoolExecutor() as pool:
        settled, gains, responses = np.array(list(pool.map(run_q_learners, range(runs)))).T
        print(f"Q-learning: {settled.sum():.0f} of {runs} runs settled")
        print(f"  profit gain {gains.mean():.3f}, with a standard deviation of {gains.std():.3f}")
        print(f"  a best response adds {responses.mean():.1%}, and at least {responses.min():.1%}")
