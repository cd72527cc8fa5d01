"""The arrays of a learner, by name. Each belongs to a *pool*, and grows with it."""

import math
import sys
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from menash_envs.checks import InputError, Ints
from menash_envs.storage import Arrays

# An array has one entry for each node; row; cell of a node; cell of a row; action of a player in
# a row; spare cell, which a learner hands out to the rows that need some; or counted successor.
NODES, ROWS, NODE_CELLS, CELLS, ACTIONS, SPARE_CELLS, ENTRIES = POOLS = range(7)
LEARNERS_POOLS = SPARE_CELLS, ENTRIES  # whose sizes do not follow from the rows
MAX_INDEX = 2**31 - 1  # entries are found by 32-bit indices
GROWTH = 0.2
FIRST_CAPACITY = 256

Table = NDArray[Any]
Record = Any  # one entry of a table of records, whose fields NumPy cannot declare


def record(**fields: DTypeLike) -> np.dtype[Any]:
    """The type of some arrays that are read together, and so should be stored together."""
    return np.dtype((np.record, list(fields.items())))


def records(dtype: np.dtype[Any], **fields: Table) -> Table:
    """A table of that type, from arrays of one shape. Any other field is 0."""
    table = np.zeros(next(iter(fields.values())).shape, dtype)
    for name, values in fields.items():
        table[name] = values
    return table


class Store:
    """Attributes:
    used, room: each pool's entries in use, and allocated.
    expected: the most that each pool should ever need, where a game says.
    overhead: the bytes that the run holds elsewhere, to find its rows.
    limit: the most bytes.
    """

    def __init__(self) -> None:
        self.used, self.capacity, self.expected = (np.zeros(len(POOLS), np.int64) for _ in range(3))
        self.overhead = 0
        self.limit = sys.maxsize
        self._arrays: Arrays = {}
        self._pools: dict[str, int] = {}

    def array(self, name: str, pool: int, *shape: int, dtype: DTypeLike = np.float64) -> Table:
        """The array (room, *shape) of that name. Whatever is new in it is 0."""
        shape = (int(self.capacity[pool]), *shape)
        self._pools[name] = pool
        if name in self._arrays and self._arrays[name].shape[1:] == shape[1:]:
            try:  # in place, since a copy would need the memory twice
                self._arrays[name].resize(shape)
                return self._arrays[name]
            except ValueError:  # someone still looks at the old array
                pass
        array = np.zeros(shape, dtype)
        if name in self._arrays:
            old = self._arrays[name]
            array[tuple(map(slice, old.shape))] = old
        self._arrays[name] = array
        return array

    def fixed(self, name: str, initial: Table) -> Table:
        """An array that never grows."""
        return self._arrays.setdefault(name, initial)

    def pool(self, name: str) -> int | None:
        return self._pools.get(name)

    def contents(self) -> Arrays:
        """Views of the entries in use."""
        return {
            name: array[: self.used[self._pools[name]]] if name in self._pools else array
            for name, array in self._arrays.items()
        }

    def size(self, capacity: Ints) -> int:
        """The bytes that all arrays take, with that much room."""
        total = self.overhead
        for name, array in self._arrays.items():
            length = int(capacity[self._pools[name]]) if name in self._pools else len(array)
            total += length * math.prod(array.shape[1:]) * array.itemsize
        return total

    def check(self, capacity: Ints, extra_bytes: int = 0) -> None:
        if (size := self.size(capacity) + extra_bytes) > self.limit:
            raise InputError(
                f"The learner's tables are too large: {capacity[CELLS]:,} legal joint actions in "
                f"{capacity[ROWS]:,} (step, state) pairs need {size / 2**30:.3g} GiB, and the "
                f"memory limit is {self.limit / 2**30:.3g} GiB. Use a smaller game or raise "
                "memory_limit."
            )
        if capacity.max() > MAX_INDEX:
            raise InputError(
                f"The learner's tables are too large: they need {capacity.max():,} entries and the "
                f"limit is {MAX_INDEX:,}. Use a smaller game."
            )

    def capacity_for(self, needed: Ints) -> Ints:
        """Room for `needed` entries, with as much to spare as is useful and within the limit."""
        least = np.maximum(self.capacity, needed)
        self.check(least)
        generous = np.maximum(
            (needed * (1 + GROWTH)).astype(np.int64), np.where(needed > 0, FIRST_CAPACITY, 0)
        )
        # Room for a row is asked for before its node is known, so `needed` can overshoot a little.
        most = np.where(self.used <= self.expected, self.expected, MAX_INDEX)
        generous = np.minimum(generous, np.where(self.expected > 0, most, MAX_INDEX))
        spare: Ints = np.maximum(generous - least, 0)
        while self.size(least + spare) > self.limit:
            spare //= 2
        return least + spare
