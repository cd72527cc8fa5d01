"""A digest of the user's code as it is loaded, with the values that it can reach.

Where it cannot be sure that nothing has changed, the digest differs.
"""

import functools
import hashlib
import importlib.util
import secrets
import sys
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from menash_envs.foreign.listing.kinds import Kind, kind_of
from menash_envs.users_code.origins import Origin, Scope, namespace_of, origin_of, origin_of_file
from menash_envs.users_code.references import Code, named_steps, references_of


class Description:
    """Of a value, and of all the code in the scope that it leads to.

    Attributes:
        digest: changes with any of that, and with the libraries that it uses.
        modules: the names of the modules in the scope that were met.
        may_draw: whether it names anything of `random` or `numpy.random`.
    """

    def __init__(self, value: Any, scope: Scope) -> None:
        self.modules: set[str] = set()
        self.may_draw = False
        self._scope = scope
        self._packages: set[str] = set()
        self._met: dict[int, Any] = {}
        described = self._describe(value)
        stamps = [(name, _stamp_of(name)) for name in sorted(self._packages)]
        self.digest = short_digest(repr((described, stamps)).encode())

    def _describe(self, value: Any) -> Any:
        """Data that prints alike wherever the value is alike."""
        kind = kind_of(type(value))
        self.may_draw |= _is_about_draws(value)
        if value is None or kind is Kind.NUMPY_SCALAR:
            return repr(value)
        if isinstance(value, types.CodeType):
            return value.co_code, value.co_names, self._describe(value.co_consts)
        if isinstance(value, tuple):
            return getattr(value, "_fields", None), list(map(self._describe, value))
        if isinstance(value, set | frozenset):
            return sorted(Description(item, self._scope).digest for item in value)
        if kind is Kind.CONSTANT and not isinstance(value, type):
            return repr(value)
        if id(value) in self._met:
            return "met as number", self._met[id(value)][0]
        self._met[id(value)] = len(self._met), value
        return self._contents(value, kind)

    def _contents(self, value: Any, kind: Kind) -> Any:
        if isinstance(value, types.ModuleType):
            self._note_module_of(value)
            return value.__name__
        if isinstance(value, type | types.FunctionType):
            members = self._members(value) if self._note_module_of(value) else None
            return value.__module__, value.__qualname__, self._describe(members)
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return value.shape, str(value.dtype), short_digest(value.tobytes())
        if isinstance(value, dict | types.MappingProxyType):
            return list(map(self._describe, value.items()))
        if kind in (Kind.SEQUENCE, Kind.ARRAY):
            return list(map(self._describe, value))
        if hasattr(type(value), "cache_info"):
            return self._describe(value.__wrapped__)
        if kind is Kind.INERT or isinstance(value, _WRITTEN_IN_C):
            return getattr(value, "__name__", type(value).__name__)
        if isinstance(value, functools.partial):
            return self._describe((value.func, value.args, value.keywords))
        if isinstance(value, property):
            return self._describe(value.fget)
        if isinstance(value, staticmethod | classmethod | types.MethodType):
            return self._describe((value.__func__, getattr(value, "__self__", None)))
        if hasattr(value, "py_func"):  # compiled by numba
            return self._describe((value.py_func, value.targetoptions))
        try:
            reduced = value.__reduce_ex__(2)  # what pickle would store
        except Exception:
            return secrets.token_hex()
        if isinstance(reduced, str):
            return reduced
        return self._describe(tuple(list(p) if isinstance(p, Iterator) else p for p in reduced))

    def _note_module_of(self, code: Code | types.ModuleType) -> bool:
        """Returns whether the code is in the scope. Any other is known by its name."""
        name = str(namespace_of(code).get("__name__"))
        if self._scope.holds(code):
            self.modules.add(name)
            return True
        self._packages.add(name.partition(".")[0])
        return False

    def _members(self, code: Code) -> Any:
        variables = [(reference.name, reference.value) for reference in references_of(code)]
        if isinstance(code, type):
            return code.__bases__, variables
        for step in named_steps(code.__code__):
            if step.opname == "IMPORT_NAME" and step.argval:
                self._packages.add(step.argval.partition(".")[0])
        return code.__code__, variables


_WRITTEN_IN_C = types.BuiltinFunctionType | types.MemberDescriptorType | types.GetSetDescriptorType


def _is_about_draws(value: Any) -> bool:
    if isinstance(value, types.CodeType):
        return "random" in value.co_names
    if isinstance(value, types.ModuleType):
        return value.__name__ in ("random", "numpy.random")
    return (
        callable(value) and kind_of(type(getattr(value, "__self__", None))) is Kind.REAL_GENERATOR
    )


def _stamp_of(package: str) -> Any:
    """A foundation's version. Anything else can be edited and installed again under one version."""
    module = sys.modules.get(package)
    if module is not None and origin_of(vars(module)) is Origin.FOUNDATION:
        return str(vars(module).get("__version__"))
    try:
        spec = importlib.util.find_spec(package)
    except (ImportError, ValueError):
        spec = None
    if spec is None or package in sys.stdlib_module_names:
        return None
    folders = spec.submodule_search_locations or ()
    files = [path for folder in folders for path in sorted(Path(folder).rglob("*.py"))]
    files = files or [Path(spec.origin or "")]
    if origin_of_file(str(files[0])) is Origin.USER:  # imported inside a function
        return [short_digest(path.read_bytes()) for path in files if path.is_file()]
    return [(path.stat().st_size, path.stat().st_mtime_ns) for path in files if path.is_file()]


def short_digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
