"""Finds the shipped defaults. Every learner gets the same games, search and number of trials.

    python scripts/studies/calibrate.py practical recall nash-vi

The search is deterministic. It ends by saying whether the defaults are what it found. Games and
runs use seeds from 100 up, which no reported figure uses. It starts from `SEARCHES`; or with
`--from-defaults` from the defaults, which is the quick way to tune again after a change.

Each preset has a search for each way to explore zero-sum games, and one for the rest. A name that
ends in `-strategic` searches with that exploration. The optimistic baselines get a
second round, for the constants that they share with `practical`.
"""

import argparse
import functools
import itertools
import math
import sys

import applied_games as applied
import general_sum_games as structured
import numpy as np
from study_games import board_game, coin_rewards, fixed, long_game, seeded, sparse_game, uniform_gap

from menash_envs import make_game
from menash_pz import SelfPlay, exploitability
from menash_pz.benchmark.trainer import Trainer, run_trainer
from menash_pz.learners import registry
from menash_pz.learners.me_nash.calibration import PRACTICAL, RECALL
from menash_pz.learners.optimistic.choices import GENERAL_SUM, OWN_BOUNDS, STRATEGIC_PLAY
from menash_pz.learners.registry import TRAINERS, learner_class
from menash_pz.naming.imports import import_object

STRATEGIC = {"exploration": "strategic"}
# Each search of a preset: its table of calibrations, the entry, and the options that select it.
CALIBRATIONS = {
    "practical": (PRACTICAL, OWN_BOUNDS, {"preset": "practical"}),
    "practical-strategic": (PRACTICAL, STRATEGIC_PLAY, {"preset": "practical"} | STRATEGIC),
    "practical-general-sum": (PRACTICAL, GENERAL_SUM, {"preset": "practical"}),
    "kept-general-sum": (PRACTICAL, GENERAL_SUM, {"preset": "practical", "returns": "kept"}),
    "recall": (RECALL, STRATEGIC_PLAY, {"preset": "recall"} | STRATEGIC),
    "recall-cce": (RECALL, OWN_BOUNDS, {"preset": "recall", "exploration": "cce"}),
    "recall-general-sum": (RECALL, GENERAL_SUM, {"preset": "recall"}),
}
TRIALS = 40
BASES = (100, 200, 300)  # the suite is played once with each
WORTH_A_MOVE = 0.97  # a smaller gain than this is mostly luck
GOOD_ENOUGH = 0.002  # of uniform play's gap; keeps one solved game from deciding the score
DENSE = seeded("random_zero_sum")
COINS = functools.partial(coin_rewards, 3, 5, 3)
SOCCER = fixed(make_game("soccer"))
# Each limit is a little above what the search starts from, so that it bars only a step back.
LONG_RUNS = {  # game, seeds, episodes, and the most that the gap may be of uniform play's
    "practical": [(DENSE, 30, 10**5, 0.006), (SOCCER, 3, 10**6, 0.0055)],
    "min-gap-q": [(DENSE, 12, 10**5, 0.012), (SOCCER, 4, 500_000, 0.025)],
    "recall": [(COINS, 20, 10**5, 0.0145), (DENSE, 11, 10**6, 0.0018), (SOCCER, 5, 500_000, 0.006)],
    "recall-cce": [(DENSE, 11, 10**6, 0.0018), (SOCCER, 5, 500_000, 0.006)],
}


def zero_sum_suite(base):
    """Games, each with its episodes. Their seeds count up from `base`."""
    yield make_game("random_zero_sum", seed=base + 1), 200_000
    yield make_game("random_zero_sum", actions=(2, 5), seed=base + 8), 50_000
    yield make_game("random_zero_sum", states=20, actions=5, seed=base + 11), 40_000
    yield make_game("random_zero_sum", states=20, actions=4, branching=2, seed=base + 2), 40_000
    yield make_game("random_zero_sum", horizon=20, states=5, seed=base + 4), 10_000
    yield coin_rewards(1, 8, 4, seed=base + 9), 200_000
    yield coin_rewards(4, 5, 3, seed=base + 10), 60_000
    yield long_game(base + 12, horizon=30, states=4, ending=0.15), 6000
    yield long_game(base + 13, horizon=20, states=6, actions=2, lowest=0.0), 6000
    yield sparse_game(base + 14, horizon=6, states=100), 8000
    yield board_game(base + 15), 6000
    yield make_game("oshi_zumo", coins=9), 12_000
    yield make_game("combination_lock", horizon=8, seed=base + 5), 4000
    yield make_game("pursuit_evasion", width=3, height=2), 10_000
    yield make_game("soccer", horizon=6), 100_000
    for index, kind in enumerate((applied.Advertising, applied.Patrol, applied.Upkeep)):
        yield applied.exact_game(kind(base + 21 + index), is_noisy=True), 3000


