"""Finds the functions of a user's class that look like hooks, and would never be called."""

import difflib
import inspect
from collections.abc import Iterator, Sequence

from menash_envs.checks import InputError
from menash_pz.learners.engine.hooks import HOOKS


def idle_functions(kind: type, base: type, hooks: Sequence[str]) -> Iterator[str]:
    """A function looks like a hook if it takes `t` first, or is named much like one."""
    for owner in kind.__mro__:
        if issubclass(base, owner) or owner.__module__.startswith("menash_pz."):
            continue
        for name in vars(owner):
            function = getattr(owner, name)
            if not callable(function) or isinstance(function, type) or name in hooks:
                continue
            function = getattr(function, "py_func", function)
            is_function = inspect.isfunction(function)
            first = next(iter(inspect.signature(function).parameters), "") if is_function else ""
            is_like = bool(difflib.get_close_matches(name, [*hooks, *HOOKS], cutoff=0.8))
            if first == "t" or name in HOOKS or (is_like and not hasattr(base, name)):
                yield name


def check_parameters(kind: type, base: type, name: str) -> None:
    usual = list(inspect.signature(getattr(base, name)).parameters)
    function = getattr(kind, name)
    ours = list(inspect.signature(function).parameters) if callable(function) else []
    if len(ours) != len(usual):
        raise InputError(f"{kind.__name__}.{name} must take ({', '.join(usual)}), and no self.")
