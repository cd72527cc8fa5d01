"""The coin game, a prisoner's dilemma on a grid whose edges wrap around.

Two players move at once, and may share a square. There is one coin, which belongs to one of them.
A player who steps on it gets 1. If that is not its owner, the owner loses 2. Both may step on it
together. A new coin then falls on any free square, and belongs to either player. At the start the
players stand anywhere, and the first coin falls in the same way.

So each gains by taking every coin, and then neither earns anything on average.
"""

from itertools import product
from typing import Any, NamedTuple

from menash_envs.checks import whole_number
from menash_envs.games.grid import positions_name
from menash_envs.model.board import Square, moved
from menash_envs.model.builder import Outcome, build_game
from menash_envs.model.game import MarkovGame
from menash_envs.model.limits import check_size

DIRECTIONS = ("up", "down", "right", "left")
PRIZE = 1
HARM = 2


class Field(NamedTuple):
    players: tuple[Square, ...]
    coin: Square
    owner: int

    def __str__(self) -> str:
        return f"{positions_name(self.players)} coin of {'AB'[self.owner]} {self.coin}"


def coin_game(size: int = 3, horizon: int | None = 10, **common: Any) -> MarkovGame:
    """Two players collect coins on a torus, and taking the other's coin harms it."""
    size = whole_number("size", size, 2)
    check_size(outcomes=50 * size**6)  # 2 size^6 states, each with 16 moves, and some new coins
    squares = list(product(range(size), range(size)))

    def with_new_coin(players: tuple[Square, ...]) -> dict[Field, float]:
        free = [square for square in squares if square not in players]
        chance = 1 / (2 * len(free))
        return {Field(players, coin, owner): chance for coin in free for owner in (0, 1)}

    def wrapped(square: Square) -> Square:
        return square[0] % size, square[1] % size

    def rules(field: Field, moves: tuple[str, str]) -> list[Outcome]:
        players = tuple(wrapped(moved(*walk)) for walk in zip(field.players, moves))
        if field.coin not in players:
            return [Outcome(1, field._replace(players=players), (0, 0))]
        rewards = [PRIZE if square == field.coin else 0 for square in players]
        if players[1 - field.owner] == field.coin:
            rewards[field.owner] -= HARM
        return [Outcome(chance, after, rewards) for after, chance in with_new_coin(players).items()]

    def features(field: Field, player: int) -> list[float]:
        """Where it is; where the other and the coin are, seen from there; if the coin is its."""
        column, row = field.players[player]
        flags: list[float] = [(column, row) == square for square in squares]
        for there in (field.players[1 - player], field.coin):
            way = wrapped((there[0] - column, there[1] - row))
            flags += [way == square for square in squares]
        return [*flags, field.owner == player]

    start = {}
    for players in product(squares, repeat=2):
        for field, chance in with_new_coin(players).items():
            start[field] = chance / len(squares) ** 2
    return build_game(
        start,
        rules,
        actions=[DIRECTIONS] * 2,
        horizon=horizon,
        name="coin_game",
        features=features,
        **common,
    )
