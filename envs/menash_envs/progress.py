"""Says how far a long listing or solve has come."""

import time
from types import TracebackType
from typing import Self

QUIET_SECONDS = 1.0
REDRAW_SECONDS = 0.2
LINE_SECONDS = 10.0  # between lines, where the output is no terminal


class Progress:
    """On the standard error stream: one line that changes, or in a log a new line now and then."""

    def __init__(self, is_shown: bool) -> None:
        # Importing rich is slow, and draws from `random`. So it is done late, but before a listing.
        from rich.console import Console
        from rich.live import Live

        self._is_shown = is_shown
        self._began = time.monotonic()
        self.expect(0)
        self._due = self._began + QUIET_SECONDS
        self._console = Console(stderr=True, highlight=False)
        self._live = Live(
            console=self._console, auto_refresh=False, transient=True, redirect_stdout=False
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        self._live.stop()

    def expect(self, states: float) -> None:
        """A listing begins, of about so many states."""
        self._expected = states
        self._listing_began = time.monotonic()

    def listed(self, states: int, finished: int, moves: int) -> None:
        """So many states have been met, and all moves have been made from `finished` of them."""
        if self._is_due():
            pace = (time.monotonic() - self._listing_began) / max(finished, 1)
            left = pace * (max(states, self._expected) - finished)
            self._show(
                f"Listing the environment: {states:,} states, {moves:,} moves, "
                f"about {_duration(left)} left"
            )

    def played(self, purpose: str, moves: int) -> None:
        if self._is_due():
            self._show(f"Playing, to {purpose}: {moves:,} moves")

    def say(self, text: str) -> None:
        if self._is_due():
            self._show(text)

    def _is_due(self) -> bool:
        return self._is_shown and time.monotonic() >= self._due

    def _show(self, text: str) -> None:
        now = time.monotonic()
        if self._console.is_terminal or self._console.is_jupyter:
            self._live.start()
            self._live.update(text, refresh=True)
            self._due = now + REDRAW_SECONDS
            return
        if now >= self._began + LINE_SECONDS:
            self._console.print(text)
        self._due = now + LINE_SECONDS


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min"
