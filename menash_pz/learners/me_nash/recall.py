"""The `recall` preset: our extension, with no theorem behind it (see docs/background/algorithm.md).

A cell remembers its first two successors and its endings exactly, and reads them at today's V. All
other successors go into running means, as in `practical`. So memory stays O(SABH), and a game with
few successors is learned as if from a model.
"""

from collections.abc import Iterator
from math import sqrt
from typing import Any

import numpy as np

from menash_envs.compiled.decorators import inline
from menash_pz.custom import per_state
from menash_pz.learners.engine.hooks import Tables, update_shared_steps
from menash_pz.learners.engine.moments import MAX_VISITS
from menash_pz.learners.engine.rows import (
    LOOKAHEAD,
    NO_ROW,
    Rows,
    Trajectory,
    Transition,
    cells_of,
    row_at,
    row_before,
)
from menash_pz.learners.engine.store import CELLS, ROWS, SPARE_CELLS, Store, Table
from menash_pz.learners.me_nash import practical
from menash_pz.learners.me_nash.calibration import RECALL
from menash_pz.learners.me_nash.reference import (
    start_with_references,
    update_references,
)
from menash_pz.learners.me_nash.successors import (
    OTHERS,
    Moments,
    Reading,
    count_outcome,
    mixed_slots,
    new_slots,
    prefetch_slots,
    slot_indices,
)
from menash_pz.learners.optimistic.exploration import OWN_PLAY
from menash_pz.learners.optimistic.lower_order_bonus import (
    note_td_error,
    update_weight,
)
from menash_pz.learners.optimistic.planned_policy import (
    Plan,
    pessimistic,
    pessimistic_mean,
    untried_value,
)
from menash_pz.learners.optimistic.sides import (
    discounted_next,
    opposite,
    side_reward,
    step_after,
)
from menash_pz.learners.optimistic.sweep_schedule import begin_sweep, new_sweeps
from menash_pz.learners.optimistic.values import count_episode, improve_policy, set_q

BACKUPS_PER_DOUBLING = 4  # of a cell's visits
LONGEST_WAIT = 32  # visits; a Q read while a successor was exploring must not last
SWEEP_GROWTH = 0.25  # of the episodes, between sweeps over all rows


class Recall(practical.Calibrated):
    default_rule = OWN_PLAY
    calibrations = RECALL
    # A row gets spare cells for its running means only when it first needs them. Until then: -1.
    arrays = {"first_spare": per_state(dtype=np.int32)}

    def parts(self, store: Store, rows: Rows) -> dict[str, Any]:
        parts = super().parts(store, rows)
        sides = parts["values"].sides
        rows_a_node = rows.row_at.shape[1]
        return parts | {
            "slots": new_slots(store, rows, sides),
            "other_visits": store.array("other_visits", SPARE_CELLS, dtype=np.uint32),
            "others": store.array("others", SPARE_CELLS, 2 * sides.pairs, dtype=practical.CELL),
            "most_spare": rows.length * rows_a_node * self.largest_stage.cells,  # for one episode
            "sweeps": new_sweeps(store, SWEEP_GROWTH, self.episodes_between_sweeps),
        }

    def grow(self) -> None:
        self.reserve_spare_cells(spare_cells_needed(self.tables))

    def indices(self) -> Iterator[tuple[Table, Any, Any]]:
        yield from super().indices()
        rows = self.tables.rows
        sizes = rows.row["cells"][: rows.used[ROWS]]
        last_start = np.maximum(rows.used[SPARE_CELLS] - sizes, -1)
        yield self.tables.first_spare[: rows.used[ROWS]], -1, last_start
        yield from slot_indices(rows, self.tables.slots)

    @staticmethod
    def is_full(t: Tables, trajectory: Trajectory) -> bool:
        free = t.rows.capacity[SPARE_CELLS] - t.rows.used[SPARE_CELLS]
        return bool(free < spare_cells_needed(t))

    @staticmethod
    def initialise(t: Tables, row: int) -> None:
        start_with_references(t.rows, t.values, t.references, row)
        update_weight(t.lower_order, t.rows, t.values.sides, row, 0)
        t.first_spare[row] = -1

    @staticmethod
    def learn_episode(t: Tables, trajectory: Trajectory) -> None:
        """A visit only counts. Its cell is backed up when the count has grown by a share."""
        rows = t.rows
        slots = t.slots
        sides = t.values.sides
        for step in range(len(trajectory.cells) - 1, -1, -1):
            if sides.pairs > 2:  # many players have more cells than the processor's cache holds
                prefetch_slots(rows, slots, trajectory, max(step - LOOKAHEAD, 0))
            slot, visits = count_outcome(rows, sides, slots, trajectory, step)
            if slot == OTHERS:
                update_shared_steps(t, trajectory, step)
            if is_backup_due(visits):
                row = row_at(rows, trajectory.nodes[step], step)
                played = rows.row[row].first_cell + trajectory.cells[step]
                _back_up(t, row, played, played + 1)

    @staticmethod
    def end_episode(t: Tables, trajectory: Trajectory) -> None:
        rows = t.rows
        row = begin_sweep(rows, t.sweeps, t.values.episodes[0] + 1)
        while row != NO_ROW:
            first, end = cells_of(rows, row)
            visits = _back_up(t, row, first, end)
            update_weight(t.lower_order, rows, t.values.sides, row, visits)
            row = row_before(rows, row)
        count_episode(rows, t.values, trajectory)

    @staticmethod
    def update(t: Tables, transition: Transition) -> None:
        rows = t.rows
        values = t.values
        step, row, cell, rewards, successor = transition
        if t.first_spare[row] < 0:
            t.first_spare[row] = rows.used[SPARE_CELLS]
            rows.used[SPARE_CELLS] += rows.row[row].cells
        spare = t.first_spare[row] + cell - rows.row[row].first_cell
        n = min(t.other_visits[spare] + 1, MAX_VISITS)
        t.other_visits[spare] = n
        for side in range(2 * values.sides.pairs):
            practical.update_estimates(
                t.constants,
                t.others[spare, side],
                n,
                side_reward(values.sides, rewards, side),
                discounted_next(values.sides, values.v, step, successor, side),
                discounted_next(values.sides, t.references.v, step, successor, side),
            )

    @staticmethod
    def pessimistic_q(t: Tables, plan: Plan, row: int, cell: int, player: int) -> float:
        rows = t.rows
        sides = t.values.sides
        step = t.rows.row[row].step
        unseen = untried_value(plan, sides, step_after(sides, step), player)
        upper, variance = _others(t, row, cell, player)
        lower, _ = _others(t, row, cell, opposite(sides, player))
        reading = Reading(player, unseen, (pessimistic(plan, upper, lower), variance))
        n, (mean, variance), _ = mixed_slots(
            rows, sides, t.slots, plan.v, row, cell, (reading, reading)
        )
        if n == 0:
            return untried_value(plan, sides, step, player)
        extra = t.lower_order.row[row].weight * sides.v_range[step, player]
        return pessimistic_mean(plan, mean, variance, n, _bonus(t.constants, variance, extra, n))


