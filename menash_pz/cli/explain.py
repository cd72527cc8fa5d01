"""`menash explain`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from menash_envs.checks import InputError
from menash_envs.storage import write_text
from menash_pz.cli import arguments
from menash_pz.cli.arguments import POLICY_HELP, check_free, read_agent, read_game
from menash_pz.cli.output import figure, figures, json_text, noise_scale, say, say_table

SHOWN_ROWS = 80  # a longer table is cut, unless all of it is asked for
SHOWN_PLACES = 3


def explain(
    game: arguments.Game,
    policy: Annotated[str, typer.Argument(help=f"{POLICY_HELP}.")],
    state: Annotated[str | None, typer.Option(help="Only this state: a name or an index.")] = None,
    step: Annotated[int | None, typer.Option(help="Only this step, from 0.")] = None,
    equilibrium: arguments.Equilibrium = None,
    everything: Annotated[bool, typer.Option("--all", help="Do not cut a long table.")] = False,
    csv: Annotated[bool, typer.Option("--csv", help="Print all rows as CSV.")] = False,
    json: arguments.Json = False,
    out: Annotated[
        Path | None, typer.Option(help="Write all rows to a .csv or .json file.")
    ] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw it in a .png, .pdf or .svg file.")] = None,
    overwrite: arguments.Overwrite = False,
    exact: arguments.Exact = False,
    *,
    game_options: dict[str, Any],
) -> None:
    """Show what a policy plays, and where it loses most."""
    import menash_pz
    from menash_pz.explaining.decisions import Decisions
    from menash_pz.explaining.explanation import Explanation
    from menash_pz.reports.csv_files import csv_text

    if csv and json:
        raise InputError("Give --csv or --json, not both.")
    if out is not None and out.suffix.lower() not in (".csv", ".json"):
        raise InputError(f"--out takes a name that ends in .csv or .json, not {out}.")
    for path in (out, plot):
        check_free(path, overwrite)
    # Only a policy that was trained in the environment has something to show without a model.
    exact = exact or not arguments.is_trained_without_model(policy)
    env, read = read_game(game, game_options, csv or json, exact, policy)
    agent = read_agent(policy, env)
    why = menash_pz.explain(env, agent, equilibrium)
    is_hidden = isinstance(why, Decisions)
    is_exact = is_hidden or isinstance(why, Explanation)
    if plot is not None and not is_exact:
        raise InputError("A picture needs a game with a model; add --exact, or leave out --plot.")
    is_index = (
        isinstance(why, Explanation)
        and state is not None
        and state.isdecimal()
        and state not in (why.game.state_names or ())
    )
    chosen = int(state or 0) if is_index else state
    if plot is not None:
        why.plot(plot, chosen, step)

    def text(as_json: bool) -> str:
        rows = [_without_nan(row) for row in why.rows(chosen, step)]
        return (
            json_text({"read": read, "exact": is_exact, "rows": rows})
            if as_json
            else csv_text(list(rows[0]) if rows else [], rows)
        )

    if out is not None:
        write_text(out, text(out.suffix.lower() == ".json"))
    if csv or json:
        sys.stdout.buffer.write(text(json).encode())
    elif is_hidden:
        scale = noise_scale(why.game)
        say(f"Values from the start: {figures(why.evaluation.values, scale)}")
        say(f"A best response would add: {figures(why.evaluation.gains, scale)}\n")
        _say_rows([_without_nan(row) for row in why.rows(chosen, step)], scale, everything)
    elif is_exact:
        _say_explanation(why, chosen, step, everything)
    else:
        say("There is no model, so no exact values. Estimates are the learner's own; see --exact.")
        _say_rows(why.rows(chosen, step), 0.0, everything)


def _without_nan(row: dict[str, Any]) -> dict[str, Any]:
    return {name: None if value != value else value for name, value in row.items()}


def _say_explanation(why: Any, state: Any, step: int | None, everything: bool) -> None:
    game = why.game
    places = why.places(state, step)
    scale = noise_scale(game)
    is_start = game.initial > 0
    starts = game.initial[is_start]
    say(f"Values from the start: {figures((starts @ why.values[0, is_start]).tolist(), scale)}")
    say(f"A best response would add: {figures((starts @ why.gains[0, is_start]).tolist(), scale)}")
    is_cut = (
        not everything
        and len(places) * sum(game.action_counts) > SHOWN_ROWS
        and len(places) > SHOWN_PLACES
    )
    if is_cut:
        say(
            f"\nThe likeliest {SHOWN_PLACES} of {len(places):,} places; see --state, --step "
            "and --all."
        )
        places = sorted(places, key=lambda place: -why.visits[place])[:SHOWN_PLACES]
    say()
    _say_rows([row for at, place in places for row in why.rows(place, at)], scale, True)
    if state is None and (worst := why.worst()):
        say("\nWhere it loses most. A player's losses add up to what its best response would add.")
        say_table(
            ("step", "state", *(f"loss of {agent}" for agent in game.agents)),
            [
                (
                    str(at),
                    game.state_name(place),
                    *(figures([loss], scale) for loss in why.losses[at, place]),
                )
                for at, place in worst
            ],
        )


def _say_rows(rows: list[dict[str, Any]], scale: float, everything: bool) -> None:
    def cell(value: Any) -> str:
        if isinstance(value, int | str):
            return str(value)
        return figure(0.0 if value is not None and abs(value) < 1e-10 * min(scale, 1) else value)

    shown = rows if everything else rows[:SHOWN_ROWS]
    say_table(
        list(rows[0]) if rows else ["Play cannot be there."],
        ([*map(cell, row.values())] for row in shown),
    )
    if len(shown) < len(rows):
        say(f"These are {len(shown)} of {len(rows):,} rows; see --state, --step and --all.")
