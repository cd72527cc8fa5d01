"""Medians over seeds, with bootstrap intervals."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from menash_envs.checks import Floats
from menash_pz.benchmark.results import Results, Run

RESAMPLES = 2000
NEAR = 0.1  # of uniform play's gap
MEASURES = ("gap", "seconds", "regret", "memory", "nash_gap", "against_uniform")
TIMES = {"episodes_to_10_percent": "episodes", "seconds_to_10_percent": "seconds"}
SUMMARY_COLUMNS = (
    *("game", "learner", "output", "equilibrium", "seeds", "episodes"),
    *(f"{measure}{part}" for measure in MEASURES for part in ("", "_low", "_high")),
    *TIMES,
)


def series(run: Run, measure: str) -> Floats:
    """A figure at each point of a run; NaN where it is unknown."""
    return np.array([_figure(run, index, measure) for index in range(len(run.curve))], float)


def _figure(run: Run, index: int, measure: str) -> float | None:
    point = run.curve[index]
    if measure == "welfare":
        is_zero_sum = run.settings["game"].get("zero_sum", True)  # earlier formats do not say
        return None if point.values is None or is_zero_sum else sum(point.values)
    if measure == "regret" and point.gap is None:  # it then sums the learner's own estimates
        return None
    if hasattr(point, measure):
        figure: float | None = getattr(point, measure)
        return figure
    return run.figures[index].get(measure) if run.figures else None


def measured(runs: list[Run], measure: str) -> Floats:
    """Shape (seeds, points), at the first run's episodes; NaN where it is unknown.

    Only a trainer's runs stop at different episodes, and are then interpolated.
    """
    grid = series(runs[0], "episodes")
    curves = []
    for run in runs:
        at = series(run, "episodes")
        curve = series(run, measure)
        curves.append(curve if np.array_equal(at, grid) else np.interp(grid, at, curve))
    return np.array(curves)


def median_curve(runs: list[Run], measure: str) -> tuple[Floats, Floats, Floats]:
    """At each point: the median and its interval. A lone run's match has an interval of its own."""
    if len(runs) > 1:
        return median_with_interval(measured(runs, measure))
    run = runs[0]
    return series(run, measure), series(run, f"{measure}_low"), series(run, f"{measure}_high")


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
    return [
        {"game": game, "learner": learner} | _summary_of(runs)
        for game, learners in results.groups().items()
        for learner, runs in learners.items()
    ]


def _summary_of(runs: list[Run]) -> dict[str, Any]:
    summary = {
        "output": runs[0].output,
        "equilibrium": runs[0].equilibrium,
        "seeds": len(runs),
        "episodes": max(run.curve[-1].episodes for run in runs),
    }
    for measure in MEASURES:
        for part, figure in zip(("", "_low", "_high"), _final_median(runs, measure)):
            summary[measure + part] = _if_finite(figure)
    for column, unit in TIMES.items():
        summary[column] = _if_finite(np.median([_time_until_near(run, unit) for run in runs]))
    return summary


def _final_median(runs: list[Run], measure: str) -> Iterable[Any]:
    if len(runs) == 1:
        return [curve[-1] for curve in median_curve(runs, measure)]
    return median_with_interval(np.array([series(run, measure)[-1] for run in runs]))


def _time_until_near(run: Run, unit: str) -> float:
    """That of the first point from which the gap stays within NEAR of uniform play's."""
    time = math.inf
    for point in reversed(run.curve):
        if point.gap is None or run.uniform_gap is None or point.gap > NEAR * run.uniform_gap:
            break
        time = getattr(point, unit)
    return time


def _if_finite(figure: Any) -> float | None:
    return float(figure) if np.isfinite(figure) else None
