"""What a grid game shows of a state. Games describe it; `rendering` draws it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

Square = tuple[int, int]  # (column, row), from the top left


@dataclass(frozen=True)
class Board:
    width: int
    height: int
    players: tuple[Square, ...]
    goals: Mapping[Square, int | None] = field(default_factory=dict)  # who aims there; None: all
    walls: frozenset[Square] = frozenset()
    ball: int | None = None  # the player who holds it
