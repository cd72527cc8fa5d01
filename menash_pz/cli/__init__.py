"""The `menash` command: arguments and printing. Commands import the rest only when they run."""

import signal
import sys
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
    try:
        app(prog_name="menash")
    except (InputError, OSError, MemoryError) as error:
        warn(f"Error: {error}")
        sys.exit(2)


def _exit_cleanly(number: int, frame: FrameType | None) -> None:
    sys.exit(128 + number)
