"""Checks a user's subclass of `MENashQL`, so that nothing in it is ignored."""

import inspect
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from menash_envs.checks import InputError
from menash_envs.compiled.decorators import inline
from menash_pz.learners.engine.hooks import Tables
from menash_pz.learners.engine.idle_functions import check_parameters, idle_functions

REPLACEABLE = ("bonus", "learning_rate")
# Why a preset has no use for a function.
UNUSED = {
    "paper": dict.fromkeys(REPLACEABLE, "follows the paper line for line"),
    "certified": dict.fromkeys(REPLACEABLE, "must keep to its proof"),
    "recall": {"learning_rate": "counts successors, and weighs all visits alike"},
}


def check_variant(kind: type, base: type, preset: str) -> None:
    name = kind.__name__
    for function in idle_functions(kind, base, REPLACEABLE):
        raise InputError(
            f"{name}.{function} would never be called: a subclass of MENashQL can replace only "
            "bonus and learning_rate. Move a helper out of the class. To change more than those "
            "two, write a CompiledLearner."
        )
    for function in REPLACEABLE:
        if getattr(kind, function) is getattr(base, function):
            continue
        check_parameters(kind, base, function)
        if reason := UNUSED.get(preset, {}).get(function):
            raise InputError(
                f"The {preset} preset {reason}, so it would ignore {name}.{function}. Use the "
                "preset practical."
            )
    _check_defaults(kind)


def _check_defaults(kind: type) -> None:
    """A dataclass takes an option's default only from a field."""
    for option, parameter in inspect.signature(kind).parameters.items():
        value = getattr(kind, option, parameter.default)
        if value is not parameter.default and not np.array_equal(value, parameter.default):
            raise InputError(
                f"{kind.__name__}.{option} would be ignored. Mark the class with @dataclass, and "
                f"give the option a type: {option}: {type(value).__name__} = {value!r}."
            )


def _guard_bonus(bonus: Callable[..., float]) -> Callable[..., float]:
    def guarded(t: Tables, h: int, n: int, sigma: float, lower_order: float) -> float:
        value = float(bonus(t, h, n, sigma, lower_order))
        if not value > -math.inf:
            raise InputError("Your bonus returned NaN or -inf. Return a number for every n >= 1.")
        return value

    return inline(guarded)


def _guard_learning_rate(learning_rate: Callable[..., float]) -> Callable[..., float]:
    def guarded(t: Tables, h: int, n: int) -> float:
        value = float(learning_rate(t, h, n))
        if not 0 < value <= 1:
            raise InputError("Your learning_rate must return a number above 0, and at most 1.")
        return value

    return inline(guarded)


GUARDS: dict[str, Any] = {"bonus": _guard_bonus, "learning_rate": _guard_learning_rate}
