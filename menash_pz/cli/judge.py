"""`menash solve` and `menash play`."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from menash_envs import MarkovGame
from menash_envs.checks import InputError
from menash_envs.storage import check_archive_name
from menash_pz.cli import arguments
from menash_pz.cli.arguments import POLICY_HELP, check_free, count_option, read_agent, read_game
from menash_pz.cli.human import HUMAN, play_with_humans
from menash_pz.cli.output import figure, figures, interval, noise_scale, say, say_json, say_table

SHOWN_STARTS = 5


def solve(
    game: arguments.Game,
    equilibrium: arguments.Equilibrium = None,
    select: Annotated[
        str | None, typer.Option(help="Among CCEs or CEs: welfare, fair or entropy.")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="Save the policy to this file.")] = None,
    overwrite: arguments.Overwrite = False,
    json: arguments.Json = False,
    save_game: arguments.SaveGame = None,
    *,
    game_options: dict[str, Any],
) -> None:
    """Compute an exact equilibrium: Nash if zero-sum, else a CCE.

    An environment that has no model is listed into one first.
    """
    from menash_pz.evaluation import exact
    from menash_pz.solving.solve import solve as solve_game

    check_free(out, overwrite)
    check_archive_name(out or "", "policy")
    check_free(save_game, overwrite)
    env, read = read_game(game, game_options, json, exact=True)
    model = env.game
    if save_game is not None:
        model.save(save_game)
    solution = solve_game(model, equilibrium, select=select)
    if out is not None:
        solution.policy.save(out)
    kind = exact.usual_equilibrium(model, equilibrium, select)
    shown = 0 if model.hides_information else SHOWN_STARTS
    starts = np.flatnonzero(model.initial)[:shown].tolist()
    openings = [_opening(model, solution.policy, state) for state in starts]
    if json:
        say_json(
            {
                "equilibrium": kind,
                "values": solution.values,
                "select": solution.select,
                "bracket": solution.bracket,
                "first_moves": openings,
                "read": read,
            }
        )
        return
    name = "Nash equilibrium" if kind == "nash" else kind.upper()
    say(f"Values of a {name}: {figures(solution.values, noise_scale(model))}")
    if solution.bracket is not None:
        low, high = solution.bracket
        say(f"The first player's value is proved to lie between {low:z.10g} and {high:z.10g}.")
    elif kind != "nash" and solution.select is None and not model.is_zero_sum:
        say("It is a Nash equilibrium, since iteration found no other. So no --select was applied.")
    if model.hides_information:
        say("Each player acts on all that it has seen; menash explain lists the decisions.")
    for opening in openings:
        where = f" in {opening['state']}" if model.num_states > 1 else ""
        say(f"First move{where}:" if kind == "nash" else f"Marginals of the first move{where}:")
        for agent, chances in opening["strategies"].items():
            played = (f"{action} {figure(p)}" for action, p in chances.items() if p > 1e-9)
            say(f"  {agent}: {', '.join(played)}")
    if out is not None:
        say(f"Policy saved to {out}")


def play(
    game: arguments.Game,
    agents: Annotated[
        list[str],
        typer.Argument(help=f"One a seat, or one for all. {POLICY_HELP}; or human."),
    ],
    episodes: Annotated[
        int | None, count_option("How many to play: 1,000, or 1 with a human.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(help="Fixes every random choice: 0, or a new one with a human.")
    ] = None,
    gif: Annotated[Path | None, typer.Option(help="Write a film of the first episode.")] = None,
    overwrite: arguments.Overwrite = False,
    json: arguments.Json = False,
    *,
    game_options: dict[str, Any],
) -> None:
    """Play a match between agents.

    Their mean returns are printed, with 95% confidence intervals.
    """
    from menash_pz.acting import match as matches
    from menash_pz.naming.specs import loop_options

    check_free(gif, overwrite)
    if HUMAN in agents and not Path(HUMAN).exists():
        if gif is not None or json:
            raise InputError("A match with a human is shown as text; leave out --gif and --json.")
        play_with_humans(game, agents, 1 if episodes is None else episodes, seed, game_options)
        return
    episodes = 1000 if episodes is None else episodes
    seed = 0 if seed is None else seed
    extras: dict[str, Any] = {"render_mode": "rgb_array"} if gif else {}
    env, read = read_game(game, game_options, json, **extras)
    loaded = {name: read_agent(name, env) for name in dict.fromkeys(agents)}
    seats = loaded[agents[0]] if len(agents) == 1 else [loaded[name] for name in agents]
    match = matches.play(
        env, seats, episodes, seed=seed, gif=gif, **loop_options(env, game_options)
    )
    names = agents * len(match.agents) if len(agents) == 1 else agents
    rows = list(zip(map(str, match.agents), names, match.means, match.intervals))
    if json:
        listed = [dict(zip(("seat", "agent", "mean", "interval"), row)) for row in rows]
        say_json({"episodes": episodes, "unseen": match.unseen, "seats": listed, "read": read})
        return
    cells = [(seat, name, figure(mean), interval(ends)) for seat, name, mean, ends in rows]
    say_table(("seat", "agent", "mean return", "95% interval"), cells)
    if match.unseen:
        say(
            f"At {match.unseen:,} steps a policy met a state it had not seen, and played uniformly."
        )
    if gif is not None:
        say(f"Film saved to {gif}")


def _opening(game: MarkovGame, policy: Any, state: int) -> dict[str, Any]:
    by_index = policy.replaced(state_keys=None)
    strategies = {
        str(agent): {
            game.action_name(player, action): chance
            for action, chance in enumerate(by_index.distribution(agent, 0, state).tolist())
        }
        for player, agent in enumerate(game.agents)
    }
    return {"state": " ".join(game.state_name(state).split()), "strategies": strategies}
