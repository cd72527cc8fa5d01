"""Makes room in a learner's tables as play meets new states."""

import math
from abc import ABC, abstractmethod

import numpy as np

from menash_envs.checks import Bools, InputError, Ints
from menash_pz.equilibrium.solver import LargestStage
from menash_pz.learners.engine.store import (
    ACTIONS,
    CELLS,
    NODE_CELLS,
    NODES,
    POOLS,
    ROWS,
    SPARE_CELLS,
    Store,
)


class GrowingTables(ABC):
    store: Store
    largest_stage: LargestStage  # that the solver has room for

    @abstractmethod
    def reallocate(self) -> None:
        """Make the tables again, at the store's present capacity."""

    def reserve(self, entries: Ints, largest_stage: LargestStage) -> None:
        """Make room for that many more entries of each pool, and for solving such stages."""
        store = self.store
        largest_stage = self.largest_stage.joined(largest_stage)
        if largest_stage == self.largest_stage and (store.used + entries <= store.capacity).all():
            return
        before = store.capacity.copy(), self.largest_stage
        store.capacity[:] = store.capacity_for(store.used + entries)
        self.largest_stage = largest_stage
        try:
            self.reallocate()
        except (InputError, MemoryError):  # what was learned must stay whole, to be saved
            store.capacity[:], self.largest_stage = before
            self.reallocate()
            raise

    def expect(self, entries: Ints, largest_stage: LargestStage) -> None:
        """Say how large the tables can get, so that too large a game is refused at once."""
        self.store.check(entries)
        self.store.expected[:] = entries
        self.store.expected[SPARE_CELLS] = entries[CELLS]
        self.reserve(0 * entries, largest_stage)

    def reserve_row(self, legal: Bools) -> None:
        counts = tuple(legal.sum(axis=1).tolist())
        size = math.prod(counts)
        entries = np.zeros(len(POOLS), np.int64)
        entries[[NODES, ROWS]] = 1
        entries[[NODE_CELLS, CELLS]] = size
        entries[ACTIONS] = sum(counts)
        self.reserve(entries, LargestStage(counts, size))

    def reserve_in(self, pool: int, count: int) -> None:
        entries = np.zeros(len(POOLS), np.int64)
        entries[pool] = count
        self.reserve(entries, self.largest_stage)
