"""The `menash` command: arguments and printing. Commands import the rest only when they run."""

import signal
import sys
import threading
from types import FrameType

import typer

from menash_envs.checks import InputError
from menash_pz.cli import bench, judge, listing, train
from menash_pz.cli.output import warn

app = typer.Typer(
    help="Self-play in tabular Markov games, with ME-Nash-QL.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command("list")(listing.list_all)
for command in (train.train, judge.evaluate, judge.solve, judge.play, bench.bench):
    app.command()(command)


def main() -> None:
    signal.signal(signal.SIGTERM, _exit_cleanly)
    sys.unraisablehook = _repeat_lost_signal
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