def general_sum_suite(base):
    yield make_game("random_general_sum", seed=base + 6), 20_000
    yield make_game("random_general_sum", players=3, actions=2, states=5, seed=base + 7), 3000
    yield structured.breaking_roads(base + 16, players=3), 3000
    yield structured.threshold_fund(base + 17, players=3), 6000
    yield structured.stock_game(base + 18, players=4, horizon=8), 30_000
    yield structured.orchard(base + 19, players=2), 6000
    yield structured.inspection(base + 20), 20_000
    yield make_game("coin_game", size=2, horizon=4), 6000
    yield applied.exact_game(applied.Aquifer(base + 24), is_noisy=True), 3000


def discounted_suite(base):
    """For the kept policy, which finds these the hardest."""
    yield structured.stock_game(base + 25, players=2, discount=0.8), 100_000
    yield structured.stock_game(base + 26, players=3, discount=0.9), 60_000
    yield make_game("duopoly", prices=5, discount=0.8), 100_000
    yield make_game("duopoly", prices=4, discount=0.9), 60_000


def short_suite(base):
    """For PPO, whose steps take a hundred times as long."""
    yield make_game("random_zero_sum", horizon=2, states=4, seed=base + 1), 30_000
    yield make_game("oshi_zumo", coins=5), 15_000
    yield make_game("pursuit_evasion", width=3, height=2, horizon=4), 20_000
    yield make_game("soccer", horizon=6), 45_000
    yield make_game("random_general_sum", horizon=2, states=4, seed=base + 6), 15_000
    yield structured.threshold_fund(base + 17, players=3), 15_000


def ladder(start, below, above):
    """The start, and the values to try: so many halvings and doublings of it."""
    return start, [float(f"{start * 2.0**power:.2g}") for power in range(-below, above + 1)]


