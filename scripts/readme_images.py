"""Draws the README's pictures, from the folder of the full suite.

python scripts/readme_images.py bench-results
"""

import dataclasses
import shutil
import sys
from pathlib import Path

import menash_pz
from menash_envs import make_game
from menash_pz.benchmark import load_results
from menash_pz.benchmark.plots import draw_curves

GAMES = ("random, dense", "soccer", "lock")
LEARNERS = ("me-nash-ql", "nash-vi", "minimax-q", "v-learning", "independent-q")

folder, images = Path(sys.argv[1]), Path(__file__).parents[1] / "docs/images"
results = load_results(folder)
shown = [run for run in results.runs if run.game in GAMES and run.learner in LEARNERS]
draw_curves(dataclasses.replace(results, runs=shown), "episodes", folder / "headline")
images.mkdir(exist_ok=True)
for name in ("headline", "gap_by_episodes", "gap_by_seconds"):
    shutil.copy(folder / f"{name}.png", images)

trained = results.groups()["soccer"]["me-nash-ql"][0].policy
for seed in range(100):  # the first match that opens with the trained player's goal
    line_up = [trained, "uniform"]
    match = menash_pz.play(make_game("soccer"), line_up, 2, seed=seed, gif=images / "soccer.gif")
    if match.returns[0, 0] == 1:
        break
