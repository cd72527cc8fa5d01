"""The measured twin of the paper's Table 1: how samples, memory and time grow with S, A and H.

    python scripts/studies/growth.py

From a dense random game with S=8, A=B=4 and H=4, one size at a time is halved and doubled. An
exponent is the slope of log(median over seeds) against log(size).
"""

import numpy as np
from study_tables import digits, generated_page, header, row

from menash_envs import make_game
from menash_pz import SelfPlay

SEEDS = range(21, 26)
BASE = {"states": 8, "actions": 4, "horizon": 4}
FACTORS = (0.5, 1, 2)
GAP = 0.2  # for the samples, in a game whose rewards lie in [0, 1]
MOST_EPISODES = 3 * 10**6
EPISODES = 30_000  # for memory and time

INTRODUCTION = """# How the learners scale

`python scripts/studies/growth.py` writes this page. Table 1 of the ME-Nash-QL paper lists
worst-case bounds on samples, space and time. This table sets our tuned forms beside them, on dense
random games. It starts from S=8, A=B=4 and H=4, and halves and doubles one size at a time.

Each triple gives the measured exponents of S, of A=B and of H. So a cost of SABH would read
(1, 2, 1). Samples are the steps to a gap of 0.2, the median of five seeds. A claimed bound is
on Tε², for T steps and a gap of ε, up to logarithms. A star marks a slope from two sizes, where the
third did not reach the gap. Three small sizes give only a rough slope."""
# Table 1's samples T, up to logarithms and 1/ε² (unless it says otherwise), its space and its time.
CLAIMS = {
    "me-nash-ql": ("H⁴SAB", "SABH", "T poly(AB)"),
    "min-gap-q": ("H⁴SAB", "SA²B²H²", "T + H² poly(SAB)"),
    "nash-vi": ("H⁴SAB", "S²ABH", "T poly(SAB)"),
    "vi-ulcb": ("H⁵S²AB", "S²ABH", "PPAD-complete"),
    "vi-explore": ("H⁸S²AB/ε³", "S²ABH", "T poly(SAB)"),
    "optimistic-po": ("H⁵S²AB", "S²ABH", "T poly(SAB)"),
    "nash-ucrl": ("H⁴S⁴A²B²", "S²A²B²H", "T poly(SAB)"),
    "omni-vi": ("H⁵S³A³B³", "S²A²B²H", "T poly(SAB)"),
    "prebo": ("H⁶S²(A+B)", "SABHT", "T² poly(SAB)"),
    "prefi": ("H¹⁰S⁴(A+B)⁴/ε⁴", "S(A+B)HT", "T² poly(SAB)"),
    "optimistic-nash-q": ("H⁶SAB", "SABT", "T poly(AB)"),
    "nash-v-learning": ("H⁷S(A+B)", "S(A+B)T", "T poly(AB)"),
    "v-learning": ("H⁶S(A+B)", "S(A+B)T", "T poly(AB)"),
}


def measure(name, seed, sizes):
    """Steps to the gap, interpolated on the curve; bytes; and seconds a step."""
    run = SelfPlay(make_game("random_zero_sum", seed=seed, **sizes), name, seed=seed)
    result = run.train(EPISODES)
    point = result.curve[-1]
    if min(point.gap for point in result.curve) > GAP:
        result = run.train(MOST_EPISODES - EPISODES, target_gap=GAP)
    steps, gaps = np.array(
        [(max(point.steps, 1), max(point.gap, 1e-9)) for point in result.curve]
    ).T
    after = np.argmax(gaps <= GAP)
    between = np.log(gaps[[after, after - 1]]), np.log(steps[[after, after - 1]])
    needed = np.exp(np.interp(np.log(GAP), *between)) if after else np.inf
    return needed, point.memory, point.seconds / point.steps


def medians(name, **changed):
    return np.median([measure(name, seed, BASE | changed) for seed in SEEDS], axis=0)


def exponent(figures):
    """Over the sizes that reached the gap. A star says that one did not."""
    known = np.isfinite(figures)
    if known.sum() < 2:
        return "?"
    slope = np.polyfit(np.log(FACTORS)[known], np.log(figures[known]), 1)[0]
    return f"{slope:z.1f}" + "*" * (not known.all())


def print_table():
    print(INTRODUCTION)
    header(
        "",
        "Samples: claimed",
        "S, A, H",
        "Steps at the base",
        "Space: claimed",
        "S, A, H",
        "Time: claimed",
        "A step: S, A, H",
    )
    for learner, claims in CLAIMS.items():
        base = medians(learner)
        found = np.array(
            [
                [
                    base if factor == 1 else medians(learner, **{size: int(factor * start)})
                    for factor in FACTORS
                ]
                for size, start in BASE.items()
            ]
        )
        samples, space, time = (
            ", ".join(map(exponent, found[..., measure])) for measure in range(3)
        )
        row(f"`{learner}`", claims[0], samples, digits(base[0]), claims[1], space, claims[2], time)


if __name__ == "__main__":
    with generated_page("growth"):
        print_table()
