"""State that lies outside an object's `__dict__`: slots, closures, globals and class attributes."""

import functools
import inspect
import types
from collections.abc import Iterable
from typing import Any, NamedTuple

from pettingzoo import AECEnv, ParallelEnv

from menash_envs.users_code.origins import Scope
from menash_envs.users_code.references import (
    MISSING,
    Reference,
    code_in,
    enclosed_by,
    named_steps,
    reach,
)


class Slot(NamedTuple):
    """Read through its descriptor, as a subclass may hide it behind a property."""

    holder: Any
    descriptor: types.MemberDescriptorType

    @property
    def value(self) -> Any:
        try:
            return self.descriptor.__get__(self.holder)
        except AttributeError:
            return MISSING


class Variables:
    """Some variables, by label."""

    def __init__(self, places: dict[str, Reference] | dict[str, Slot]) -> None:
        self._places = places

    def read(self) -> dict[str, Any]:
        values = {label: place.value for label, place in self._places.items()}
        return {label: value for label, value in values.items() if value is not MISSING}

    def write(self, values: dict[str, Any]) -> None:
        for label, value in values.items():
            place = self._places[label]
            if place.value is value:
                continue
            if isinstance(place, Slot):
                place.descriptor.__set__(place.holder, value)
            elif type(place.holder) is dict:
                place.holder[place.name] = value
            else:
                setattr(place.holder, place.name, value)


def slots_of(item: Any) -> Variables:
    cls: type = type(item)
    return Variables({name: Slot(item, slot) for name, slot in slot_descriptors(cls).items()})


@functools.lru_cache(maxsize=1024)
def slot_descriptors(cls: type) -> dict[str, types.MemberDescriptorType]:
    return {
        name: member
        for base in reversed(cls.__mro__)
        for name, member in vars(base).items()
        if isinstance(member, types.MemberDescriptorType) and not name.startswith("__")
    }


def closure_of(function: types.FunctionType) -> Variables:
    return Variables({place.label.rpartition(".")[2]: place for place in enclosed_by(function)})


def shared_variables(code: Iterable[Any]) -> Variables:
    """The globals, class attributes and closures that these classes and functions can change."""
    roots = sorted(code, key=lambda owner: (owner.__module__ or "", owner.__qualname__))
    envs = (cls for cls in roots if isinstance(cls, type) and issubclass(cls, ParallelEnv | AECEnv))
    scope = Scope.around(envs)

    def is_wanted(reference: Reference) -> bool:
        if isinstance(reference.holder, type):
            is_special = reference.name.startswith("_") and reference.name.endswith("_")
            return reference.name != "render" and (bool(code_in(reference.value)) or not is_special)
        return reference.module is None or scope.holds(reference.module)

    places: dict[str, Reference] = {}
    named: set[str] = set()
    assigned: set[str] = {"cell_contents"}
    for owner, references in reach(roots, scope, is_wanted):
        for step in () if isinstance(owner, type) else named_steps(owner.__code__):
            named.add(step.argval)
            if step.opname.startswith("STORE"):
                assigned.add(step.argval)
        places |= {place.label: place for place in references if _is_data(place.value)}

    def can_change(place: Reference) -> bool:
        if "setattr" in named or place.name in assigned:
            return True
        is_used = place.name in named or place.name.endswith("defaults__") or "getattr" in named
        return is_used and not _is_immutable(place.value)

    return Variables({label: place for label, place in places.items() if can_change(place)})


def _is_data(value: Any) -> bool:
    is_code = code_in(value) or isinstance(value, types.ModuleType | staticmethod | classmethod)
    return not (is_code or inspect.isdatadescriptor(value))


def _is_immutable(value: Any) -> bool:
    if type(value) is tuple:
        return all(map(_is_immutable, value))
    return value is None or type(value) in (bool, int, float, str, bytes)
