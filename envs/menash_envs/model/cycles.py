"""The cycles that the players of a stationary game can keep to for ever.

With no horizon and no discount, a game has a value if those cycles pay nothing. With one player,
they may also cost something, as long as there is a way out.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from menash_envs.checks import Bools, Ints
from menash_envs.model.end_components import end_components, steps_to_an_exit
from menash_envs.model.transitions import END, Dynamics


class PayingCycle(NamedTuple):
    cell: int  # that pays
    states: list[int]  # from that cell's state, and back to it


class Cycles:
    """`first_cell` has an entry for each state. `states` flags those that play can reach."""

    def __init__(self, table: Dynamics, first_cell: Ints, states: Bools) -> None:
        self._table = table
        self._owners = np.repeat(np.arange(len(states)), np.diff(first_cell))
        self._is_possible = table.probability > 0
        is_ending = table.next_state == END
        goes_on = self._is_possible & ~is_ending
        moves = goes_on, np.maximum(table.next_state, 0), table.offsets.copy()
        self._moves = sparse.csr_array(moves, (len(self._owners), len(states)))
        self._moves.eliminate_zeros()
        can_end = self._in_any_outcome(is_ending) | ~states[self._owners]
        self._can_end = can_end
        self._stays = end_components(self._owners, self._moves, can_end).stays

    @property
    def exist(self) -> bool:
        return bool(self._stays.any())

    def faulty_cells(self) -> Ints:
        """Those on cycles that may make a return infinite."""
        rewards = self._table.rewards
        pays = self._in_any_outcome(self._table.by_outcome(np.abs(rewards).max(axis=1)) > 0)
        if rewards.shape[1] == 1 and (self._stays & pays).any():
            gains = self._in_any_outcome(self._table.by_outcome(rewards[:, 0]) > 0)
            is_free = end_components(self._owners, self._moves, self._can_end | pays).stays
            ways_out = steps_to_an_exit(self._owners, self._moves, self._can_end | is_free)
            pays = gains | (pays & np.isinf(ways_out[self._owners]))
        return np.flatnonzero(self._stays & pays)

    def faulty_states(self, is_strict: bool) -> Ints:
        """The states of those cells; or if it `is_strict`, of all cycles."""
        return self._owners[self._stays if is_strict else self.faulty_cells()]

    def one_that_pays(self) -> PayingCycle | None:
        paying = self.faulty_cells()
        if len(paying) == 0:
            return None
        cell = int(paying[0])
        home = int(self._owners[cell])
        first = int(self._moves.indices[self._moves.indptr[cell]])
        cells = np.flatnonzero(self._stays)
        choice, target = self._moves[cells].nonzero()
        edges = np.ones(len(target)), (self._owners[cells[choice]], target)
        graph = sparse.csr_array(edges, (self._moves.shape[1],) * 2)
        _, predecessors = csgraph.breadth_first_order(graph, first)
        backwards = [home]
        while backwards[-1] != first:
            backwards.append(int(predecessors[backwards[-1]]))
        return PayingCycle(cell, [home, *reversed(backwards)])

    def _in_any_outcome(self, flags: Bools) -> Bools:
        by_cell: Bools = np.logical_or.reduceat(flags & self._is_possible, self._table.offsets[:-1])
        return by_cell
