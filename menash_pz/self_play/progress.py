"""The progress bar."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from menash_pz.self_play.curve import CurvePoint

Report = Callable[[int, CurvePoint | None], None]


@contextmanager
def progress_bar(shown: bool, first: int, last: int) -> Iterator[Report]:
    """Yield a function to call with the episodes done and the latest point."""
    if not shown:
        yield lambda episodes, point: None
        return
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.BarColumn(),
        progress.TextColumn("{task.completed:,} of {task.total:,} episodes"),
        progress.TimeRemainingColumn(),
        progress.TextColumn("{task.description}"),
        console=Console(stderr=True),
        redirect_stdout=sys.stdout.isatty(),  # piped output must not end up on the bar's stream
        transient=True,
    ) as bar:
        task = bar.add_task("", total=last, completed=first)

        def report(episodes: int, point: CurvePoint | None) -> None:
            gap = "" if point is None or point.gap is None else f"gap {point.gap:.3g}"
            bar.update(task, completed=episodes, description=gap)

        yield report
