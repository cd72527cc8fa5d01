"""A two-player matrix game from a sheet. docs/files.md describes the layout."""

import re

from menash_envs.checks import InputError
from menash_envs.files.sheet import (
    Cell,
    check_decimal_marks,
    has_decimal_comma,
    number_in,
    to_number,
)
from menash_envs.game import MarkovGame
from menash_envs.games.matrix import matrix


def matrix_game(rows: list[list[Cell]], horizon: int | None, name: str) -> MarkovGame:
    body, row_names, column_names = _without_labels(rows)
    cells = [cell for row in body for cell in row]
    if all(has_decimal_comma(cell.text) for cell in cells):
        raise cells[0].error(
            f"{cells[0].text!r} may be a decimal or two players' payoffs. Write decimals as 3.5 "
            "and pairs as (3, 5)."
        )
    if any(to_number(cell.text) is None and _pair(cell.text) for cell in cells):
        payoffs: list[list[object]] = [[_pair_in(cell) for cell in row] for row in body]
    else:
        check_decimal_marks(cells)
        payoffs = [[number_in(cell, "payoff") for cell in row] for row in body]
    names = [_names(row_names, len(body)), _names(column_names, len(body[0]))]
    return matrix(payoffs, 1 if horizon is None else horizon, names, name)  # type: ignore[arg-type]


def _pair(text: str) -> tuple[float, float] | None:
    inner = text.strip("()[] ")
    for separator in (r" ?[;|] ?", r" ?, ", r" ?,", r" "):
        numbers = [to_number(part) for part in re.split(separator, inner)]
        if len(numbers) == 2 and numbers[0] is not None and numbers[1] is not None:
            return numbers[0], numbers[1]
    return None


def _pair_in(cell: Cell) -> tuple[float, float]:
    pair = _pair(cell.text)
    if pair is None:
        raise cell.error(f"other cells hold two payoffs, but this is {cell.text!r}; write (3, 5).")
    return pair


def _is_payoff(cell: Cell) -> bool:
    return to_number(cell.text) is not None or _pair(cell.text) is not None


def _is_label(cell: Cell) -> bool:
    """A failed formula or a NaN is a faulty payoff, and must not pass for a name."""
    is_fault = re.fullmatch(r"[+-]?(nan|inf|infinity|n/?a|null)|#.*[!?a]", cell.text.lower())
    return bool(cell.text) and not _is_payoff(cell) and not is_fault


def _without_labels(rows: list[list[Cell]]) -> tuple[list[list[Cell]], list[Cell], list[Cell]]:
    """The payoffs, the row labels and the column labels."""
    first = next((index for index, row in enumerate(rows) if any(map(_is_payoff, row))), None)
    if first is None:
        raise InputError(
            "The file holds no payoffs. Write a payoff matrix, or a table of outcomes under a "
            "header with state, action, next state and reward columns."
        )
    above, body = rows[:first], rows[first:]
    used = [any(row[index].text for row in body) for index in range(len(body[0]))]
    start, end = used.index(True), len(used) - used[::-1].index(True)
    header = [cell for cell in above[-1] if cell.text] if above else []
    body = [row[start:end] for row in body]

    corner = body[0][0].text
    is_numbered = len(body) > 1 and end - start > 1 and (not corner or "\\" in corner)
    if is_numbered:  # the column labels are numbers
        header, body = body[0][1:], body[1:]
    has_row_labels = end - start > 1 and (is_numbered or all(_is_label(row[0]) for row in body))
    row_labels = [row[0] for row in body] if has_row_labels else []
    body = [row[has_row_labels:] for row in body]
    width = len(body[0])
    for row in above[:-1]:
        if 1 < width <= sum(bool(cell.text) for cell in row):
            raise row[0].error("two rows of labels lie above the payoffs; keep only one.")
    if len(header) == width + 1 and has_row_labels:
        header = header[1:]
    elif len(header) == 1 and width > 1:  # a title
        header = []
    if header and len(header) != width:
        raise header[-1].error(f"there are {len(header)} labels over {width} columns of payoffs.")
    return body, row_labels, header


def _names(labels: list[Cell], count: int) -> list[str]:
    names = [cell.text for cell in labels]
    for index, cell in enumerate(labels):
        if not cell.text or cell.text in names[:index]:
            raise cell.error(
                f"the label {cell.text!r} is empty or repeated; name each action once."
            )
    if len(labels) > 1 and names[-1].casefold().rstrip(":") in ("total", "totals", "sum"):
        raise labels[-1].error(f"{names[-1]!r} may be an action or a sum; rename it, or delete it.")
    return names or [str(action) for action in range(count)]
