"""Tunes a learner's constants. Every learner gets the same games, search and number of trials.

    python scripts/calibrate.py me-nash-ql nash-vi

One seed can flatter a trial, so the search's winner then meets the present defaults on further
seeds. The games and runs use seeds from 100 up, which no reported figure uses.
"""

import argparse
import math

import numpy as np

from menash_envs import MarkovGame, make_game
from menash_pz import Policy, SelfPlay, exploitability
from menash_pz.learners.me_nash.learners import MultiMENashQL
from menash_pz.learners.registry import learner_class
from menash_pz.learners.second_chance import Weights

TRIALS = 40  # half over the whole range, then half near the best so far
FINAL_SEEDS = range(101, 109)
GOOD_ENOUGH = 0.001  # of uniform play's gap; keeps one solved game from deciding the score


def coin_rewards(horizon, states, actions, seed):
    """A random game whose rewards are 0 or 1 by chance, so that first samples mislead."""
    rng, cells = np.random.default_rng(seed), (horizon, states, actions, actions)
    wins = rng.integers(2, size=(*cells, states))
    transitions = rng.dirichlet(np.ones(states), size=cells)
    rewards = np.stack([wins, -wins], axis=-1)
    return MarkovGame.from_arrays(transitions, rewards, np.full(states, 1 / states))


ZERO_SUM = [  # game, options, episodes
    ("random_zero_sum", {"horizon": 3, "states": 4, "seed": 100}, 50_000),
    ("random_zero_sum", {"seed": 101}, 500_000),
    ("random_zero_sum", {"actions": (2, 5), "seed": 108}, 100_000),
    ("random_zero_sum", {"states": 20, "actions": 5, "seed": 111}, 70_000),
    ("random_zero_sum", {"states": 20, "actions": 4, "branching": 2, "seed": 102}, 100_000),
    ("random_zero_sum", {"states": 20, "actions": 6, "branching": 1, "seed": 103}, 50_000),
    ("random_zero_sum", {"horizon": 20, "states": 5, "seed": 104}, 30_000),
    (coin_rewards, {"horizon": 1, "states": 8, "actions": 4, "seed": 109}, 200_000),
    (coin_rewards, {"horizon": 4, "states": 5, "actions": 3, "seed": 110}, 100_000),
    ("combination_lock", {"horizon": 8, "seed": 105}, 20_000),
    ("pursuit_evasion", {"width": 3, "height": 2}, 50_000),
    ("soccer", {"horizon": 6}, 200_000),
]
GENERAL_SUM = [
    ("random_general_sum", {"seed": 106}, 100_000),
    ("random_general_sum", {"players": 3, "actions": 2, "states": 5, "seed": 107}, 50_000),
]

# A pair is a range, searched on a log scale; a list holds choices.
BANDIT = {"c_b": (0.01, 3), "lag": (0.3, 30), "c_eta": (1, 300), "c_gamma": (0.01, 3)}
GREEDY = {"epsilon": (0.01, 1), "lag": (0.3, 30), "optimism": [0.0, 0.5, 0.75, 1.0]}
RETURNS = ["kept", "narrowest"]
RANGE = {"c_range": (0.1, 5)}
NASH_VI = {"c_b": (0.1, 3), **RANGE, "c_gamma": (0.01, 1), "returns": RETURNS}
SPACES = {
    "me-nash-ql": {
        "noise": (0.7, 2.5),
        "floor": (0.002, 0.03),
        "growth": (0.0002, 0.002),
        "doubt": (40, 400),
        "lag": (2, 10),
        "settlement": (0.01, 0.2),
    },
    "nash-vi": {**NASH_VI, "bonus": ["bernstein", "hoeffding"]},
    "multi-nash-vi": {"c_b": (0.003, 0.3), **RANGE, "returns": RETURNS},
    "optimistic-nash-q": {"c_b": (0.003, 0.3), **RANGE, "lag": (0.3, 30)},
    "v-learning": BANDIT,
    "nash-v-learning": BANDIT,
    "vi-ulcb": {"c_b": (0.003, 0.3), **RANGE},
    "vi-explore": {"c_b": (0.005, 1), "stint": [30, 100, 300]},
    "minimax-q": GREEDY,
    "nash-q": GREEDY,
    "independent-q": {**GREEDY, "returns": ["last", "averaged"]},
}


def make_learner(name, constants, game):
    if name != "me-nash-ql":
        return learner_class(name)(**constants)
    constants = Weights()._asdict() | constants
    learner = learner_class(name)() if game.is_zero_sum else MultiMENashQL()
    weights = Weights(**{name: constants[name] for name in Weights._fields})
    rest = {name: value for name, value in constants.items() if name not in Weights._fields}
    learner.calibration = learner.calibration._replace(weights=weights, **rest)
    return learner


def make_suite(name, offset=0):
    takes_any_game = name == "me-nash-ql" or not learner_class(name).zero_sum_only
    suite = []
    for maker, options, episodes in ZERO_SUM + GENERAL_SUM * takes_any_game:
        if "seed" in options:
            options = options | {"seed": options["seed"] + offset}
        game = maker(**options) if callable(maker) else make_game(maker, **options)
        suite.append((game, exploitability(game, Policy.uniform(game)), episodes))
    return suite


def shares_of_uniform(name, constants, suite, seed):
    """The final gap on each game, as a share of uniform play's."""
    shares = []
    for game, uniform_gap, episodes in suite:
        run = SelfPlay(game, make_learner(name, constants, game), seed=seed)
        policy = run.train(episodes, record=False).policy
        shares.append(exploitability(game, policy) / uniform_gap)
    return np.array(shares)


def score(shares):
    return math.exp(np.log(np.add(shares, GOOD_ENOUGH)).mean())


def propose(rng, space, near):
    constants = {}
    for name, span in space.items():
        if isinstance(span, list):
            is_kept = near is not None and rng.random() < 0.7
            constants[name] = near[name] if is_kept else span[rng.integers(len(span))]
            continue
        low, high = np.log(span)
        point = rng.normal(math.log(near[name]), 0.4) if near else rng.uniform(low, high)
        constants[name] = float(f"{math.exp(np.clip(point, low, high)):.2g}")
    return constants


def search(name, trials, seed):
    suite, rng, best, best_score = make_suite(name), np.random.default_rng(seed), None, math.inf
    for trial in range(trials):
        constants = propose(rng, SPACES[name], best if trial >= trials / 2 else None)
        shares = shares_of_uniform(name, constants, suite, 100)
        if score(shares) < best_score:
            best, best_score = constants, score(shares)
            print(f"{name} {best_score:.4f} {best} {shares.round(4).tolist()}", flush=True)
    return best


def final(name, winner):
    suites = {seed: make_suite(name, 20 * seed) for seed in FINAL_SEEDS}
    for constants in (winner, {}):
        shares = [shares_of_uniform(name, constants, suite, seed) for seed, suite in suites.items()]
        print(f"{name}, final: {score(shares):.4f} {constants or 'the defaults'}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("learners", nargs="+", choices=SPACES)
    parser.add_argument("--trials", type=int, default=TRIALS)
    parser.add_argument("--seed", type=int, default=100, help="of the search")
    arguments = parser.parse_args()
    for learner_name in arguments.learners:
        final(learner_name, search(learner_name, arguments.trials, arguments.seed))
