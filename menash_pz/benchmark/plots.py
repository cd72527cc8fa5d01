"""The benchmark's plots. Lines are medians over seeds, and bands their 95% bootstrap intervals."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from menash_pz.benchmark.results import Results, Run
from menash_pz.benchmark.styles import learner_styles
from menash_pz.benchmark.summary import measured, median_with_interval
from menash_pz.reports.heat_maps import draw_heat_map, side_in_inches
from menash_pz.reports.plotting import GAP_FLOOR, drawing, log_scale, shown

COLUMNS = 3
PANEL = 3.2, 2.6  # inches
LEGEND_ROW = 0.2
FIRST_EPISODES = 100  # earlier points show only the start


def draw_all(results: Results, folder: Path) -> None:
    draw_curves(results, "episodes", folder / "gap_by_episodes")
    draw_curves(results, "seconds", folder / "gap_by_seconds")
    draw_memory(results, folder / "memory")
    if results.cross_play:
        draw_cross_play(results, folder / "cross_play")


def draw_curves(results: Results, against: str, stem: Path) -> None:
    """A panel of gaps for each game. That of a general-sum game has one of welfare beside it."""
    groups = results.groups()
    styles = _styles(results)
    with_welfare = [game for game, learners in groups.items() if _shows_welfare(learners)]
    panels = [(game, measure) for game in with_welfare for measure in ("gap", "welfare")]
    panels += [(game, "gap") for game in groups if game not in with_welfare]
    rows, columns = _grid(len(panels))
    if with_welfare:
        columns = 2 if len(panels) <= 4 else 4
        rows = math.ceil(len(panels) / columns)
    legend_columns = columns + 1 if columns > 2 else columns
    height = PANEL[1] * rows + LEGEND_ROW * (2 + len(styles) / legend_columns)
    with drawing(stem, max(PANEL[0] * columns, 4.5), height, _labels(results)) as figure:
        for place, (game, measure) in enumerate(panels):
            axes = figure.add_subplot(rows, columns, place + 1)
            _draw_panel(axes, groups[game], against, measure, styles)
            axes.set_title(shown(game))
        note = f"Gaps below {GAP_FLOOR:.2%} of the first are drawn at that level."
        _legend(figure, results, styles, legend_columns, note)


def _shows_welfare(learners: dict[str, list[Run]]) -> bool:
    """Runs of earlier formats know neither their game's kind nor their values."""
    run = next(iter(learners.values()))[0]
    return not run.settings["game"].get("zero_sum", True)


def _draw_panel(
    axes: Any, learners: dict[str, list[Run]], against: str, measure: str, styles: Any
) -> None:
    every = [run for runs in learners.values() for run in runs]
    floor = -np.inf
    y_label = "exact welfare (sum of returns)"
    if measure == "gap":
        floor = GAP_FLOOR * (max(run.curve[0].gap or 0 for run in every) or 1)
        kinds = dict.fromkeys(run.equilibrium.upper().replace("NASH", "Nash") for run in every)
        y_label = f"exact {' or '.join(kinds)} gap"
    for rank, (learner, runs) in enumerate(learners.items()):
        style = styles[learner] | _apart(rank, len(learners))
        _draw_curve(axes, runs, against, measure, floor, style)
    axes.set(xlabel="episodes" if against == "episodes" else "training time (s)", ylabel=y_label)
    log_scale(axes, "xy" if measure == "gap" else "x")


def _draw_curve(
    axes: Any, runs: list[Run], against: str, measure: str, floor: float, style: Any
) -> None:
    episodes = measured(runs, "episodes")[0]
    late = episodes >= (FIRST_EPISODES if episodes[-1] >= 10 * FIRST_EPISODES else 1)
    x = np.median(measured(runs, against), axis=0)[late]
    median, low, high = np.maximum(median_with_interval(measured(runs, measure)[:, late]), floor)
    axes.plot(x, median, **style)
    axes.fill_between(x, low, high, color=style["color"], alpha=0.15, linewidth=0)


def _apart(rank: int, count: int) -> dict[str, Any]:
    """Where lines coincide, a later one is thinner, and their markers take turns."""
    turns = min(max(count, 2), 6)
    return {
        "linewidth": 2.6 - 1.8 * rank / max(count - 1, 2),
        "markevery": slice(-1 - rank % turns, None, -turns),
        "markersize": 4.5,
    }


def draw_memory(results: Results, stem: Path) -> None:
    """Lines join games that differ in their number of states, but not in horizon or actions."""
    styles = _styles(results)
    families = dict[Any, list[Any]]()
    for learners in results.groups().values():
        for learner, runs in learners.items():
            game = runs[0].settings["game"]
            memory = np.median(measured(runs, "memory")[:, -1])
            family = learner, game["horizon"], tuple(game["action_counts"])
            if memory > 0:
                families.setdefault(family, []).append((runs[0].states, memory))
    if not families:
        return
    with drawing(stem, 5.5, 3.4 + LEGEND_ROW * len(styles) / 2, _labels(results)) as figure:
        axes = figure.subplots()
        for rank, ((learner, *_), points) in enumerate(families.items()):
            width = _apart(rank, len(families))["linewidth"]
            axes.plot(
                *zip(*sorted(points)),
                **styles[learner],
                linewidth=width,
                markersize=3 + 2 * width,
                fillstyle="none",
            )
        axes.set(xlabel="states", ylabel="learner's memory (bytes)")
        log_scale(axes)
        drawn = {learner: styles[learner] for learner, *_ in families}
        _legend(figure, results, drawn, 2, "Lines join games of one horizon and action count.")


def draw_cross_play(results: Results, stem: Path) -> None:
    games: dict[str, dict[str, list[float]]] = {}
    for entry in results.cross_play:
        games.setdefault(entry["game"], {}).setdefault(entry["first"], []).append(entry["return"])
    rows, columns = _grid(len(games))
    side = side_in_inches(max(map(len, games.values())))
    with drawing(stem, (side + 0.7) * columns, side * rows, _labels(results)) as figure:
        figure.suptitle("The first player's exact return")
        for axes, (game, table) in zip(_panels(figure, games), games.items()):
            draw_heat_map(axes, np.array(list(table.values())), list(table))
            axes.set(title=shown(game), ylabel="first player", xlabel="other players")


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
