"""Arguments that several commands take."""

from pathlib import Path
from typing import Annotated, Any

import typer

from menash_envs.checks import InputError, whole_number


def count(text: Any) -> int:
    """Reads 1000000, 1_000_000 and 1e6."""
    try:
        return whole_number("It", float(text), 0)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a whole number, such as 50000 or 1e6.") from None


def count_option(help_text: str, *names: str) -> Any:
    return typer.Option(*names, parser=count, metavar="N", help=help_text)


def check_free(path: Path | None, overwrite: bool) -> None:
    if path is not None and path.exists() and not overwrite:
        raise InputError(f"{path} exists; choose another name, or pass --overwrite.")


GAME_HELP = (
    "A built-in game, as soccer or 'soccer(horizon=5)'; a .csv or .npz file; a PettingZoo id, as "
    "classic/rps-v2; 'openspiel:goofspiel(num_cards=4)'; or my_module:make_env."
)
Game = Annotated[str, typer.Argument(help=GAME_HELP)]
Horizon = Annotated[int | None, count_option("The most steps in an episode.")]
Seed = Annotated[int, typer.Option(help="Fixes every random choice.")]
Json = Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace what is there.")]
Equilibrium = Annotated[str | None, typer.Option(help="cce, ce or nash.")]
RewardRange = Annotated[
    tuple[float, float] | None,
    typer.Option(metavar="LOW HIGH", help="Bounds on one step's reward; -1 1 if undeclared."),
]
