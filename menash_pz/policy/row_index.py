"""Finds the row by which a policy plays at a step and a state.

If the policy was trained with shared steps, a state that it met at some steps plays at any other
step as at the nearest of those. Of two that are equally near, the earlier one counts.
"""

from functools import cached_property

import numpy as np

from menash_envs.checks import Bools, Ints

NO_ROW = -1


class RowIndex:
    def __init__(self, steps: Ints, states: Ints, legal: Bools, shares_steps: bool) -> None:
        self._steps = steps
        self._states = states
        self._legal = legal
        self._shares_steps = shares_steps

    def rows_at(self, step: int, key: int) -> list[int]:
        """There are several if the state was met with different masks."""
        rows = self._rows_by_step.get(key, {})
        if step in rows or not (rows and self._shares_steps):
            return rows.get(step, [])
        return rows[_nearest(list(rows), step)]

    def row_with(self, step: int, key: int, legal: Bools) -> int | None:
        rows = self._rows_by_step.get(key, {})
        for row in rows.get(step, []):
            if np.array_equal(self._legal[row], legal):
                return row
        if not self._shares_steps:
            return None
        others = np.array(self.rows_of(key), np.int64)
        others = others[(self._legal[others] == legal).all(axis=(1, 2))]
        row_by_step = dict(zip(self._steps[others].tolist(), others.tolist()))
        return row_by_step[_nearest(list(row_by_step), step)] if row_by_step else None

    def rows_of(self, key: int) -> list[int]:
        """At all steps."""
        return [row for rows in self._rows_by_step.get(key, {}).values() for row in rows]

    def table(self, steps: int, game_legal: Bools) -> Ints:
        """(steps, S) for a policy whose states are those of a game with these masks."""
        own = np.full((steps, game_legal.shape[1]), NO_ROW, np.int64)
        own[self._steps, self._states] = np.arange(len(self._steps))
        if not self._shares_steps:
            return own
        rows = own.copy()
        for step in range(1, steps):  # the latest row so far
            rows[step] = np.where(own[step] == NO_ROW, rows[step - 1], own[step])
        later = own[-1]
        for step in range(steps - 1, -1, -1):
            later = np.where(own[step] == NO_ROW, later, own[step])
            is_nearer = self._distance(later, step) < self._distance(rows[step], step)
            rows[step] = np.where(is_nearer, later, rows[step])
            borrowing = np.flatnonzero(rows[step] != own[step])
            legal = game_legal[min(step, len(game_legal) - 1), borrowing]
            fits = (self._legal[rows[step, borrowing]] == legal).all(axis=(1, 2))
            rows[step, borrowing[~fits]] = NO_ROW
        return rows

    def _distance(self, rows: Ints, step: int) -> Ints:
        distances = np.full(len(rows), np.iinfo(np.int64).max)
        distances[rows != NO_ROW] = np.abs(self._steps[rows[rows != NO_ROW]] - step)
        return distances

    @cached_property
    def _rows_by_step(self) -> dict[int, dict[int, list[int]]]:
        """For each state's key."""
        rows: dict[int, dict[int, list[int]]] = {}
        for row, (step, key) in enumerate(zip(self._steps.tolist(), self._states.tolist())):
            rows.setdefault(key, {}).setdefault(step, []).append(row)
        return rows


def _nearest(steps: list[int], step: int) -> int:
    return min(steps, key=lambda other: (abs(other - step), other))
