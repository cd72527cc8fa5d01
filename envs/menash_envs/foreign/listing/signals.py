"""How the listing interrupts the environment's code, and how it names a place in that code."""

import inspect
from types import FrameType

from menash_envs.users_code.origins import Namespace, Origin, origin_of


class Restart(BaseException):
    """The listing has learned something about the environment, and must begin again.

    It is no `Exception`, so that an environment's `except Exception` lets it pass.
    """

    def __init__(self, reason: str) -> None:
        super().__init__(reason)


def may_hold_rules(namespace: Namespace) -> bool:
    """An environment's rules may lie in any library that it calls."""
    return origin_of(namespace) is not Origin.FOUNDATION


def users_frame() -> FrameType:
    """The innermost running frame of the environment's code, or else the caller's."""
    here = inspect.currentframe()
    assert here is not None and here.f_back is not None
    frame: FrameType | None = here.f_back
    while frame is not None:
        if may_hold_rules(frame.f_globals):
            return frame
        frame = frame.f_back
    return here.f_back


def line_of(frame: FrameType) -> str:
    return f"{frame.f_code.co_filename}, line {frame.f_lineno}"