LAG = 4.0, [0.0, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0]
NOISE = 1.0, [0.5, 0.7, 1.0, 1.4, 2.0]
RANGE = {"c_range": ladder(1.0, 3, 3)}
BANDIT = {"c_eta": ladder(4.0, 2, 5), "c_b": ladder(1.0, 6, 2), "lag": (1.0, LAG[1])}
BANDIT["c_gamma"] = 0.01, [0.001, 0.01, 0.1, 1.0]
GREEDY = {"optimism": (1.0, [0.0, 0.5, 0.75, 1.0]), "lag": LAG}
GREEDY["epsilon"] = 0.4, [0.025, 0.05, 0.1, 0.2, 0.4, 0.7, 1.0]
LEADER = {"c_eta": ladder(8.0, 3, 4), "c_b": ladder(0.1, 3, 5), "lag": (2.0, LAG[1])}
GROWTH = 1.0, [0.25, 0.5, 1.0, 2.0, 4.0]
REPLAY = {"effort": ladder(16.0, 4, 3), "growth": (2.0, GROWTH[1])}
# A smaller batch, or more epochs, would do more with each episode, but cost time in proportion.
PPO = {
    "learning_rate": ladder(0.008, 3, 3),
    "entropy": ladder(0.15, 3, 2),
    "gae_lambda": (0.9, [0.0, 0.5, 0.9, 1.0]),
    "fade_steps": (100_000, [10_000, 30_000, 100_000, 300_000]),
    "batch": (2048, [2048, 4096]),
    "epochs": (4, [2, 4]),
}
# nash-ucrl's time grows with the square of the states. Replay learns one step at a time, and is
# still at uniform play when the suite's longer games end.
SMALL_ONLY = {"nash-ucrl": (math.inf, 10), "prefi": (5, 10), "prebo": (5, 10)}  # steps, states
EXPLORATION = {
    "c_bernstein": (1.4, [*NOISE[1], 2.8]),
    "c_const": ladder(0.048, 2, 3),
    "c_sqrt_n": ladder(0.002, 2, 3),
}
PLAN = {
    "plan_errors": (1.0, [1.0, 1.4, 2.0]),  # with less, the bound is often below the gap
    "plan_noise": ladder(4.0, 1, 2),
    "plan_welfare": ladder(0.25, 2, 2),
}
PESSIMISM = 0.7, [0.0, 0.35, 0.5, 0.7, 1.0, 1.4]
ESTIMATES = {  # every model-free learner's planned policy takes the values that `practical` finds
    "slow_lag": (2.0, LAG[1]),
    "fast_lag": (8.0, LAG[1]),
    "c_bound": ladder(0.25, 2, 2),
}
SEARCHES = {
    "practical": {
        **ESTIMATES,
        "c_bernstein": (1.4, NOISE[1]),
        "c_const": ladder(0.012, 3, 2),
        "c_td": ladder(40.0, 3, 2),
        "pessimism": PESSIMISM,
        "resolve_threshold": (0.035, [0.02, 0.035, 0.05]),
        "c_sqrt_n": ladder(0.001, 1, 2),
        "settlement": ladder(0.1, 3, 1),
        "lag": (16.0, LAG[1]),
    },
    "recall": {
        "c_bernstein": (1.4, [*NOISE[1], 2.8]),
        "c_const": ladder(0.096, 4, 3),
        "c_td": ladder(20.0, 3, 3),
        "pessimism": PESSIMISM,
        "c_sqrt_n": ladder(0.001, 1, 2),
        "settlement": ladder(0.025, 1, 2),
        "lag": (8.0, LAG[1]),
    },
    "practical-general-sum": EXPLORATION,
    "kept-general-sum": {  # every learner's kept policy takes these values
        "keep_errors": ladder(0.5, 2, 2),
        "choose_errors": ladder(2.0, 2, 1),
        "keep_step": (0.4, [0.2, 0.4, 0.7, 1.0]),
    },
    "recall-general-sum": EXPLORATION | PLAN,  # the other learners plan with the same constants
    "nash-vi": {
        "c_b": ladder(0.5, 3, 3),
        **RANGE,
        "c_gamma": ladder(0.2, 4, 2),
        "bonus": ("bernstein", ["bernstein", "hoeffding"]),
        "returns": ("planned", ["kept", "planned", "narrowest"]),
    },
    "multi-nash-vi": {
        "c_b": ladder(0.02, 4, 4),
        **RANGE,
        "returns": ("planned", ["kept", "planned", "narrowest"]),
    },
    "optimistic-nash-q": {
        "c_b": ladder(0.004, 2, 5),
        **RANGE,
        "lag": LAG,
        "returns": ("planned", ["averaged", "planned", "kept"]),
    },
    "vi-ulcb": {
        "c_b": ladder(0.008, 3, 5),
        **RANGE,
        "returns": ("planned", ["averaged", "planned"]),
    },
    "vi-explore": {"c_b": ladder(0.25, 5, 2), "stint": (30, [10, 30, 100, 300])},
    "minimax-q": GREEDY,
    "nash-q": GREEDY,
    "independent-q": {**GREEDY, "returns": ("averaged", ["last", "averaged"])},
    "friend-or-foe-q": GREEDY,
    "correlated-q": GREEDY,
    "jal-am": {**GREEDY, "returns": ("averaged", ["last", "averaged"])},
    "wolf-phc": {
        "optimism": GREEDY["optimism"],
        "epsilon": (0.1, GREEDY["epsilon"][1]),
        "alpha": (0.4, [0.1, 0.2, 0.4, 0.7, 1.0]),
        "alpha_visits": (300.0, [10.0, 30.0, 100.0, 300.0, 1000.0, 3000.0, 1e4]),
        "delta": ladder(0.04, 4, 4),
        "delta_visits": (100.0, [3.0, 10.0, 30.0, 100.0, 300.0, 1000.0, 3000.0]),
        "losing_factor": (4.0, [2.0, 4.0, 8.0]),
        "returns": ("averaged", ["last", "averaged"]),
    },
    "min-gap-q": {
        "c_b": (0.7, NOISE[1]),
        "growth": ladder(2.0, 4, 2),
        "c_range": ladder(1.0, 3, 3),
        "settle_after": (1000.0, [10.0, 100.0, 1000.0, 1e4, 1e5, 1e9]),
        "c_hoeffding": (0.0, [0.0, 0.01, 0.03, 0.1]),
        "monotone": (False, [False, True]),
        "returns": ("planned", ["kept", "planned"]),
    },
    "omni-vi": {"c_b": ladder(0.04, 4, 4), **RANGE, "ridge": (0.1, [0.001, 0.01, 0.1, 1.0])},
    "nash-ucrl": {
        "c_b": ladder(1.0, 4, 3),
        "c_range": ladder(2.0, 3, 3),
        "ridge": (10.0, [0.1, 1.0, 10.0, 100.0]),
    },
    "optimistic-po": {"c_eta": ladder(8.0, 3, 5), "c_b": ladder(0.1, 4, 4), "lag": (2.0, LAG[1])},
    "prefi": {**LEADER, "c_eta": ladder(32.0, 3, 3), **REPLAY},
    "prebo": {**BANDIT, "c_b": ladder(0.12, 3, 5), **REPLAY},
    "q-ftrl": {**LEADER, "growth": GROWTH},
    "v-learning": BANDIT,
    "nash-v-learning": BANDIT,
    "ippo": PPO,
    "sb3-ppo": PPO,
}


