"""Pictures of an `Explanation`: value maps with arrows for grid games, and else strategy bars."""

import dataclasses
import math
from typing import Any

import numpy as np
from matplotlib.patches import Rectangle

from menash_envs.checks import InputError
from menash_envs.model.board import MOVES, Board
from menash_envs.model.game import ordinary_spreads
from menash_envs.pettingzoo_form.rendering import GOAL_COLOURS, PLAYER_COLOURS
from menash_envs.storage import PathLike
from menash_pz.reports.plotting import drawing, shown

MOST_PLACES = 6
MOST_BARS = 12
SQUARE = 0.62  # inches
LONGEST_ARROW = 0.46  # squares


def plot_explanation(why: Any, path: PathLike, state: int | str | None, step: int | None) -> None:
    game = why.game
    places = sorted(why.places(state, step), key=lambda place: (place[0], -why.visits[place]))
    if not places:
        raise InputError(f"Play never reaches step {step}; choose an earlier one.")
    if game.board is None:
        likeliest = sorted(places, key=lambda place: -why.visits[place])[:MOST_PLACES]
        _draw_bars(why, path, sorted(likeliest))
    else:
        # Few squares can be reached at first, so by default show the step that has the most.
        counts = game.reachable.sum(axis=1)
        visits = why.visits.sum(axis=0)
        _draw_maps(why, path, *max(places, key=lambda at: (counts[at[0]], visits[at[1]])))


def _draw_bars(why: Any, path: PathLike, places: list[tuple[int, int]]) -> None:
    game = why.game
    bars = min(max(why.game.action_counts), MOST_BARS)
    names = [*(game.state_name(state) for _, state in places), *sum(game.action_names or (), ())]
    unit = 10 ** np.floor(np.log10(ordinary_spreads(game).min() or 1) - 4)  # finer is noise
    size = 3.8 * game.num_players, (1.15 + 0.24 * bars) * len(places) + 0.3
    with drawing(path, *size, [game.name, *names]) as figure:
        figure.suptitle(shown(f"{game.name}: each action's probability", 35 * game.num_players))
        strips = figure.subfigures(len(places), squeeze=False)[:, 0]
        for strip, (step, state) in zip(strips, places):
            when = "" if game.clock.steps == 1 else f"step {step}, "
            if game.num_states * game.clock.steps > 1:
                strip.suptitle(
                    shown(f"{when}state {game.state_name(state)}"[:120], 40 * game.num_players),
                    size=9,
                )
            for player, axes in enumerate(strip.subplots(1, game.num_players, squeeze=False)[0]):
                chances = why.probabilities[step, state, player]
                worth = why.worth[step, state, player]
                legal = np.flatnonzero(~np.isnan(worth))
                actions = np.sort(legal[np.argsort(-chances[legal], kind="stable")[:MOST_BARS]])
                axes.barh(range(len(actions)), chances[actions], 0.7, color=_colour(player))
                labels = [
                    f"{shown(game.action_name(player, action), 16)} (worth {value:z.3g})"
                    for action, value in zip(actions, np.round(worth[actions] / unit) * unit)
                ]
                axes.set_yticks(range(len(actions)), labels)
                axes.set(
                    xlim=(0, 1),
                    xlabel="probability",
                    xticks=(0, 0.5, 1),
                    ylim=(bars - 0.5, -0.5),
                    ylabel=game.agents[player],
                    axisbelow=True,
                )
                axes.grid(False, axis="y")


def _draw_maps(why: Any, path: PathLike, step: int, state: int) -> None:
    """One map a player: it stands on each square in turn, while all else is as in `state`."""
    game = why.game
    board: Board = game.board(state)
    size = (SQUARE * board.width + 1.3) * game.num_players, SQUARE * board.height + 1.3
    with drawing(path, *size, [game.name, game.state_name(state)]) as figure:
        when = "" if game.clock.is_endless else f", step {step}"
        title = f"{game.name}{when}: a player on each square, and all else as in"
        figure.suptitle(shown(f"{title} {game.state_name(state)}", 90))
        for player, axes in enumerate(figure.subplots(1, game.num_players, squeeze=False)[0]):
            values = np.full((board.height, board.width), np.nan)
            for other in np.flatnonzero(game.reachable[step]).tolist():
                x, y = game.board(other).players[player]
                players = (*board.players[:player], (x, y), *board.players[player + 1 :])
                if game.board(other) == dataclasses.replace(board, players=players):
                    if why.is_known[step, other]:
                        values[y, x] = why.values[step, other, player]
                    _draw_moves(axes, game, why.probabilities[step, other, player], player, x, y)
            image = axes.imshow(values, cmap="YlGn")
            figure.colorbar(image, ax=axes, shrink=0.8, label="its value")
            _draw_fixtures(axes, board, player)
            ball = " with the ball" if board.ball == player else ""
            axes.set(title=f"{_letter(player)} ({game.agents[player]}){ball}", xticks=[], yticks=[])
            axes.spines[:].set_visible(True)


def _draw_moves(axes: Any, game: Any, chances: Any, player: int, x: int, y: int) -> None:
    """An arrow's length is its move's chance. Any other action adds to the area of a dot."""
    stays = 0.0
    ink = {"facecolor": "black", "edgecolor": "white", "linewidth": 0.5}
    for action in np.flatnonzero(chances > 0.01).tolist():
        way = np.multiply(
            MOVES.get(game.action_name(player, action), (0, 0)), LONGEST_ARROW * chances[action]
        )
        if way.any():
            head = min(0.16, 0.8 * math.hypot(*way))
            axes.arrow(
                x,
                y,
                *way,
                width=0.04,
                head_width=0.16,
                head_length=head,
                length_includes_head=True,
                **ink,
            )
        else:
            stays += chances[action]
    axes.scatter(x, y, 110 * stays, **ink)


def _draw_fixtures(axes: Any, board: Board, player: int) -> None:
    for square in (*board.walls, *board.goals):
        owner = board.goals.get(square)
        colour = "#d9d9d9" if square in board.walls else GOAL_COLOURS.get(owner, GOAL_COLOURS[None])
        is_covered = not np.ma.is_masked(axes.images[0].get_array()[square[::-1]])
        axes.add_patch(
            Rectangle(
                (square[0] - 0.5, square[1] - 0.5),
                1,
                1,
                color=colour,
                fill=not is_covered,
                linewidth=2 if is_covered else 0,
            )
        )
        if square in board.goals and not is_covered:
            axes.text(
                *square,
                "goal" if owner is None else f"{_letter(owner)}\nscores",
                ha="center",
                va="center",
                size=8,
            )
    for other, square in enumerate(board.players):
        if other != player:
            disc = {"boxstyle": "circle", "color": _colour(other)}
            axes.text(*square, _letter(other), color="white", ha="center", va="center", bbox=disc)


def _colour(player: int) -> str:
    return PLAYER_COLOURS[player % len(PLAYER_COLOURS)]


def _letter(player: int) -> str:
    return chr(ord("A") + player)
