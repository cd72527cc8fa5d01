"""Large tables that the environment only reads. Snapshots pass over them, to stay cheap."""

import marshal
from collections.abc import Iterator
from typing import Any

import numpy as np
from gymnasium import Space

from menash_envs.foreign.listing.kinds import CONTAINERS, Kind, kind_of
from menash_envs.foreign.listing.signals import Restart
from menash_envs.foreign.listing.snapshot import Reader
from menash_envs.foreign.listing.variables import Variables

LARGE = 3000  # bytes of a value; an array's own bytes count a twentieth, as they are quick to copy
# Of a table's value, that can be checked in the time of one move: if it is plain data, and if not.
PLAIN_BYTES_A_MOVE = 5000
BYTES_A_MOVE = 250


class ConstantTables:
    """`tables` are taken to be constant, until a check finds that one has changed.

    Without `takes_large`, only dicts of spaces are.
    """

    def __init__(self, root: dict[str, Any], takes_large: bool) -> None:
        self._root = root
        self._takes_large = takes_large
        self._changing: dict[int, Any] = {}
        self._values: list[bytes] = []
        self.tables: list[Any] = []
        self._moves = 0
        self._interval = 1

    @property
    def has_large_tables(self) -> bool:
        return not all(map(_is_about_spaces, self.tables))

    def find(self) -> None:
        self.tables = []
        self._values = []
        self._moves = 0
        cost = 0.0
        for table in _containers_in(self._root):
            if id(table) in self._changing:
                continue
            value, size, moves = _inspected(table)
            if _is_about_spaces(table) or (size > LARGE and self._takes_large):
                self.tables.append(table)
                self._values.append(value)
                cost += moves
        self._interval = max(int(cost), 1) if self.has_large_tables else LARGE

    def after_move(self) -> None:
        self._moves += 1
        if self._moves == 1 or self._moves % self._interval == 0:
            self.check()

    def check(self) -> None:
        for table, value in zip(self.tables, self._values):
            if _inspected(table)[0] != value:
                self._changing[id(table)] = table
                raise Restart("a table that was taken to be constant has changed")


def plain_tables(root: dict[str, Any]) -> list[Any]:
    """Those that hold nothing but data, so that a search for code or generators can pass them."""
    return [table for table in _containers_in(root) if len(_plain_value(table) or b"") > LARGE]


def _containers_in(root: dict[str, Any]) -> Iterator[Any]:
    """The containers that the root's objects hold as attributes, at any depth of objects."""
    holders = list(root.values())
    met = set(map(id, holders))
    for holder in holders:  # which grows
        for item in _members(holder):
            if id(item) in met:
                continue
            met.add(id(item))
            if kind_of(type(item)) in CONTAINERS:
                yield item
            else:
                holders.append(item)


def _plain_value(table: Any) -> bytes | None:
    try:
        return marshal.dumps(table, 2) if type(table) in (list, dict, tuple) else None
    except ValueError:
        return None


def _is_about_spaces(item: Any) -> bool:
    """Every environment has a few small dicts of these."""
    return (
        type(item) is dict and bool(item) and all(issubclass(type(v), Space) for v in item.values())
    )


def _members(holder: Any) -> list[Any]:
    if isinstance(holder, Variables):
        members = list(holder.read().values())
    elif kind_of(type(holder)) is Kind.OBJECT:
        members = list(getattr(holder, "__dict__", {}).values())
    else:
        members = []
    return [member for member in members if kind_of(type(member)) in (*CONTAINERS, Kind.OBJECT)]


def _inspected(table: Any) -> tuple[bytes, int, float]:
    """Its value, its size, and how many moves take as long as this look at it."""
    if (plain := _plain_value(table)) is not None:
        return plain, len(plain), len(plain) / PLAIN_BYTES_A_MOVE
    reader = Reader()
    value = marshal.dumps(reader.value(table), 2)
    arrays = [saved for _, _, saved in reader.snapshot.saved if isinstance(saved, np.ndarray)]
    size = len(value) + sum(array.nbytes for array in arrays) // 20
    return value, size, size / BYTES_A_MOVE
