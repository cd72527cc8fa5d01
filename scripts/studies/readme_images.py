"""Draws the docs' pictures, from the results of the five suites.

python scripts/studies/readme_images.py FULL HEADLINE DEEP MEMORY GENERAL_SUM
"""

import dataclasses
import re
import sys
from pathlib import Path

import menash_pz
from menash_envs import make_game
from menash_pz.benchmark import load_results
from menash_pz.benchmark.plots import draw_curves, draw_memory

DOCS = Path(__file__).parents[2] / "docs"
OURS = ("me-nash-ql", "me-nash-ql(preset=recall)")
RIVALS = ("nash-vi", "nash-vi(exploration=strategic)", "minimax-q", "v-learning", "uniform")
ZERO_SUM = ("dense", "sparse", "soccer", "lock", "goofspiel")


def draw(name, against, results, games, learners, is_left_out=lambda run: False):
    runs = [run for run in results.runs if run.game in games and run.learner in learners]
    runs = [run for run in runs if not is_left_out(run)]
    draw_curves(dataclasses.replace(results, runs=runs), against, DOCS / "images" / f"{name}.png")


def curves(full, headline, deep, memory, general_sum):
    runs = [run for run in full.runs if run.game != "soccer"] + headline.runs
    draw("headline", "episodes", dataclasses.replace(full, runs=runs), ZERO_SUM[:3], OURS + RIVALS)
    draw_curves(general_sum, "episodes", DOCS / "images/general_sum.png")
    draw("gap_by_seconds", "seconds", full, ZERO_SUM, (*OURS, *RIVALS, "vi-ulcb", "nash-q"))
    for against in ("episodes", "seconds"):
        both = dataclasses.replace(full, runs=runs + deep.runs)
        learners = (*OURS, "multi-me-nash-ql", "nash-vi", "ippo", "mappo")
        games = {run.game for run in deep.runs}

        def is_twin(run):
            return run.learner == "multi-me-nash-ql" and run.game in ZERO_SUM

        draw(f"deep_by_{against}", against, both, games, learners, is_twin)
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
