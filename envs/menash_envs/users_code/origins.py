"""Whose code a module is."""

import enum
import functools
import sys
import sysconfig
import types
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from menash_envs.folders import PACKAGE_FOLDERS

Namespace = Mapping[str, Any]  # a module's globals

_FOUNDATIONS = (
    *("menash_envs", "menash_pz", "gymnasium", "pettingzoo.utils"),
    *("numpy", "scipy", "numba", "llvmlite", "torch"),
)
_INSTALLED = frozenset(("site-packages", "dist-packages"))
_SYSTEM_FOLDERS = ("/proc", "/sys", "/dev", "/etc", "/usr/lib", "/usr/share")


class Origin(enum.Enum):
    FOUNDATION = enum.auto()  # Python, this package, and the libraries that it builds on
    LIBRARY = enum.auto()  # anything else that is installed
    USER = enum.auto()  # the rest, with whatever was typed in or sent to a worker


def origin_of(namespace: Namespace) -> Origin:
    return _origin(namespace.get("__name__") or "__main__", namespace.get("__file__"))


@functools.lru_cache(maxsize=4096)
def _origin(name: str, file: str | None) -> Origin:
    if name == "__main__":
        return Origin.USER
    if _is_within(name, _FOUNDATIONS):
        return Origin.FOUNDATION
    if file is not None:
        return origin_of_file(file)
    is_pythons = name.partition(".")[0] in sys.stdlib_module_names
    return Origin.FOUNDATION if is_pythons else Origin.USER


def origin_of_file(path: str) -> Origin:
    place = Path(path).absolute()
    if any(map(place.is_relative_to, PACKAGE_FOLDERS)):
        return Origin.FOUNDATION
    if not _INSTALLED.isdisjoint(place.parts):
        return Origin.LIBRARY
    if any(map(place.is_relative_to, (sysconfig.get_path("stdlib"), *_SYSTEM_FOLDERS))):
        return Origin.FOUNDATION
    return Origin.USER


def namespace_of(code: Any) -> Namespace:
    """That of a module, or of the module in which a function or a class was defined."""
    if isinstance(code, types.ModuleType):
        return vars(code)
    module = sys.modules.get(code.__module__)
    return vars(module) if module is not None else {"__name__": code.__module__}


class Scope:
    """The code that counts as the user's: all of that origin, and the `homes`, wherever they lie.

    A home is the package of the environment or the learner in hand. It may well be installed.
    """

    def __init__(self, homes: Iterable[str]) -> None:
        self._homes = tuple(homes)

    @classmethod
    def around(cls, classes: Iterable[type]) -> "Scope":
        """With the packages of these classes and their bases as homes."""
        bases = {base for kind in classes for base in kind.__mro__}
        installed = (base for base in bases if origin_of(namespace_of(base)) is Origin.LIBRARY)
        return cls(base.__module__.partition(".")[0] for base in installed)

    def holds(self, code: Any) -> bool:
        """For a module, a class or a function."""
        namespace = namespace_of(code)
        name = namespace.get("__name__") or ""
        if _is_within(name, self._homes):
            return not name.startswith("pettingzoo.utils")
        return origin_of(namespace) is Origin.USER


def _is_within(name: str, packages: Iterable[str]) -> bool:
    return any(name == package or name.startswith(f"{package}.") for package in packages)
