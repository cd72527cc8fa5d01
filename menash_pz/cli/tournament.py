"""`menash tournament`."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import typer

from menash_envs.checks import InputError
from menash_pz.cli import arguments
from menash_pz.cli.arguments import POLICY_HELP, check_free, count_option, read_agent, read_game
from menash_pz.cli.output import figure, say, say_json, say_table, warn

if TYPE_CHECKING:
    from menash_pz.tournaments.table import CrossPlay

MOST_SHOWN = 8  # agents, in the printed table of returns


def tournament(
    game: arguments.Game,
    agents: Annotated[
        list[str],
        typer.Argument(
            help=f"{POLICY_HELP}; or NAME=AGENT. A run's folder alone stands for all "
            "the policies that it kept."
        ),
    ],
    episodes: Annotated[int, count_option("With no model: of each match.")] = 1000,
    seed: arguments.Seed = 0,
    alpha: Annotated[float, typer.Option(help="Alpha-rank's strength of selection.")] = 100.0,
    csv: Annotated[bool, typer.Option("--csv", help="Print every seating as CSV.")] = False,
    plot: Annotated[Path | None, typer.Option(help="Draw heat maps to this file.")] = None,
    overwrite: arguments.Overwrite = False,
    json: arguments.Json = False,
    exact: arguments.Exact = False,
    *,
    game_options: dict[str, Any],
) -> None:
    """Let agents meet in every seating, and rate them."""
    from menash_pz.naming.specs import loop_options
    from menash_pz.policy.kept_policies import read_history
    from menash_pz.reports.csv_files import csv_text
    from menash_pz.tournaments.cross_play import cross_play

    if csv and json:
        raise InputError("Give --csv or --json, not both.")
    check_free(plot, overwrite)
    env, read = read_game(game, game_options, json or csv)
    is_history = len(agents) == 1 and Path(agents[0]).is_dir()
    named = read_history(agents[0]) if is_history else _named(agents, env)
    time = loop_options(env, game_options)
    table = cross_play(env, named, exact=exact or None, episodes=episodes, seed=seed, **time)
    if plot is not None:
        table.plot(plot)
    if csv:
        print(csv_text(list(table.rows()[0]), table.rows()), end="")
        return

    columns = _columns(table, alpha)
    if json:
        say_json({"agents": table.names, **columns, "seatings": table.rows(), "read": read})
        return
    if len(table.names) <= MOST_SHOWN:
        _say_returns(table)
    say()
    rows = [
        (str(name), *(figure(round(column[index], 12)) for column in columns.values()))
        for index, name in enumerate(table.names)
    ]
    say_table(("episodes" if is_history else "agent", *map(_heading, columns)), rows)
    if table.intervals is not None:
        say(f"These rest on matches of {episodes:,} episodes. For a small game, try --exact.")
    if plot is not None:
        say(f"Heat maps saved to {plot}")


def _named(written: list[str], env: Any) -> dict[str, Any]:
    agents = {}
    for text in written:
        name = source = text
        if "=" in text and not Path(text).exists():
            name, _, source = text.partition("=")
        if name in agents:
            raise InputError(f"{name} is given twice; tell them apart, as in NAME={source}.")
        agents[name] = read_agent(source, env)
    return agents


def _columns(table: "CrossPlay", alpha: float) -> dict[str, list[float]]:
    """Each has a figure for each agent. A rating that the game does not allow is left out."""
    from menash_pz.tournaments import alpha_rank
    from menash_pz.tournaments.nash_averaging import has_constant_sum

    seats = range(len(table.seats))
    by_seat = [np.moveaxis(table.returns[..., seat], seat, 0) for seat in seats]
    means = np.mean([returns.reshape(len(returns), -1).mean(axis=1) for returns in by_seat], axis=0)
    columns = {"mean_return": means.tolist()}
    if table.gaps is not None:
        columns["gap"] = list(table.gaps.values())
    if len(seats) == 2 and has_constant_sum(table.returns):
        columns["nash_average"] = list(table.ratings("nash").values())
    if table.returns[..., 0].size <= alpha_rank.MAX_SEATINGS:
        columns["alpha_rank"] = list(table.ratings("alpha-rank", alpha=alpha).values())
    else:
        warn(f"Alpha-rank is left out, as it takes at most {alpha_rank.MAX_SEATINGS:,} seatings.")
    return columns


def _heading(column: str) -> str:
    return {"nash_average": "Nash average", "alpha_rank": "alpha-rank"}.get(
        column, column.replace("_", " ")
    )


def _say_returns(table: "CrossPlay") -> None:
    for player, seat in enumerate(table.seats):
        say(f"\nReturn of each row's agent as {seat}, with each column's agent in the other seats:")
        cells = [
            [figure(round(value, 12)) for value in row]
            for row in table.against_all(player).tolist()
        ]
        if table.intervals is not None:
            margins = np.ptp(table.intervals, axis=-1) / 2
            shown = dataclasses.replace(table, returns=margins).against_all(player)
            for (row, column), margin in np.ndenumerate(shown):
                cells[row][column] += f" ± {margin:.2g}"
        names = [str(name) for name in table.names]
        say_table(("", *names), [(name, *row) for name, row in zip(names, cells)])
