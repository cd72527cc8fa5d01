"""The picture of one run: its gap, its first player's value, and its welfare."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from menash_envs.checks import Floats
from menash_envs.storage import PathLike
from menash_pz.reports.plotting import GAP_FLOOR, drawing, line_style, log_scale, shown

PANEL = 3.6, 3.0  # inches


def plot_run(curve: Sequence[Any], certified: bool, title: str, path: PathLike) -> None:
    """`curve` holds `CurvePoint`s. A panel that would be empty is left out."""
    points = [point for point in curve if point.episodes > 0]
    kind = "certified" if certified else "estimated"
    floor = GAP_FLOOR * (curve[0].gap or curve[0].gap_bound or 1)
    returns = _returns(points)
    gaps = {
        "exact": np.maximum(_series(points, "gap"), floor),
        f"{kind} bound": np.maximum(_series(points, "gap_bound"), floor),
    }
    values = {
        "exact": returns[:, 0],
        f"{kind} upper": _series(points, "upper"),
        f"{kind} lower": _series(points, "lower"),
    }
    panels = {f"gap (drawn no lower than {floor:.1g})": gaps}
    if not np.isnan(list(values.values())).all():
        panels["first player's value"] = values
    if _is_general_sum(returns):
        panels["welfare (the sum of all returns)"] = {"exact": returns.sum(axis=1)}

    with drawing(path, PANEL[0] * len(panels), PANEL[1], [title]) as figure:
        if title:
            figure.suptitle(shown(title, 70))
        for place, (measure, lines) in enumerate(panels.items()):
            axes = figure.add_subplot(1, len(panels), place + 1)
            for index, (label, line) in enumerate(lines.items()):
                if not np.isnan(line).all():
                    axes.plot(_series(points, "episodes"), line, label=label, **line_style(index))
                    axes.legend()
            axes.set(xlabel="episodes", ylabel=measure)
            log_scale(axes, "xy" if lines is gaps else "x")


def _series(points: Sequence[Any], name: str) -> Floats:
    """What is unknown becomes NaN."""
    return np.array([getattr(point, name) for point in points], dtype=float)


def _returns(points: Sequence[Any]) -> Floats:
    """(points, m)."""
    players = max(len(point.values or [None]) for point in points)
    return np.array([point.values or [None] * players for point in points], dtype=float)


def _is_general_sum(returns: Floats) -> bool:
    known = returns[~np.isnan(returns[:, 0])]
    if len(known) == 0:
        return False
    return returns.shape[1] != 2 or bool(np.ptp(known.sum(axis=1)) > 1e-6 * np.abs(known).max())
