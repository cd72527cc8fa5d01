"""`load_game`: a game from a `.npz` file or from a spreadsheet's CSV."""

from pathlib import Path

from menash_envs.checks import InputError
from menash_envs.files.outcome_table import header_row, outcome_game
from menash_envs.files.payoff_matrix import matrix_game
from menash_envs.files.sheet import read_cells
from menash_envs.files.text import read_text
from menash_envs.game import MarkovGame
from menash_envs.storage import PathLike

SHEET_SUFFIXES = (".csv", ".tsv", ".txt")


def load_game(
    path: PathLike, *, horizon: int | None = None, encoding: str | None = None
) -> MarkovGame:
    """Read a game that `MarkovGame.save` wrote, or a CSV payoff matrix or table of outcomes.

    Args:
        horizon: for CSV, the steps in an episode. By default a matrix is played once, and a table
            of outcomes for as long as play can last.
        encoding: for CSV that is not Unicode, such as "cp1252".
    """
    suffix = Path(path).suffix.lower()
    if suffix in (".xlsx", ".xls", ".ods", ".numbers"):
        raise InputError(f"{path} is a workbook; save its sheet as CSV.")
    if suffix not in SHEET_SUFFIXES:
        game = MarkovGame.load(path)
        if horizon not in (None, game.horizon):
            raise InputError(f"{path} has a horizon of {game.horizon}; leave out horizon.")
        return game
    text, name = read_text(path, encoding), Path(path).stem
    try:
        rows = read_cells(text)
        header = header_row(rows)
        if header is None:
            return matrix_game(rows, horizon, name)
        return outcome_game(rows[header:], horizon, name)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
