"""The benchmark's plots. Lines are medians over seeds, and bands their 95% bootstrap intervals."""

import dataclasses
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from menash_pz.benchmark.results import Results, Run
from menash_pz.benchmark.styles import learner_styles
from menash_pz.benchmark.summary import measured, median_curve, series
from menash_pz.reports.heat_maps import draw_heat_map, side_in_inches
from menash_pz.reports.plotting import GAP_FLOOR, drawing, log_scale, shown

COLUMNS = 3
PANEL = 3.2, 2.6  # inches
LEGEND_ROW = 0.2
MEMORY_ROW = 0.4
FIRST_EPISODES = 100  # earlier points show only the start

Y_LABELS = {
    "gap": "exact {} gap",
    "nash_gap": "exact Nash gap of the marginals",
    "regret": "regret (the sum of the gaps in play)",
    "welfare": "exact welfare (the sum of all returns)",
    "against_uniform": "mean return against uniform play",
}
ON_LOG_AXES = ("gap", "nash_gap", "regret")
FLOOR_NOTE = "A line on the dotted floor is at or below it, since a log axis has no 0."

Learners = dict[str, list[Run]]  # the runs of one game


def draw_all(results: Results, folder: Path) -> None:
    draw_curves(results, "gap", "episodes", folder / "gap_by_episodes")
    draw_curves(results, "gap", "seconds", folder / "gap_by_seconds")
    for measure in ("regret", "nash_gap", "welfare", "against_uniform"):
        draw_curves(results, measure, "episodes", folder / measure)
    draw_memory(results, folder / "memory")
    if results.cross_play:
        draw_cross_play(results, folder / "cross_play")


def draw_curves(results: Results, measure: str, against: str, stem: Path) -> None:
    """A panel for each game in which the measure is known; and no picture, if there is none."""
    runs = [run for run in results.runs if not np.isnan(series(run, measure)[1:]).all()]
    if not runs:
        return
    results = dataclasses.replace(results, runs=runs)
    games = results.groups()
    styles = _styles(results)
    rows, columns = _grid(len(games))
    legend_columns = columns + 1 if columns > 2 else columns
    height = PANEL[1] * rows + LEGEND_ROW * (2 + len(styles) / legend_columns)
    with drawing(stem, max(PANEL[0] * columns, 4.5), height, _labels(results)) as figure:
        note = ""
        for axes, (game, learners) in zip(_panels(figure, games), games.items()):
            if _draw_panel(axes, learners, against, measure, styles):
                note = FLOOR_NOTE
            axes.set_title(shown(game))
        _legend(figure, results, styles, legend_columns, note)


def _draw_panel(axes: Any, learners: Learners, against: str, measure: str, styles: Any) -> bool:
    """Returns whether some line was raised to the floor."""
    every = [run for runs in learners.values() for run in runs]
    floor = -np.inf
    if measure in ON_LOG_AXES:
        floor = GAP_FLOOR * (max(run.curve[0].gap or 0 for run in every) or 1)
    is_on_floor = False
    for rank, (learner, runs) in enumerate(learners.items()):
        style = styles[learner] | _apart(rank, len(learners))
        episodes = measured(runs, "episodes")[0]
        is_long = np.count_nonzero(episodes >= FIRST_EPISODES) > 6
        late = episodes >= (FIRST_EPISODES if is_long else 1)
        x = np.median(measured(runs, against), axis=0)[late]
        median, low, high = np.maximum(median_curve(runs, measure), floor)[:, late]
        axes.plot(x, median, **style)
        axes.fill_between(x, low, high, color=style["color"], alpha=0.15, linewidth=0)
        is_on_floor |= bool((median == floor).any())

    if is_on_floor:
        axes.axhline(floor, color="#555555", linestyle=":", linewidth=0.8)
    kinds = dict.fromkeys(run.equilibrium.upper().replace("NASH", "Nash") for run in every)
    axes.set_xlabel("episodes" if against == "episodes" else "training time (s)")
    axes.set_ylabel(Y_LABELS[measure].format(" or ".join(kinds)))
    log_scale(axes, "xy" if measure in ON_LOG_AXES else "x")
    return is_on_floor


