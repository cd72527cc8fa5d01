"""What exact figures cost in three awkward cases.

python scripts/studies/exact_speed.py    # Leduc poker needs `pip install rlcard`
"""

import copy
import math
import tempfile
import time
from pathlib import Path

import numpy as np
import pettingzoo
from listing_speed import Corridor
from study_tables import digits, header, row

from menash_envs import build_game, from_pettingzoo, load_game
from menash_pz import exploitability


def seconds(function, *arguments, **options):
    began = time.process_time()
    function(*arguments, **options)
    return time.process_time() - began


def constant_table():
    plain = Corridor(2)
    heavy = Corridor(2)
    heavy.table = {(line, cell): [(1.0, line, cell)] for line in range(20_000) for cell in range(4)}
    from_pettingzoo(plain)
    extra = seconds(from_pettingzoo, heavy) - seconds(from_pettingzoo, plain)
    row(
        "A large constant table, in copies of it",
        digits(extra / seconds(copy.deepcopy, heavy.table)),
    )


def ending_by_chance(states):
    rng = np.random.default_rng(0)
    following = rng.integers(states, size=(states, 2, 2, 2)).tolist()
    prizes = rng.random((states, 2, 2)).tolist()

    def rules(state, moves):
        prize = prizes[state][moves[0]][moves[1]]
        onward = [(0.48, after, (0, 0)) for after in following[state][moves[0]][moves[1]]]
        return [*onward, (0.04, None, (prize, -prize))]

    game = build_game(0, rules, actions=[[0, 1]] * 2, horizon=math.inf)
    return min(seconds(exploitability, game, "uniform") for _ in range(3))


def until_the_end():
    for states in (100, 200, 2000):
        ratio = ending_by_chance(10 * states) / ending_by_chance(states)
        row(f"Judging {10 * states:,} states with no horizon, against {states:,}", digits(ratio))


def leduc():
    began = time.process_time()
    game = from_pettingzoo(pettingzoo.make("aec", "classic/leduc_holdem-v4"))
    exploitability(game, "uniform")
    row("Listing and judging Leduc, in seconds", digits(time.process_time() - began))
    with tempfile.TemporaryDirectory() as folder:
        game.save(Path(folder, "leduc.npz"))
        saved = load_game(Path(folder, "leduc.npz"))

    def lowest(observation, action_mask):
        return int(action_mask.argmax())

    row("Judging an agent on the saved game", digits(seconds(exploitability, saved, lowest)))


if __name__ == "__main__":
    header("Case", "Cost")
    constant_table()
    until_the_end()
    leduc()
