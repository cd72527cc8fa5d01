"""Writes docs/generated/suite.md, from the folder of a benchmark of full_suite.toml.

python scripts/studies/suite_tables.py FOLDER
"""

import sys

import numpy as np
from study_tables import digits, generated_page, header, row

from menash_pz.benchmark import load_results

MEASURES = {"gap": 1, "seconds": 1, "memory": 1e-6}  # with the factor to the table's unit
INTRODUCTION = """# The full suite

`scripts/studies/suite_tables.py` writes this page. [The results](../background/results.md) explain
the games. Figures are medians of five seeds. A cell is empty if the learner does not take the game.
"""
SECTIONS = {
    "gap": """## Final gap

This is the Nash gap, or in a general-sum game the CCE gap. A † marks an averaged policy.""",
    "seconds": """## Training time, in seconds

The times include growing the tables, and leave out planning the output.""",
    "memory": "## Memory, in MB",
}
ROUNDING = 1e-9


def cell(runs, measure):
    if not runs:
        return ""
    median = np.median([getattr(run.curve[-1], measure) for run in runs]) * MEASURES[measure]
    text = digits(median) if median > ROUNDING else "0"
    return text + "†" if measure == "gap" and runs[0].output == "averaged" else text


def print_tables(results):
    by_game = results.groups()
    learners = dict.fromkeys(run.learner for run in results.runs)
    episodes = {run.game: run.curve[-1].episodes for run in results.runs}
    print(INTRODUCTION, end="")
    for measure in MEASURES:
        print(f"\n{SECTIONS[measure]}")
        header("", *by_game)
        if measure == "gap":
            row("Episodes", *(f"{episodes[game]:,}" for game in by_game))
        for learner in learners:
            row(f"`{learner}`", *(cell(runs.get(learner), measure) for runs in by_game.values()))


if __name__ == "__main__":
    with generated_page("suite"):
        print_tables(load_results(sys.argv[1]))