@inline
def spare_cells_needed(t: Tables) -> int:
    used = t.rows.used
    return int(min(t.most_spare, used[CELLS] - used[SPARE_CELLS]))


@inline
def is_backup_due(visits: int) -> bool:
    """True at visits 1 to 8, then 10, 12, 14, 16, 20, 24, 28, 32, 40, and so on.

    That is `BACKUPS_PER_DOUBLING` times each time the count doubles, and at least once in every
    `LONGEST_WAIT` visits.
    """
    if visits >= BACKUPS_PER_DOUBLING * LONGEST_WAIT:
        return visits % LONGEST_WAIT == 0
    interval = 1
    while visits >= 2 * BACKUPS_PER_DOUBLING * interval:
        interval *= 2
    return visits & (interval - 1) == 0  # the remainder, without a slow division


@inline
def _back_up(t: Tables, row: int, first: int, end: int) -> int:
    """Algorithm 1, lines 11-19, for these cells of the row. Returns their visits."""
    rows = t.rows
    values = t.values
    lower_order = t.lower_order
    sides = values.sides
    step = rows.row[row].step
    total = 0
    for upper in range(sides.pairs):
        lower = upper + sides.pairs
        after = step_after(sides, step)
        extra = lower_order.row[row].weight * sides.v_range[step, upper]
        for cell in range(first, end):
            readings = (
                Reading(upper, sides.v_max[after, upper], _others(t, row, cell, upper)),
                Reading(lower, sides.v_max[after, lower], _others(t, row, cell, lower)),
            )
            n, high, low = mixed_slots(rows, sides, t.slots, values.v, row, cell, readings)
            if n > 0:
                for side, (mean, variance) in ((upper, high), (lower, low)):
                    q = mean + _bonus(t.constants, variance, extra, n)
                    set_q(rows, values, row, cell, side, min(q, sides.v_max[step, side]))
            if n > 1:
                note_td_error(lower_order, step, sqrt(high[1]))
            if upper == 0:
                total += n
    improve_policy(rows, values, row)
    for pair in range(sides.pairs):
        threshold = t.constants.settlement * sides.v_range[step, pair]
        update_references(t.references, values.v, row, pair, threshold)
    return total


@inline
def _bonus(constants: practical.Constants, variance: float, extra: float, visits: int) -> float:
    share = 1 / visits
    return constants.c_bernstein * sqrt(variance * share) + extra * share


@inline
def _others(t: Tables, row: int, cell: int, side: int) -> Moments:
    """The running mean of r + V(s') over successors that are not remembered, and its variance."""
    entry = t.rows.row[row]
    spare = t.first_spare[row] + cell - entry.first_cell
    if t.first_spare[row] < 0 or t.other_visits[spare] == 0:
        return t.values.sides.v_max[entry.step, side], 0.0
    moments = t.others[spare, side]
    return practical.best_estimate(t.constants, moments, t.other_visits[spare])
