"""A CSV file as cells that know where they stand, and the numbers in them."""

import csv
import io
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from menash_envs.checks import InputError

SEPARATORS = "\t;|,"  # a comma comes last, since it also marks decimals and pairs

_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+([eE][+-]?\d+)?%?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)(?: ?/ ?(\d+\.?\d*)| ?(%))?")


class Cell(NamedTuple):
    text: str
    row: int  # from 1, as a spreadsheet counts
    column: int

    def error(self, problem: str) -> InputError:
        return InputError(f"Row {self.row}, column {self.column}: {problem}")


def read_cells(text: str) -> list[list[Cell]]:
    """Rows of equal length, without empty rows and columns or lines that begin with `# `."""
    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    if declared:
        text = text[declared.end() - 1 :]
    text = re.sub(r"(?m)^#( .*)?$", "", text)
    if '"' not in text:  # typed by hand, so the comma in (3, 5) separates no cells
        text = re.sub(r"\(([-+\d./ ]+,[-+\d./ ]+)\)", r'"(\1)"', text)
    records = _split(text, declared[1] if declared else _separator(text))
    filled = sorted({index for record in records for index, field in enumerate(record) if field})
    rows = [
        [Cell(record[index] if index < len(record) else "", row, index + 1) for index in filled]
        for row, record in enumerate(records, start=1)
        if any(record)
    ]
    if not rows:
        raise InputError("The file is empty; it needs a payoff matrix or a table of outcomes.")
    return rows


def _split(text: str, separator: str) -> list[list[str]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        return [[_tidy(field) for field in record] for record in reader]
    except csv.Error as error:
        raise InputError(f"Row {reader.line_num} is not CSV ({error}); check its quotes.") from None


def _tidy(field: str) -> str:
    plain = field.replace("\N{MINUS SIGN}", "-").replace("\N{ZERO WIDTH SPACE}", "")
    return " ".join(unicodedata.normalize("NFC", plain).split())


def _separator(text: str) -> str:
    """The one that cuts the most lines into the same number of fields."""
    sample = re.sub(r'"[^"]*"|\([^()\n]*\)', "", text[:100_000]).splitlines()

    def agreement(separator: str) -> int:
        counts = Counter(line.strip().count(separator) for line in sample)
        return max((lines for count, lines in counts.items() if count), default=0)

    best = max(map(agreement, SEPARATORS))
    # A title or a header with no corner can cost the true separator a line.
    return next((s for s in SEPARATORS if agreement(s) >= max(best - 1, min(best, 2), 1)), ",")


def to_number(text: str) -> float | None:
    """Reads 0.5, 0,5, 5e-1, 1/2 and 50%."""
    match = _NUMBER.fullmatch(text.replace(",", ".") if has_decimal_comma(text) else text)
    if match is None:
        return None
    divisor = 100 if match[3] else float(match[2] or 1)
    value = float(match[1]) / divisor if divisor else math.inf
    return value if math.isfinite(value) else None


def has_decimal_comma(text: str) -> bool:
    return _DECIMAL_COMMA.fullmatch(text) is not None


def number_in(cell: Cell, what: str) -> float:
    value = to_number(cell.text)
    if value is None:
        found = repr(cell.text) if cell.text else "empty"
        raise cell.error(f"the {what} is {found}; write a finite number, such as -1, 0.5 or 1/3.")
    return value


def check_decimal_marks(cells: Iterable[Cell]) -> None:
    """Refuse 1,234 unless another number shows that commas mark decimals; then refuse 1.234."""
    marked = [cell for cell in cells if has_decimal_comma(cell.text) or "." in cell.text]
    doubtful = [cell for cell in marked if _THOUSANDS.fullmatch(cell.text)]
    uses_commas = any("," in cell.text and not _THOUSANDS.fullmatch(cell.text) for cell in marked)
    for cell in doubtful:
        if ("," in cell.text) != uses_commas:
            raise cell.error(
                f"{cell.text!r} may hold a decimal mark or a thousands mark. Write numbers with a "
                "decimal point and no thousands mark."
            )