# Min-gap Q's constants act together, so its search begins with a grid.
GRIDS = {
    "min-gap-q": {
        "c_b": [0.5, 0.7, 1.0, 1.4],
        "growth": [0.5, 1.0, 2.0, 4.0],
        "c_range": [0.5, 1.0, 2.0, 4.0],
    }
}
SHARED = {
    "pessimism": PESSIMISM,
    "c_td": (69.0, [5.0, 10.0, 20.0, 40.0, 69.0, 160.0, 320.0]),
    "resolve_threshold": (0.02, [0.01, 0.02, 0.035, 0.05]),
}
OPTIMISTIC = (
    *("nash-vi", "multi-nash-vi", "optimistic-nash-q", "vi-ulcb"),
    *("min-gap-q", "omni-vi", "nash-ucrl"),
)

SEARCHES["practical-strategic"] = SEARCHES["practical"]
SEARCHES["recall-cce"] = SEARCHES["recall"]
for baseline in OPTIMISTIC:  # strategic exploration allows only the planned policy
    SEARCHES[f"{baseline}-strategic"] = {
        constant: values for constant, values in SEARCHES[baseline].items() if constant != "returns"
    }


def make_learner(name, constants, game=None):
    if name in TRAINERS:
        return import_object(TRAINERS[name][0])(**constants)
    if name in CALIBRATIONS:
        table, entry, options = CALIBRATIONS[name]
        kind = learner_class("me-nash-ql" if game.is_zero_sum else "multi-me-nash-ql")
        learner = kind(**options)
        learner.calibrations = {entry: table[entry].with_constants(**constants)}
        return learner
    if name.endswith("-strategic"):
        return registry.make_learner(name.removesuffix("-strategic"), STRATEGIC | constants)
    return registry.make_learner(name, constants)


def shipped(name):
    if name in CALIBRATIONS:
        table, entry, _ = CALIBRATIONS[name]
        defaults = table[entry].constants()
    else:
        defaults = make_learner(name, {}).options()
    searched = SEARCHES[name] | (SHARED if has_two_rounds(name) else {})
    return {constant: defaults[constant] for constant in searched}


def has_two_rounds(name):
    return name.removesuffix("-strategic") in OPTIMISTIC


def gaps(learner, game, seed, totals):
    if isinstance(learner, Trainer):
        curve, _ = run_trainer(learner, game, seed, totals[-1])
        return [next(point.gap for point in curve if point.episodes >= total) for total in totals]
    run = SelfPlay(game, learner, seed=seed)
    policies = (run.train(total - run.episodes, record=False).policy for total in totals)
    return [exploitability(game, policy) for policy in policies]


