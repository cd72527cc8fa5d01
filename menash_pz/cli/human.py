"""`menash play` with a person in some seats, who is shown the game and asked for each move."""

import sys
from typing import TYPE_CHECKING, Any

import numpy as np

from menash_envs.checks import InputError, whole_number
from menash_pz.cli.arguments import read_agent, read_game
from menash_pz.cli.output import figure, say

if TYPE_CHECKING:
    from menash_envs.foreign.adapter import Adapter

HUMAN = "human"


def play_with_humans(
    game: str, names: list[str], episodes: int, seed: int | None, game_options: dict[str, Any]
) -> None:
    from menash_envs.foreign.rounds import checked_adapter
    from menash_pz.acting.match import match_clock, play_episode
    from menash_pz.acting.seats_in_play import Seats
    from menash_pz.agents.door import refuse_best_response, seat_list, with_names_resolved
    from menash_pz.compiled.sampling import derive_seeds, episode_seed, resolve_seed
    from menash_pz.naming.specs import loop_options

    seed = resolve_seed(seed)
    env, _ = read_game(game, game_options, False)
    adapter = checked_adapter(env)
    names = names * len(adapter.agents) if len(names) == 1 else names
    agents = {name: read_agent(name, env) for name in names if name != HUMAN}
    line_up = seat_list(adapter.agents, [agents.get(name, "uniform") for name in names])
    refuse_best_response(line_up, "a person is none; use 'equilibrium'")
    time = loop_options(env, game_options)
    line_up = with_names_resolved(adapter, line_up, **time)
    clock = match_clock(adapter, line_up, time.get("horizon"), time.get("discount"))
    humans = [player for player, name in enumerate(names) if name == HUMAN]
    seats = Seats(adapter, {p: agent for p, agent in enumerate(line_up) if p not in humans}, seed)

    moves: dict[Any, Any] = {}  # those of the last step

    def choose() -> dict[Any, Any]:
        actions = seats.actions()
        for player in humans:
            action = _ask(adapter, player)
            actions[adapter.agents[player]] = adapter.action_lists[player].action(action)
        moves.clear()
        moves.update({agent: actions[agent] for agent in adapter.movers()})
        return actions

    def tell() -> None:
        if _shows_all(adapter):
            _say_moves(adapter, moves)

    for episode in range(whole_number("episodes", episodes)):
        adapter.reset(episode_seed(derive_seeds(seed), episode))
        seats.reset(episode)
        returns, _ = play_episode(adapter, clock, choose, tell)
        if _shows_all(adapter):
            say(_picture(adapter))
        totals = (f"{agent} {figure(total)}" for agent, total in zip(adapter.agents, returns))
        say(f"The episode is over. Returns: {', '.join(totals)}")


def _shows_all(adapter: "Adapter") -> bool:
    """Otherwise a person sees only its own observation."""
    return adapter.model is not None and not adapter.model.hides_information


def _picture(adapter: "Adapter") -> str:
    adapter.env.render_mode = "ansi"
    return f"\n{adapter.env.render()}"


def _say_moves(adapter: "Adapter", actions: dict[Any, Any]) -> None:
    for agent, action in actions.items():
        player = adapter.agents.index(agent)
        number = adapter.action_lists[player].number(action)
        say(f"{agent} plays {_action_name(adapter, player, number or 0)}")


def _action_name(adapter: "Adapter", player: int, action: int) -> str:
    if adapter.model is not None:
        return adapter.model.action_name(player, action)
    return str(adapter.action_lists[player].action(action))


def _ask(adapter: "Adapter", player: int) -> int:
    """A move by its name, in any letter case, or by as much of its start as tells it apart."""
    agent = adapter.agents[player]
    legal = np.flatnonzero(adapter.legal(adapter.masks())[player]).tolist()
    if len(legal) == 1:
        return int(legal[0])
    say(_picture(adapter) if _shows_all(adapter) else f"\nYou see {adapter.observation_of(agent)}")
    moves = {_action_name(adapter, player, action): action for action in legal}
    while True:
        say(f"Your move as {agent} ({', '.join(moves)}):")
        line = sys.stdin.readline()
        if not line:
            raise InputError("The input ended before the episode did.")
        typed = line.strip()
        starting = [
            name for name in moves if typed and name.casefold().startswith(typed.casefold())
        ]
        whole = [name for name in starting if len(name) == len(typed)]
        fitting = [typed] if typed in moves else whole or starting
        if len(fitting) == 1:
            return int(moves[fitting[0]])
        say(f"{typed!r} names none of those moves, or several.")
