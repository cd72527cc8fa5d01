"""The `menash` command: arguments and printing. Commands import the rest only when they run."""

import signal
import sys
import threading
import warnings
from types import FrameType
from typing import Annotated

import typer

from menash_envs.checks import InputError
from menash_pz.cli import bench, evaluate, explain, judge, listing, tournament, train
from menash_pz.cli.arguments import with_game_options
from menash_pz.cli.output import say, warn

app = typer.Typer(
    help="Self-play in tabular Markov games, with ME-Nash-QL.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command("list")(listing.list_all)
for command in (
    train.train,
    evaluate.evaluate,
    judge.solve,
    explain.explain,
    judge.play,
    tournament.tournament,
    bench.bench,
):
    app.command()(with_game_options(command))


def _say_version(is_asked: bool) -> None:
    if is_asked:
        from importlib import metadata

        say(f"menash-pz {metadata.version('menash-pz')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_say_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def main() -> None:
    signal.signal(signal.SIGTERM, _exit_cleanly)
    sys.unraisablehook = _repeat_lost_signal
    warnings.showwarning = lambda message, *_, **__: warn(f"Warning: {message}")
    try:
        app(prog_name="menash")
    except (InputError, OSError, MemoryError) as error:
        warn(f"Error: {error}")
        sys.exit(2)


def _exit_cleanly(number: int, frame: FrameType | None) -> None:
    sys.exit(128 + number)


def _repeat_lost_signal(lost: "sys.UnraisableHookArgs") -> None:
    """Python drops an exception raised in a finaliser or a C callback. The compiler runs many."""
    if issubclass(lost.exc_type, KeyboardInterrupt | SystemExit):
        number = signal.SIGINT if lost.exc_type is KeyboardInterrupt else signal.SIGTERM
        threading.Timer(0.01, signal.raise_signal, [number]).start()
    else:
        sys.__unraisablehook__(lost)
