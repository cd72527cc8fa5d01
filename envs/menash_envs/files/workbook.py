"""A sheet of an Excel workbook."""

import itertools
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from menash_envs.checks import InputError, one_of, whole_number
from menash_envs.files.numbers import is_payoff
from menash_envs.files.sheet import Cell, Sheet
from menash_envs.files.text import MAX_BYTES, note

MAX_UNPACKED_BYTES = 2 * MAX_BYTES

# openpyxl's quick reader tells of neither of these, so they are looked for in the sheet's XML.
_MERGED = re.compile(rb'mergeCell\s+ref="([A-Z]{1,3}\d+:[A-Z]{1,3}\d+)"')
_FORMULA = re.compile(
    rb"<(?:\w+:)?c\s([^<>]*)>\s*<(?:\w+:)?f\b[^<>]*>(?:[^<]*</(?:\w+:)?f>)?"
    rb"\s*(?:<(?:\w+:)?v>([^<]*))?"
)

Span = tuple[int, int, int, int]  # the first column and row, and the last, counted from 1


@contextmanager
def workbook_sheet(path: Path, sheet: str | int | None) -> Iterator[Sheet]:
    """`sheet` is a name, or a number from 0. A formula counts as its saved value.

    A merged cell counts as all the cells that it covers, unless it is a title or a note.
    """
    import openpyxl

    with path.open("rb") as file:
        with _as_damage():
            archive = zipfile.ZipFile(file)
            if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"It is too large: the limit is {MAX_UNPACKED_BYTES:,} bytes, unpacked."
                )
            chosen = _chosen(
                openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets, sheet
            )
            chosen.reset_dimensions()  # some programs declare a wrong size
            xml = archive.read(chosen._worksheet_path)
            _check_formulas(xml, archive)
            merged = [
                openpyxl.utils.range_boundaries(match.decode()) for match in _MERGED.findall(xml)
            ]

        def records() -> Iterator[list[str]]:
            with _as_damage():
                rows = chosen.iter_rows(values_only=True)
                yield from _unmerged((list(map(_text, values)) for values in rows), merged)

        yield Sheet(records)


def _check_formulas(xml: bytes, archive: zipfile.ZipFile) -> None:
    """Programs that write formulas save no value with them, or else 0 for each."""
    formulas = _FORMULA.findall(xml) if re.search(rb"[<:]f[ >/]", xml) else []
    books = (archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
    is_uncomputed = all(value == b"0" for _, value in formulas) and any(
        re.search(rb'fullCalcOnLoad="(1|true)"', book) for book in books
    )
    for attributes, value in formulas:
        if is_uncomputed or not (value or b't="str"' in attributes):
            place = re.search(r'\br="(\w+)"', attributes.decode())
            raise InputError(
                f"The formula in {place[1] if place else 'a cell'} has no saved value. Open the "
                "workbook in a spreadsheet program, let it recalculate, and save it."
            )


def _unmerged(records: Iterator[list[str]], merged: list[Span]) -> Iterator[list[str]]:
    waiting = sorted(merged, key=lambda span: span[1], reverse=True)
    texts: dict[Span, str] = {}
    for row, record in enumerate(records, start=1):
        while waiting and waiting[-1][1] <= row:
            span = waiting.pop()
            texts[span] = "".join(record[span[0] - 1 : span[0]])
        texts = {span: text for span, text in texts.items() if text and span[3] >= row}
        filled = {*filter(None, record), *texts.values()}
        for (first, _, last, _), text in texts.items():
            if len(filled) > 1 or is_payoff(Cell(text, row, first)):
                record += [""] * (last - len(record))
                record[first - 1 : last] = [text] * (last - first + 1)
        yield record


def _chosen(sheets: list[Any], sheet: str | int | None) -> Any:
    titles = [candidate.title for candidate in sheets]
    if isinstance(sheet, str) and (sheet in titles or not sheet.isdecimal()):
        return sheets[titles.index(one_of("sheet", sheet, titles))]
    if sheet is not None:
        if (
            index := whole_number("sheet", int(sheet) if isinstance(sheet, str) else sheet, 0)
        ) >= len(sheets):
            raise InputError(f"sheet is {index}, but the sheets are: {', '.join(titles)}.")
        return sheets[index]
    used = [
        candidate
        for candidate in sheets
        if any(v is not None for row in candidate.values for v in row)
    ] or sheets
    chosen = used[0] if len(used) == 1 else next(filter(_may_hold_a_game, used), used[0])
    if len(used) > 1:
        note(
            f"Only the sheet {chosen.title!r} was read. Choose with sheet (--sheet): "
            f"{', '.join(titles)}."
        )
    return chosen


def _may_hold_a_game(sheet: Any) -> bool:
    """A cover sheet has words, and perhaps a date or a version; a game has several payoffs."""
    sheet.reset_dimensions()
    cells = (Cell(_text(value), 0, 0) for row in sheet.values for value in row if value is not None)
    return len(list(itertools.islice(filter(is_payoff, cells), 2))) == 2


def _text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))
    return "" if value is None else str(value)


@contextmanager
def _as_damage() -> Iterator[None]:
    try:
        yield
    except (InputError, Warning):
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(f"It is damaged, or not a workbook ({error}); save it again.") from error
