"""Tells a table whose header is not understood from a payoff matrix."""

import math
import re
from collections import defaultdict

from menash_envs.files.numbers import is_payoff, to_number
from menash_envs.files.sheet import Row
from menash_envs.files.text import note

_KINDS_OF_COLUMN = (
    r"^(next|from|to)(?![a-z])|(next|new).?state|state.?(after|next|to)",
    r"state|^obs|^s\W?\d?$",
    r"action|strateg|^act\b|^a\d?$",
    r"reward|payoff|utilit|^cost|^return|^gain",
    r"prob|^chance",
)
_CURE = (
    "For a table of outcomes, name its columns 'state', 'action', 'next state', 'probability' and "
    "'reward'. For a payoff matrix, give header=True (--header) or header=False (--no-header)."
)
MOST_COLUMNS = 12


def check_is_no_table(rows: list[Row]) -> None:
    for row in rows[:20]:
        names = [cell.text.casefold() for cell in row if cell.text and not is_payoff(cell)]
        kinds = {_kind_of_column(name) for name in names} - {None}
        if len(names) > 2 and len(kinds) > 1:
            raise row[0].error(f"this header is a table's, but is not understood. {_CURE}")

    body = [row for row in rows if all(to_number(cell.text) is not None for cell in row)]
    if len(body) < 4 or not 4 <= len(body[0]) <= MOST_COLUMNS:
        return
    columns = [[to_number(cell.text) or 0.0 for cell in column] for column in zip(*body)]
    players = _players_of_transitions(columns)
    if any(_is_a_chain(columns, keys) for keys in range(2, len(columns) - 1)):
        raise body[0][0].error(f"these rows list transitions, under no known header. {_CURE}")
    if players:
        note(f"The rows look like transitions, but were read as a payoff matrix. {_CURE}")


def _kind_of_column(name: str) -> str | None:
    return next((kind for kind in _KINDS_OF_COLUMN if re.search(kind, name)), None)


def _players_of_transitions(columns: list[list[float]]) -> int:
    """If the columns are a state, actions and more, with the same actions in each state; else 0."""
    states = set(columns[0])
    if not _are_numbering(states):
        return 0
    players = 0
    for column in columns[1:-2]:
        rows = set(zip(*columns[: players + 2]))
        is_whole = len(rows) == math.prod(len(set(column)) for column in columns[: players + 2])
        if not (is_whole and _are_numbering(set(column))):
            break
        players += 1
    has_successors = any(set(column) <= states for column in columns[players + 1 :])
    return players if has_successors else 0


def _is_a_chain(columns: list[list[float]], keys: int) -> bool:
    """Whether so many columns number a state and actions, and others give where those lead."""
    numbers = [set(column) for column in columns[:keys]]
    if not (_are_numbering(numbers[0]) and all(map(_are_actions, numbers[1:]))):
        return False
    later = columns[keys:]
    most = max(numbers[0]) + len(columns[0])  # states in which play ends have no rows
    has_successors = any(set(column) <= set(range(int(most))) for column in later)
    return has_successors and any(_are_probabilities(column, columns[:keys]) for column in later)


def _are_actions(values: set[float]) -> bool:
    return values in ({0}, {1}) or _are_numbering(values)


def _are_numbering(values: set[float]) -> bool:
    return len(values) > 1 and any(values == set(range(n, n + len(values))) for n in (0, 1))


def _are_probabilities(column: list[float], keys: list[list[float]]) -> bool:
    totals = defaultdict[tuple[float, ...], float](float)
    for key, probability in zip(zip(*keys), column):
        totals[key] += probability
    has_fractions = any(0 < probability < 1 for probability in column)
    return has_fractions and all(abs(total - 1) < 1e-3 for total in totals.values())
