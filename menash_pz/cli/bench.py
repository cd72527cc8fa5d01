"""`menash bench`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from menash_pz.cli import arguments
from menash_pz.cli.arguments import count_option
from menash_pz.cli.output import figure, gap_name, say, say_json, say_table, warn


def bench(
    file: Annotated[Path | None, typer.Argument(help="A TOML suite. Flags override it.")] = None,
    game: Annotated[list[str] | None, typer.Option(help="As for train; repeat it.")] = None,
    learner: Annotated[list[str] | None, typer.Option(help="As for train; repeat it.")] = None,
    seeds: Annotated[int | None, count_option("How many seeds; 3 by default.")] = None,
    episodes: Annotated[int | None, count_option("For each run; 5e4 by default.")] = None,
    gap: Annotated[
        str | None, typer.Option(help="nash, cce or ce; by default nash if zero-sum, and else cce.")
    ] = None,
    record: Annotated[
        list[int] | None, count_option("Judge each run after so many episodes; repeat it.")
    ] = None,
    out: Annotated[Path, typer.Option(help="Runs stored here are reused.")] = Path("bench-results"),
    workers: Annotated[
        int | None, count_option("Local processes; by default one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use this Dask scheduler.")
    ] = None,
    plots: Annotated[bool, typer.Option(help="Draw PNG and PDF plots.")] = True,
    json: arguments.Json = False,
    *,
    game_options: dict[str, Any],
) -> None:
    """Compare learners over games and seeds. With no arguments, run a small suite."""
    from menash_pz.benchmark import Suite, run_suite
    from menash_pz.benchmark.summary import summarise

    flags: dict[str, Any] = {
        "games": game,
        "learners": learner,
        "seeds": seeds,
        "episodes": episodes,
    }
    flags |= {"gap": gap, "record": record}
    given: dict[str, Any] = {name: value for name, value in flags.items() if value is not None}
    suite = Suite(**given) if file is None else Suite.read(file, **given)
    results = run_suite(
        suite.with_options(game_options),
        out,
        workers=workers,
        scheduler=scheduler,
        plots=plots,
        report=warn,
        announce=warn if json else say,
    )
    summary = summarise(results)
    if json:
        rest = {name: getattr(results, name) for name in ("failures", "skipped", "reused")}
        say_json({"summary": summary, **rest, "out": str(out)})
    else:
        _say_summary(summary)
        say(f"{len(results.runs)} runs, {results.reused} of them reused. Results are in {out}")
    for failure in results.failures:
        warn("Failed: {learner} on {game}, seed {seed}: {error}".format(**failure))
    if results.failures:
        raise typer.Exit(1)


def _say_summary(summary: list[dict[str, Any]]) -> None:
    for game in dict.fromkeys(row["game"] for row in summary):
        rows = [row for row in summary if row["game"] == game]
        say(f"{game}, {rows[0]['episodes']:,} episodes: medians, with 95% intervals")
        table = [_cells(row) for row in rows]
        say_table(list(table[0]), (list(cells.values()) for cells in table))
        say()
    if any(row["gap"] is not None for row in summary):
        say("To 10%: the episodes and seconds until the gap stays within 10% of uniform play's.")


def _cells(row: dict[str, Any]) -> dict[str, str]:
    """By the columns' headings."""

    def with_interval(name: str) -> str:
        median, low, high = (figure(row[name + part], 3) for part in ("", "_low", "_high"))
        return median if low == "-" else f"{median} [{low}, {high}]"

    cells = {"learner": row["learner"], "policy": row["output"], "seeds": str(row["seeds"])}
    if row["gap"] is None:
        cells["return against uniform play"] = with_interval("against_uniform")
    else:
        cells[gap_name(row["equilibrium"])] = with_interval("gap")
        if row["nash_gap"] is not None and row["equilibrium"] != "nash":
            cells["Nash gap of marginals"] = with_interval("nash_gap")
        episodes = row["episodes_to_10_percent"]
        seconds = figure(row["seconds_to_10_percent"], 2)
        cells["to 10%"] = "-" if episodes is None else f"{episodes:,.0f} in {seconds} s"
        cells["est. regret"] = figure(row["regret"], 3)
    cells["seconds"] = with_interval("seconds")
    cells["memory (kB)"] = "-" if row["memory"] is None else f"{row['memory'] / 1000:,.1f}"
    return cells
