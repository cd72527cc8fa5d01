"""Printing. A user's text is never read as markup or as terminal codes."""

import json
import re
import sys
from collections.abc import Iterable, Sequence
from typing import Any

from menash_envs.model.game import MarkovGame, ordinary_spreads
from menash_envs.storage import plain_json


def say(text: str = "") -> None:
    print(_printable(text), flush=True)


def warn(text: str) -> None:
    print(_printable(text), file=sys.stderr, flush=True)


def say_json(figures: Any) -> None:
    print(json_text(figures), end="")


def json_text(figures: Any) -> str:
    return json.dumps(figures, indent=2, default=plain_json) + "\n"


def say_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    from rich.cells import cell_len

    lines = [[" ".join(cell.split()) for cell in row] for row in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines)]
    for line in lines:
        padded = (cell + " " * (width - cell_len(cell)) for cell, width in zip(line, widths))
        say("  ".join(padded).rstrip())


def figure(value: float | None, digits: int = 4) -> str:
    return "-" if value is None else f"{value:z.{digits}g}"


def figures(values: Sequence[float], scale: float = 0.0) -> str:
    """Rounding error, against `scale`, shows as 0."""
    return ", ".join(figure(0.0 if abs(value) < 1e-12 * scale else value, 6) for value in values)


def noise_scale(game: MarkovGame) -> float:
    """The `scale` for a game's figures. A penalty must not turn the others into 0."""
    return float(ordinary_spreads(game).min())


def gap_name(equilibrium: str) -> str:
    return "Nash gap" if equilibrium == "nash" else f"{equilibrium.upper()} gap"


def _printable(text: str) -> str:
    text = re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def interval(ends: tuple[float, float]) -> str:
    return f"{figure(ends[0])} to {figure(ends[1])}"
