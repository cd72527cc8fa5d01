"""The picture of one run: its gap, its returns, and how much of its play is new."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from menash_envs.checks import Floats
from menash_envs.storage import PathLike
from menash_pz.reports.plotting import GAP_FLOOR, drawing, line_style, log_scale, shown

PANEL = 3.6, 3.0  # inches
IN_A_ROW = 3
NEW_MOVES = "share of moves that are new"

Lines = dict[str, Floats]  # by their labels


def plot_run(curve: Sequence[Any], certified: bool, title: str, path: PathLike | None) -> Figure:
    """`curve` holds `CurvePoint`s. A panel that would be empty is left out."""
    points = [point for point in curve if point.episodes > 0]
    floor = GAP_FLOOR * (curve[0].gap or curve[0].gap_bound or 1)
    panels = _panels(points, "certified" if certified else "estimated", floor)
    columns = len(panels) if len(panels) <= IN_A_ROW else (len(panels) + 1) // 2
    rows = 1 if len(panels) <= IN_A_ROW else 2

    with drawing(path, PANEL[0] * max(columns, 1), PANEL[1] * rows, [title]) as figure:
        if title:
            figure.suptitle(shown(title, 70))
        for place, (measure, lines) in enumerate(panels.items()):
            axes = figure.add_subplot(rows, columns, place + 1)
            for index, (label, line) in enumerate(lines.items()):
                if not np.isnan(line).all():
                    axes.plot(_series(points, "episodes"), line, label=label, **line_style(index))
            axes.set(xlabel="episodes", ylabel=measure)
            log_scale(axes, "xy" if measure.startswith("gap") else "x")
            if measure == NEW_MOVES:
                axes.set_ylim(-0.03, 1.03)
            else:
                axes.legend()
    return figure


def _panels(points: Sequence[Any], kind: str, floor: float) -> dict[str, Lines]:
    exact = _returns(points, "values")
    played = _returns(points, "played_returns")
    gaps = {"exact": _series(points, "gap"), f"{kind} bound": _series(points, "gap_bound")}
    is_clipped = any((line < floor).any() for line in gaps.values())
    gap_title = f"gap (drawn no lower than {floor:.1g})" if is_clipped else "gap"
    panels = {
        gap_title: {label: np.maximum(line, floor) for label, line in gaps.items()},
        "first player's value": {
            "exact": exact[:, 0],
            f"{kind} upper": _series(points, "upper"),
            f"{kind} lower": _series(points, "lower"),
        },
        "mean return in play": {f"player {p}": returns for p, returns in enumerate(played.T)},
    }
    if _is_general_sum(exact):
        panels["welfare (the sum of all returns)"] = {"exact": exact.sum(axis=1)}
    panels[NEW_MOVES] = {"": _series(points, "new_share")}
    return {
        measure: lines
        for measure, lines in panels.items()
        if not np.isnan(list(lines.values())).all()
    }


def _series(points: Sequence[Any], name: str) -> Floats:
    """What is unknown becomes NaN."""
    return np.array([getattr(point, name) for point in points], dtype=float)


def _returns(points: Sequence[Any], name: str) -> Floats:
    """(points, m)."""
    returns = [getattr(point, name) for point in points]
    players = max(len(of_point or [None]) for of_point in returns)
    return np.array([of_point or [None] * players for of_point in returns], dtype=float)


def _is_general_sum(returns: Floats) -> bool:
    known = returns[~np.isnan(returns[:, 0])]
    if len(known) == 0:
        return False
    return returns.shape[1] != 2 or bool(np.ptp(known.sum(axis=1)) > 1e-6 * np.abs(known).max())
