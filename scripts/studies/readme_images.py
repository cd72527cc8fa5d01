"""Draws the docs' pictures, from the results of four suites.

python scripts/studies/readme_images.py FULL HEADLINE MEMORY GENERAL_SUM
"""

import re
import sys
from pathlib import Path

import menash_pz
from menash_envs import make_game
from menash_pz.benchmark import Results, load_results
from menash_pz.benchmark.plots import draw_curves, draw_memory

DOCS = Path(__file__).parents[2] / "docs"
OURS = ("me-nash-ql", "me-nash-ql(preset=recall)")
RIVALS = ("nash-vi", "minimax-q", "v-learning", "uniform")
ZERO_SUM = ("dense", "sparse", "soccer")


def draw(name, against, runs, games, learners):
    runs = [run for run in runs if run.game in games and run.learner in learners]
    draw_curves(Results(runs, [], [], [], 0), "gap", against, DOCS / "images" / f"{name}.png")


def curves(full, headline, memory, general_sum):
    runs = [run for run in full.runs if run.game != "soccer"] + headline.runs
    draw("headline", "episodes", runs, ZERO_SUM, OURS + RIVALS)
    draw("gap_by_seconds", "seconds", full.runs, ZERO_SUM, OURS + RIVALS)
    draw_curves(general_sum, "gap", "episodes", DOCS / "images/general_sum.png")
    draw_memory(memory, DOCS / "images/memory.png")


def policies():
    soccer = make_game("soccer")
    trained = menash_pz.SelfPlay(soccer, seed=0, preset="recall").train(10**6).policy
    endless = make_game("soccer", discount=0.9)
    why = menash_pz.explain(endless, menash_pz.solve(endless).policy)
    why.plot(DOCS / "images/value_map.png", "A(3, 2) B(1, 1) ball A")
    for seed in range(100):  # the first match that opens with the trained player's goal
        film = DOCS / "images/soccer.gif"
        if menash_pz.play(soccer, [trained, "uniform"], 2, seed=seed, gif=film).returns[0, 0] == 1:
            break
    tutorial = {}
    exec(
        re.search(
            r"(?s)```python\n(.*?)```", (DOCS / "tutorials/first_game.md").read_text("utf-8")
        )[1],
        tutorial,
    )
    learned = menash_pz.SelfPlay(tutorial["game"], seed=0, preset="recall").train(20_000).policy
    menash_pz.explain(tutorial["game"], learned).plot(DOCS / "images/smuggler.png")


if __name__ == "__main__":
    curves(*map(load_results, sys.argv[1:]))
    policies()
