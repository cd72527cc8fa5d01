"""Copies of a user's functions, which numba has never seen.

numba compiles a function once, with the values that its globals have then, and keeps that code for
as long as the function lives. A copy has globals of its own, taken now. So it is compiled afresh,
and nothing that changes later can reach it.
"""

import types
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from menash_envs.compiled.decorators import make_callable
from menash_envs.users_code.origins import Origin, Scope, origin_of
from menash_envs.users_code.references import MISSING, references_of


class Copier:
    """`digest` goes into each copy's name, since machine code is linked by name."""

    def __init__(self, scope: Scope, digest: str, checks_indices: bool) -> None:
        self._scope = scope
        self._digest = digest
        self._checks_indices = checks_indices
        self._copies: dict[int, Any] = {}  # by the id of the original

    def callable(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """A copy that compiled code can call, as it can the copies of all that this calls."""
        if id(function) not in self._copies:
            make_callable(self._function(function), self._checks_indices)
        copy: Callable[..., Any] = self._copies[id(function)]
        return copy

    def _value(self, value: Any) -> Any:
        if id(value) in self._copies:
            return self._copies[id(value)]
        if isinstance(value, types.FunctionType) and self._scope.holds(value):
            return self.callable(value)
        if hasattr(value, "py_func") and self._scope.holds(value.py_func):  # compiled by numba
            self._copies[id(value)] = copy = numba.jit(**value.targetoptions)(_blank(value.py_func))
            self._fill(value.py_func, getattr(copy, "py_func", copy))
            return copy
        if isinstance(value, types.ModuleType) and origin_of(vars(value)) is not Origin.FOUNDATION:
            self._copies[id(value)] = module = types.ModuleType(value.__name__)
            vars(module).update(vars(value))
            return module
        if type(value) is tuple:
            return tuple(map(self._value, value))
        return value.copy() if isinstance(value, np.ndarray) else value

    def _function(self, function: Any) -> Any:
        self._copies[id(function)] = copy = _blank(function)
        self._fill(function, copy)
        return copy

    def _fill(self, function: Any, copy: Any) -> None:
        """Point the copy's variables at copies of their values."""
        copy.__qualname__ = f"{function.__qualname__}_{self._digest}"
        cells = dict(zip(map(id, function.__closure__ or ()), copy.__closure__ or ()))
        for reference in references_of(function):
            if reference.value is MISSING:
                continue
            value = self._value(reference.value)
            if reference.module is not None:
                vars(self._value(reference.module))[reference.name] = value
            elif reference.holder is function.__globals__:
                copy.__globals__[reference.name] = value
            else:
                setattr(cells.get(id(reference.holder), copy), reference.name, value)


def _blank(function: Any) -> Any:
    """The same code, with a namespace and empty cells of its own."""
    cells = tuple(types.CellType() for _ in function.__closure__ or ())
    namespace = dict(function.__globals__)
    return types.FunctionType(function.__code__, namespace, function.__name__, None, cells)