def _apart(rank: int, count: int) -> dict[str, Any]:
    """Where lines coincide, a later one is thinner, and their markers take turns."""
    turns = min(max(count, 2), 6)
    return {
        "linewidth": 2.6 - 1.8 * rank / max(count - 1, 2),
        "markevery": slice(-1 - rank % turns, None, -turns),
        "markersize": 4.5,
    }


def draw_memory(results: Results, stem: Path) -> None:
    """A row for each game, with a marker for each learner."""
    runs = [run for run in results.runs if run.curve[-1].memory]
    if not runs:
        return
    results = dataclasses.replace(results, runs=runs)
    games = results.groups()
    styles: dict[str, dict[str, Any]] = {
        learner: style | {"linestyle": "", "markersize": 6, "fillstyle": "none"}
        for learner, style in _styles(results).items()
    }
    offsets = dict(zip(styles, np.linspace(-0.3, 0.3, len(styles) + 2)[1:]))
    height = 1 + MEMORY_ROW * len(games) + LEGEND_ROW * len(styles) / 2
    with drawing(stem, 6.4, height, _labels(results)) as figure:
        axes = figure.subplots()
        for row, learners in enumerate(games.values()):
            for learner, runs in learners.items():
                memory = np.median(measured(runs, "memory")[:, -1])
                axes.plot(memory, row + offsets[learner], **styles[learner])
        names = [_with_size(game, learners) for game, learners in games.items()]
        axes.set_yticks(range(len(games)), names)
        axes.set(xlabel="learner's memory (bytes)", ylim=(len(games) - 0.5, -0.5))
        log_scale(axes, "x")
        _legend(figure, results, styles, 2, "")


def _with_size(game: str, learners: Learners) -> str:
    states = next(iter(learners.values()))[0].states
    if states is None:
        return shown(game)
    return f"{shown(game)}\n{states:,} {'state' if states == 1 else 'states'}"


def draw_cross_play(results: Results, stem: Path) -> None:
    games: dict[str, dict[str, list[float]]] = {}
    margins: dict[str, float] = {}
    for entry in results.cross_play:
        game = entry["game"]
        games.setdefault(game, {}).setdefault(entry["first"], []).append(entry["return"])
        if "high" in entry:
            margins[game] = max(margins.get(game, 0), entry["high"] - entry["return"])
    rows, columns = _grid(len(games))
    side = side_in_inches(max(map(len, games.values())))
    with drawing(stem, (side + 0.7) * columns, side * rows, _labels(results)) as figure:
        figure.suptitle("The first player's mean return")
        for axes, (game, table) in zip(_panels(figure, games), games.items()):
            draw_heat_map(axes, np.array(list(table.values())), list(table))
            accuracy = f"to within {margins[game]:.2g}" if game in margins else "exact"
            title = f"{shown(game)}\n({accuracy})"
            axes.set(title=title, ylabel="first player", xlabel="other players")


def _grid(panels: int) -> tuple[int, int]:
    columns = 2 if panels == 4 else min(panels, COLUMNS)
    return math.ceil(panels / columns), columns


def _panels(figure: Figure, titles: Iterable[str]) -> list[Any]:
    count = len(list(titles))
    return [figure.add_subplot(*_grid(count), index + 1) for index in range(count)]


def _styles(results: Results) -> dict[str, dict[str, Any]]:
    return learner_styles(run.learner for run in results.runs)


def _labels(results: Results) -> set[str]:
    return {label for run in results.runs for label in (run.game, run.learner)}


def _legend(figure: Figure, results: Results, styles: Any, columns: int, note: str) -> None:
    outputs: dict[str, set[str]] = {}
    for run in results.runs:
        outputs.setdefault(run.learner, set()).add(run.output)
    suffixes = {
        learner: " (averaged)" if labels == {"averaged"} else " (averaged on some games)"
        for learner, labels in outputs.items()
        if "averaged" in labels
    }
    handles = [Line2D([], [], **style) for style in styles.values()]
    legend = figure.legend(
        handles, ["learner"] * len(handles), loc="outside lower center", ncols=columns, title=note
    )
    for text, learner in zip(legend.get_texts(), styles):  # legend() drops labels that start with _
        text.set_text(shown(learner + suffixes.get(learner, ""), 60))
    legend.get_title().set(size=7, color="#555555")
