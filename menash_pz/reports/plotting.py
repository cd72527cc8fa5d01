"""The style of all plots. Importing this loads matplotlib."""

import textwrap
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from menash_envs.checks import InputError
from menash_envs.pettingzoo_form.fonts import drawable
from menash_envs.storage import PathLike, atomic_write

# Okabe and Ito's colours, without the yellow, and three more. Dashes and markers help in grey.
COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#000000"),
    *("#882255", "#999933", "#888888"),
)
DASHES = ("-", "--", ":", "-.")
MARKERS = "osD^vP<X>*h"
GAP_FLOOR = 1e-4  # of the first gap: a log axis has no place for 0

_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.grid": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 3.5,
    "pdf.fonttype": 42,
    "text.parse_math": False,  # a user's label may hold dollar signs
}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@contextmanager
def drawing(
    path: PathLike | None, width: float, height: float, labels: Iterable[str] = ()
) -> Iterator[Figure]:
    """Yield a figure, in inches, with fonts for the `labels`. With no suffix, save PNG and PDF."""
    suffix = "" if path is None else Path(path).suffix.lower()
    if suffix not in ("", ".png", ".pdf", ".svg"):
        raise InputError(f"A picture cannot be saved as {suffix}; use .png, .pdf or .svg.")
    families = [font.name for font in drawable("".join(labels))[1]]
    with matplotlib.rc_context(_STYLE | {"font.family": families}):
        figure = Figure((width, height), layout="constrained")
        yield figure
        if path is None:
            return
        targets = [Path(path)] if suffix else [Path(f"{path}.png"), Path(f"{path}.pdf")]
        for target in targets:
            with atomic_write(target) as file:
                figure.savefig(file, format=target.suffix[1:].lower(), dpi=160)


def shown(label: str, width: int = 40) -> str:
    """A user's label, wrapped, with nothing in it that would be drawn as a box."""
    return textwrap.fill(drawable(label)[0], width)


def line_style(index: int) -> dict[str, Any]:
    """No two indices have both the same colour and the same dashes."""
    dashes = index // len(COLOURS)
    dash_and_dots = 0, (6, 2, *(1, 2) * (dashes - 2))
    return {
        "color": COLOURS[index % len(COLOURS)],
        "linestyle": DASHES[dashes] if dashes < len(DASHES) else dash_and_dots,
        "marker": MARKERS[index % len(MARKERS)],
    }


def log_scale(axes: Any, which: str = "xy") -> None:
    """Call it once the data is drawn. Ticks are plain text, as maths is off."""
    for name in which:
        getattr(axes, f"set_{name}scale")("log")
        axis = getattr(axes, f"{name}axis")
        low, high = getattr(axes, f"get_{name}lim")()
        if high < 10 * low:  # widen to whole decades, so that the axis has labels
            ends = 10 ** np.floor(np.log10(low)), 10 ** np.ceil(np.log10(high))
            getattr(axes, f"set_{name}lim")(*ends)
        axis.set_major_formatter(FuncFormatter(_power_of_ten))
        axis.set_minor_formatter(NullFormatter())


def _power_of_ten(value: float, position: Any) -> str:
    return "10" + str(round(np.log10(value))).translate(_SUPERSCRIPTS)
