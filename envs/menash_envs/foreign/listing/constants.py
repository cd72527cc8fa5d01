"""Large tables that the environment only reads. Snapshots pass over them, to stay cheap."""

import marshal
from typing import Any

import numpy as np
from gymnasium import Space
from pettingzoo import AECEnv, ParallelEnv

from menash_envs.foreign.listing.kinds import Kind, kind_of
from menash_envs.foreign.listing.signals import Restart
from menash_envs.foreign.listing.snapshot import Reader
from menash_envs.foreign.listing.variables import Variables

LARGE = 3000  # bytes of a value; an array's own bytes count a twentieth, as they are quick to copy
ALWAYS_CHECKED = 30  # moves, after which the checks are spread out


class Constants:
    """`tables` are taken to be constant, until a check finds that one has changed."""

    def __init__(self, root: dict[str, Any]) -> None:
        self._root = root
        self._changing: dict[int, Any] = {}
        self._values: list[bytes] = []
        self.tables: list[Any] = []
        self._moves = 0
        self._interval = 1

    def find(self) -> None:
        self.tables = []
        self._values = []
        self._moves = 0
        total = 0
        holders = list(self._root.values())
        met = set(map(id, holders))
        for holder in holders:
            for item in _members(holder):
                if id(item) in met:
                    continue
                met.add(id(item))
                if isinstance(item, ParallelEnv | AECEnv | Variables) or id(item) in self._changing:
                    holders.append(item)
                    continue
                value, size = _value_and_size(item)
                if size > LARGE or _is_about_spaces(item):
                    self.tables.append(item)
                    self._values.append(value)
                    total += size
        self._interval = max(total // 1000, ALWAYS_CHECKED)

    def after_move(self) -> None:
        self._moves += 1
        if self.tables and (self._moves <= ALWAYS_CHECKED or self._moves % self._interval == 0):
            self.check()

    def check(self) -> None:
        for table, value in zip(self.tables, self._values):
            if _value_and_size(table)[0] != value:
                self._changing[id(table)] = table
                raise Restart("a table that was taken to be constant has changed")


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
    kinds = (Kind.MAPPING, Kind.SEQUENCE, Kind.TUPLE, Kind.SET, Kind.ARRAY, Kind.OBJECT)
    return [member for member in members if kind_of(type(member)) in kinds]


def _value_and_size(table: Any) -> tuple[bytes, int]:
    reader = Reader()
    value = marshal.dumps(reader.value(table), 2)
    arrays = [saved for _, _, saved in reader.snapshot.saved if isinstance(saved, np.ndarray)]
    return value, len(value) + sum(array.nbytes for array in arrays) // 20
