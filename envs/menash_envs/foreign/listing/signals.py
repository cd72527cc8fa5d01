"""How the listing interrupts the environment's code, and how it names a place in that code."""

import inspect

from menash_envs.users_code.origins import Namespace, Origin, origin_of

Place = tuple[str, int]  # a line of the environment's code, and an instruction in it


class Restart(BaseException):
    """The listing has learned something about the environment, and must begin again.

    It is no `Exception`, so that an environment's `except Exception` lets it pass.
    """

    def __init__(self, reason: str) -> None:
        super().__init__(reason)


def may_hold_rules(namespace: Namespace) -> bool:
    """An environment's rules may lie in any library that it calls."""
    return origin_of(namespace) is not Origin.FOUNDATION


def present_place() -> Place:
    """In the innermost running frame of the environment's code, or else in the outermost frame."""
    frame = inspect.currentframe()
    assert frame is not None
    while frame.f_back is not None:
        frame = frame.f_back
        is_ours = frame.f_globals.get("__package__") == __package__  # a quick test, for most frames
        if not is_ours and may_hold_rules(frame.f_globals):
            break
    return f"{frame.f_code.co_filename}, line {frame.f_lineno}", frame.f_lasti


def present_line() -> str:
    return present_place()[0]
