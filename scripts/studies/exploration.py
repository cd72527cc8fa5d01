"""What own bounds and strategic exploration buy in zero-sum games.

    python scripts/studies/exploration.py episodes soccer noisy tuning [--only recall practical]

`episodes` gives the episodes to a tenth of uniform play's gap, in games that were not tuned on.
`soccer` gives its curve, and the seconds to 3%. `noisy` gives the final gap in dense and noisy
games. `tuning` scores the tuning suite along the whole curve.
"""

import argparse

import numpy as np
from study_games import (
    board_game,
    coin_rewards,
    fixed,
    noisy_turns,
    seeded,
    uniform_gap,
)
from study_tables import digits, header, percent, row

from menash_envs import from_openspiel, make_game
from menash_pz import SelfPlay, exploitability

SEEDS = range(21, 26)
LEARNERS = {
    "recall": ("me-nash-ql", {"preset": "recall"}),
    "recall, cce": ("me-nash-ql", {"preset": "recall", "exploration": "cce"}),
    "recall, no own bounds": ("me-nash-ql", {"preset": "recall", "own_bounds": False}),
    "practical": ("me-nash-ql", {}),
    "practical, no own bounds": ("me-nash-ql", {"own_bounds": False}),
    "nash-vi": ("nash-vi", {}),
    "nash-vi, strategic": ("nash-vi", {"exploration": "strategic"}),
}
MOST_EPISODES = 10**6
GROWTH = 1.15  # of the episodes, between two looks at the gap


def unseen_games():
    yield "Tic-tac-toe", fixed(from_openspiel("tic_tac_toe"))
    yield "Nim, 1+3+4", fixed(from_openspiel("nim(pile_sizes=1;3;4)"))
    yield "Hex, 3x3", fixed(from_openspiel("hex(board_size=3)"))
    yield "Goofspiel, 5", fixed(from_openspiel("goofspiel(num_cards=5,points_order=descending)"))
    yield "Oshi-zumo, 10", fixed(from_openspiel("oshi_zumo(coins=10,size=2,horizon=12)"))
    yield "Pursuit, 4x3", fixed(make_game("pursuit_evasion", width=4, height=3))
    yield "Random board", lambda seed: board_game(seed, moves=10, width=500)


def new_run(game, label, seed):
    name, options = LEARNERS[label]
    return SelfPlay(game, name, seed=seed, **options)


def share_after(run, game, episodes, uniform):
    policy = run.train(episodes - run.episodes, record=False).policy
    return exploitability(game, policy) / uniform


def episodes_to(share, game, run):
    uniform = uniform_gap(game)
    episodes = 100
    while episodes < MOST_EPISODES and share_after(run, game, episodes, uniform) > share:
        episodes = int(GROWTH * episodes)
    return episodes


def episodes(labels):
    header("", *labels)
    table = []
    for name, make in unseen_games():
        games = {seed: make(seed) for seed in SEEDS[:3]}
        found = [
            [episodes_to(0.1, game, new_run(game, label, seed)) for seed, game in games.items()]
            for label in labels
        ]
        table.append(np.median(found, axis=1))
        row(name, *map(digits, table[-1]))
    row("Geometric mean", *map(digits, np.exp(np.log(table).mean(axis=0))))


def soccer(labels):
    game = make_game("soccer")
    uniform = uniform_gap(game)
    totals = (10_000, 30_000, 100_000, 1_000_000)
    header("", *(f"{total:,}" for total in totals), "Seconds to 3%")
    for label in labels:
        runs = [new_run(game, label, seed) for seed in SEEDS]
        shares = [[share_after(run, game, total, uniform) for total in totals] for run in runs]
        runs = [new_run(game, label, seed) for seed in SEEDS]
        for run in runs:
            episodes_to(0.03, game, run)
        seconds = np.median([run.result().curve[-1].seconds for run in runs])
        row(label, *map(percent, np.median(shares, axis=0)), digits(seconds))


def noisy(labels):
    games = {
        "Dense": (seeded("random_zero_sum"), 300_000),
        "Dense, H=20": (seeded("random_zero_sum", horizon=20, states=5), 30_000),
        "Coin rewards": (lambda seed: coin_rewards(3, 5, 3, seed), 100_000),
        "Noisy turns": (noisy_turns, 30_000),
        "Lock": (seeded("combination_lock"), 10_000),
    }
    header("Median (worst)", *labels)
    for name, (make, total) in games.items():
        cells = []
        for label in labels:
            played = {seed: make(seed) for seed in range(21, 32)}
            shares = [
                share_after(new_run(game, label, seed), game, total, uniform_gap(game))
                for seed, game in played.items()
            ]
            cells.append(f"{percent(np.median(shares))} ({percent(max(shares))})")
        row(name, *cells)


def tuning(labels):
    from calibrate import GOOD_ENOUGH, games_of

    parts = (30, 10, 3, 1)
    header("", *(f"1/{part} of the run" for part in parts), "All four")
    games = games_of("recall")
    for label in labels:
        shares = []
        for seed, (game, total) in enumerate(games, start=100):
            run = new_run(game, label, seed)
            shares.append([share_after(run, game, total // p, uniform_gap(game)) for p in parts])
        logs = np.log(np.add(shares, GOOD_ENOUGH))
        row(label, *map(percent, np.exp(logs.mean(axis=0))), percent(np.exp(logs.mean())))


STUDIES = {"episodes": episodes, "soccer": soccer, "noisy": noisy, "tuning": tuning}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="+", choices=STUDIES)
    parser.add_argument("--only", nargs="+", choices=LEARNERS, default=list(LEARNERS))
    arguments = parser.parse_args()
    for study in arguments.studies:
        STUDIES[study](arguments.only)
