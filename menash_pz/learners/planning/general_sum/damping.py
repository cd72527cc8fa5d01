"""Keeps policy iteration from cycling, by moving each row only part of the way.

A stationary equilibrium may need a row to mix, although each of its one-step games has a pure
answer. Whole steps then swing between those answers for ever. So each row has a rate, which falls
whenever the row turns back.
"""

import numpy as np

from menash_envs.checks import Floats
from menash_envs.model.cells import offsets_of
from menash_pz.evaluation.induction import make_independent
from menash_pz.learners.engine.rows import Rows
from menash_pz.learners.engine.store import ROWS

AFTER_TURNING = 0.7
OTHERWISE = 1.01
NEGLIGIBLE = 1e-5  # of a row's largest probability: less is what is left of an abandoned cell


class Damping:
    def __init__(self, rows: Rows, is_independent: bool) -> None:
        records = rows.row[: rows.used[ROWS]]
        self._counts = rows.counts[records["node"]]
        self._sizes = records["cells"]
        self._first = offsets_of(self._sizes)
        self._is_independent = is_independent
        self._rates = np.ones(len(records))
        self._last_direction = np.zeros(self._first[-1])

    def move(self, policy: Floats, target: Floats) -> Floats:
        """A policy between these two, over the cells of all rows."""
        direction = target - policy
        has_turned = self._row_sums(direction * self._last_direction) < 0
        self._rates = np.minimum(self._rates * np.where(has_turned, AFTER_TURNING, OTHERWISE), 1)
        self._last_direction = direction

        moved: Floats = policy + np.repeat(self._rates, self._sizes) * direction
        largest = np.maximum.reduceat(moved, self._first[:-1])
        moved[moved < NEGLIGIBLE * np.repeat(largest, self._sizes)] = 0
        moved /= np.repeat(self._row_sums(moved), self._sizes)
        if self._is_independent:
            scratch = np.zeros(self._counts.sum(axis=1).max())
            make_independent(self._counts, self._first, moved, scratch)
        return moved

    def _row_sums(self, cells: Floats) -> Floats:
        sums: Floats = np.add.reduceat(cells, self._first[:-1])
        return sums
