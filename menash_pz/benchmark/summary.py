"""Medians over seeds, with bootstrap intervals."""

from typing import Any

import numpy as np

from menash_envs.checks import Floats
from menash_pz.benchmark.results import Results, Run
from menash_pz.self_play.curve import CurvePoint

RESAMPLES = 2000
MEASURES = ("gap", "seconds", "regret", "memory")
SUMMARY_COLUMNS = (
    *("game", "learner", "output", "equilibrium", "seeds", "episodes"),
    *(f"{measure}{part}" for measure in MEASURES for part in ("", "_low", "_high")),
)


def measured(runs: list[Run], measure: str) -> Floats:
    """Shape (seeds, points), at the first run's episodes; NaN where it is unknown.

    Only a trainer's runs stop at different episodes, and are then interpolated.
    """
    curves = [
        np.array([(p.episodes, _figure(p, measure)) for p in run.curve], float).T for run in runs
    ]
    grid = curves[0][0]
    return np.array(
        [curve if np.array_equal(at, grid) else np.interp(grid, at, curve) for at, curve in curves]
    )


def _figure(point: CurvePoint, measure: str) -> float | None:
    if measure == "welfare":
        return None if point.values is None else sum(point.values)
    figure: float | None = getattr(point, measure)
    return figure


def median_with_interval(samples: Floats) -> tuple[Floats, Floats, Floats]:
    """Over the first axis: the median, and its 95% percentile-bootstrap interval."""
    from scipy.stats import bootstrap

    median = np.median(samples, axis=0)
    if len(samples) == 1 or np.isnan(samples).any():
        return median, np.full_like(median, np.nan), np.full_like(median, np.nan)
    rng = np.random.default_rng(0)
    found = bootstrap((samples,), np.median, n_resamples=RESAMPLES, method="percentile", rng=rng)
    return median, found.confidence_interval.low, found.confidence_interval.high


def summarise(results: Results) -> list[dict[str, Any]]:
    """One dict for each game and learner, of its final figures."""
    rows = []
    for game, learners in results.groups().items():
        for learner, runs in learners.items():
            first = runs[0]
            finals = np.array(
                [[getattr(run.curve[-1], name) for name in MEASURES] for run in runs], float
            )
            figures = [x for column in finals.T for x in median_with_interval(column)]
            known = [None if np.isnan(figure) else float(figure) for figure in figures]
            facts = (
                first.output,
                first.equilibrium,
                len(runs),
                max(run.curve[-1].episodes for run in runs),
            )
            rows.append(dict(zip(SUMMARY_COLUMNS, (game, learner, *facts, *known))))
    return rows
