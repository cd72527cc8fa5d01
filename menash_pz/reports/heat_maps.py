"""Heat maps of what agents earn against each other. Importing this loads matplotlib."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from menash_envs.checks import Floats
from menash_envs.storage import PathLike
from menash_pz.reports.plotting import drawing, shown

COLUMNS = 3
MOST_NUMBERED = 26  # agents; a larger table has no room for figures in its cells
MOST_INCHES = 12


def plot_tables(
    path: PathLike | None, tables: Mapping[str, Floats], names: Sequence[str]
) -> Figure:
    columns = min(len(tables), COLUMNS)
    rows = math.ceil(len(tables) / columns)
    side = side_in_inches(len(names))
    with drawing(path, (side + 0.7) * columns, side * rows, [*tables, *names]) as figure:
        for index, (title, values) in enumerate(tables.items()):
            axes = figure.add_subplot(rows, columns, index + 1)
            draw_heat_map(axes, values, names)
            axes.set(title=shown(title), ylabel="in this seat", xlabel="in the other seats")
    return figure


def side_in_inches(agents: int) -> float:
    return min(2.2 + 0.36 * agents, MOST_INCHES)


def draw_heat_map(axes: Any, values: Floats, names: Sequence[str]) -> None:
    image = axes.imshow(values, cmap="cividis")
    axes.figure.colorbar(image, ax=axes, shrink=0.7, label="return", format="%g")
    labels = [shown(name, 24) for name in names]
    axes.set_xticks(range(len(names)), labels, rotation=45, ha="right")
    axes.set_yticks(range(len(names)), labels)
    axes.grid(False)
    largest = np.abs(values).max()
    if len(names) > MOST_NUMBERED or not 0.005 < largest < 1e5:  # the figures would not fit
        return
    decimals = 0 if largest >= 100 else 1 if largest >= 10 else 2 if largest >= 0.1 else 3
    if 0 < np.ptp(values) < 10 * 10.0**-decimals and decimals < 3:  # one more, to tell them apart
        decimals += 1
    size = 7 if decimals < 3 else 6
    for (row, column), value in np.ndenumerate(values):
        ink = "black" if image.norm(value) > 0.55 else "white"
        axes.text(
            column, row, f"{value:z.{decimals}f}", color=ink, ha="center", va="center", size=size
        )