def score(name, constants, games):
    """The geometric mean of the gap, as a share of uniform play's, mid-run and at the end."""
    shares = []
    for seed, (game, episodes, uniform) in enumerate(games, start=100):
        found = gaps(make_learner(name, constants, game), game, seed, (episodes // 3, episodes))
        shares += [gap / uniform for gap in found]
    return math.exp(np.log(np.add(shares, GOOD_ENOUGH)).mean())


def holds_up(name, constants):
    """The suite's runs are short, and reward a bonus that may not suit long ones."""
    for make, seeds, episodes, limit in LONG_RUNS.get(name, ()):
        shares = []
        for seed in range(300, 300 + seeds):
            learner = make_learner(name, constants, game := make(seed))
            shares.append(gaps(learner, game, seed, [episodes])[0] / uniform_gap(game))
        if np.exp(np.log(shares).mean()) > limit:
            return False
    return True


def games_of(name):
    if name in TRAINERS:
        return list(short_suite(BASES[0]))
    suites = [zero_sum_suite]
    if name.endswith("-general-sum"):
        suites = [general_sum_suite]
        suites += [discounted_suite] if name.startswith("kept") else []
    elif name.endswith("-strategic"):
        name = name.removesuffix("-strategic")
    elif name not in (*CALIBRATIONS, "friend-or-foe-q"):  # foes belong in zero-sum games
        suites += [] if learner_class(name).zero_sum_only else [general_sum_suite]
    entries = (entry for base in BASES for suite in suites for entry in suite(base))
    steps, states = SMALL_ONLY.get(name, (math.inf, math.inf))
    return [
        entry
        for entry in entries
        if entry[0].clock.steps <= steps and entry[0].num_states <= states
    ]


def search(name, from_defaults):
    games = [(game, episodes, uniform_gap(game)) for game, episodes in games_of(name)]
    best = starts_of(SEARCHES[name]) | starts_of(SHARED if has_two_rounds(name) else {})
    if from_defaults:
        best = shipped(name)
    elif name in GRIDS:
        best = best_of_grid(name, best, games)
    best = descend(name, best, SEARCHES[name], games)
    return descend(name, best, SHARED, games) if has_two_rounds(name) else best


def starts_of(searched):
    return {constant: start for constant, (start, _) in searched.items()}


def best_of_grid(name, others, games):
    """The setting of the lowest score that also holds up in long runs."""
    scored = []
    for values in itertools.product(*GRIDS[name].values()):
        constants = others | dict(zip(GRIDS[name], values))
        scored.append((score(name, constants, games), constants))
        print(f"{name} {scored[-1][0]:.4f} {constants}", flush=True)
    scored.sort(key=lambda entry: entry[0])
    return next(constants for _, constants in scored if holds_up(name, constants))


def descend(name, best, searched, games):
    """Move one constant at a time along its values, for as long as that helps."""
    scores = {}

    def tried(constants):
        key = tuple(constants.values())
        if key not in scores and len(scores) < TRIALS:
            scores[key] = score(name, constants, games)
            print(f"{name} {scores[key]:.4f} {constants}", flush=True)
        return scores.get(key, math.inf)

    before = None
    while best != before:
        before = best
        for (constant, (_, values)), way in itertools.product(searched.items(), (1, -1)):
            while 0 <= (index := values.index(best[constant]) + way) < len(values):
                moved = best | {constant: values[index]}
                if tried(best) * WORTH_A_MOVE <= tried(moved) or not holds_up(name, moved):
                    break
                best = moved
    return best


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("learners", nargs="+", choices=SEARCHES)
    parser.add_argument("--from-defaults", action="store_true")
    arguments = parser.parse_args()
    differs = False
    for learner_name in arguments.learners:
        found = search(learner_name, arguments.from_defaults)
        differs |= found != shipped(learner_name)
        verdict = "the defaults" if found == shipped(learner_name) else "NOT the defaults"
        print(f"{learner_name}: found {found}, which are {verdict}", flush=True)
    sys.exit(differs)
