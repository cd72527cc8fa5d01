"""Holds Ctrl-C and SIGTERM back until training can stop with its tables whole."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType


@contextmanager
def deferred_signals(stop: threading.Event) -> Iterator[None]:
    """A signal sets `stop`, and takes effect when the block ends. A second one acts at once."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    usual = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    usual = {number: how for number, how in usual.items() if how not in (None, signal.SIG_IGN)}
    received: list[int] = []

    def restore() -> None:
        for number, handler in usual.items():
            signal.signal(number, handler)

    def defer(number: int, frame: FrameType | None) -> None:
        received.append(number)
        stop.set()
        restore()

    for number in usual:
        signal.signal(number, defer)
    try:
        yield
    finally:
        restore()
    if received:
        signal.raise_signal(received[0])
