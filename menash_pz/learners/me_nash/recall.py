"""The `recall` preset: our extension, with no theorem behind it (see docs/background/algorithm.md).

A cell remembers its first two successors and its endings exactly, and reads them at today's V. All
other successors go into running means, as in `practical`. So memory stays O(SABH), and a game with
few successors is learned as if from a model.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from menash_envs.compiled.decorators import inline
from menash_pz.learners.engine.hooks import (
    end_episode,
    is_full,
    learn,
    start_row,
    update,
    update_shared_steps,
)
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
from menash_pz.learners.me_nash.calibration import RECALL, RECALL_GENERAL_SUM, Calibration
from menash_pz.learners.me_nash.preset import Preset
from menash_pz.learners.me_nash.reference import (
    References,
    new_references,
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
from menash_pz.learners.optimistic.learner import OptimisticLearner
from menash_pz.learners.optimistic.lower_order_bonus import (
    LowerOrderBonus,
    note_td_error,
    update_weight,
)
from menash_pz.learners.optimistic.planned_policy import (
    Plan,
    pessimistic,
    pessimistic_mean,
    pessimistic_q,
    untried_value,
)
from menash_pz.learners.optimistic.sides import (
    discounted_next,
    opposite,
    side_reward,
    step_after,
)
from menash_pz.learners.optimistic.sweep_schedule import Sweeps, begin_sweep, new_sweeps
from menash_pz.learners.optimistic.values import Values, count_episode, improve_policy, set_q

BACKUPS_PER_DOUBLING = 4  # of a cell's visits
LONGEST_WAIT = 32  # visits; a Q read while a successor was exploring must not last
SWEEP_GROWTH = 0.25  # of the episodes, between sweeps over all rows


class RecallTables(NamedTuple):
    rows: Rows
    values: Values
    constants: practical.Constants
    lower_order: LowerOrderBonus
    references: References
    slots: Table  # see `successors`
    # A row gets cells for its running means only when it first needs them.
    first_spare: NDArray[np.int32]  # (rows,) or -1
    other_visits: NDArray[np.uint32]  # (spare cells,)
    others: Table  # (spare cells, sides) of practical.CELL
    most_spare: int  # the most spare cells that learning from one episode can take
    sweeps: Sweeps


@dataclass
class Recall(Preset):
    calibration: Calibration = RECALL
    general_sum_calibration: Calibration = RECALL_GENERAL_SUM

    def allocate(self, learner: OptimisticLearner, store: Store, rows: Rows) -> RecallTables:
        values, constants, lower_order = practical.shared_parts(self, learner, store)
        rows_a_node = rows.row_at.shape[1]
        return RecallTables(
            rows=rows,
            values=values,
            constants=constants,
            lower_order=lower_order,
            references=new_references(store, values.sides),
            slots=new_slots(store, rows, values.sides),
            first_spare=store.array("first_spare", ROWS, dtype=np.int32),
            other_visits=store.array("other_visits", SPARE_CELLS, dtype=np.uint32),
            others=store.array("others", SPARE_CELLS, 2 * values.sides.pairs, dtype=practical.CELL),
            most_spare=rows.length * rows_a_node * learner.largest_stage.cells,
            sweeps=new_sweeps(store, SWEEP_GROWTH, learner.episodes_between_sweeps),
        )

    def grow(self, learner: OptimisticLearner) -> None:
        learner.reserve_spare_cells(spare_cells_needed(learner.tables))

    def indices(self, tables: RecallTables) -> Iterator[tuple[Table, Any, Any]]:
        used = tables.rows.used
        sizes = tables.rows.row["cells"][: used[ROWS]]
        yield tables.first_spare[: used[ROWS]], -1, np.maximum(used[SPARE_CELLS] - sizes, -1)
        yield from slot_indices(tables.rows, tables.slots)


@inline
def spare_cells_needed(tables: RecallTables) -> int:
    used = tables.rows.used
    return int(min(tables.most_spare, used[CELLS] - used[SPARE_CELLS]))


@is_full.register(RecallTables)
def _is_full(tables: RecallTables, trajectory: Trajectory) -> bool:
    free = tables.rows.capacity[SPARE_CELLS] - tables.rows.used[SPARE_CELLS]
    return bool(free < spare_cells_needed(tables))


@start_row.register(RecallTables)
def _initialise(tables: RecallTables, row: int) -> None:
    start_with_references(tables.rows, tables.values, tables.references, row)
    update_weight(tables.lower_order, tables.rows, tables.values.sides, row, 0)
    tables.first_spare[row] = -1


@learn.register(RecallTables)
def _learn(tables: RecallTables, trajectory: Trajectory) -> None:
    """A visit only counts. Its cell is backed up when the count has grown by a share."""
    rows = tables.rows
    slots = tables.slots
    sides = tables.values.sides
    for step in range(len(trajectory.cells) - 1, -1, -1):
        if sides.pairs > 2:  # many players have more cells than the processor's cache holds
            prefetch_slots(rows, slots, trajectory, max(step - LOOKAHEAD, 0))
        slot, visits = count_outcome(rows, sides, slots, trajectory, step)
        if slot == OTHERS:
            update_shared_steps(tables, trajectory, step)
        if is_backup_due(visits):
            row = row_at(rows, trajectory.nodes[step], step)
            played = rows.row[row].first_cell + trajectory.cells[step]
            _back_up(tables, row, played, played + 1)


@inline
def is_backup_due(visits: int) -> bool:
    """True at visits 1 to 8, then 10, 12, 14, 16, 20, 24, 28, 32, 40, and so on.

    That is `BACKUPS_PER_DOUBLING` times each time the count doubles, and at least once in every
    `LONGEST_WAIT` visits.
    """
    largest_power_of_2_factor = visits & -visits
    is_round = visits < 2 * BACKUPS_PER_DOUBLING * largest_power_of_2_factor
    return is_round or visits % LONGEST_WAIT == 0


@end_episode.register(RecallTables)
def _sweep_if_due(tables: RecallTables, trajectory: Trajectory) -> None:
    rows = tables.rows
    row = begin_sweep(rows, tables.sweeps, tables.values.episodes[0] + 1)
    while row != NO_ROW:
        first, end = cells_of(rows, row)
        visits = _back_up(tables, row, first, end)
        update_weight(tables.lower_order, rows, tables.values.sides, row, visits)
        row = row_before(rows, row)
    count_episode(rows, tables.values, trajectory)


@update.register(RecallTables)
def _update_others(tables: RecallTables, transition: Transition) -> None:
    rows = tables.rows
    values = tables.values
    step, row, cell, rewards, successor = transition
    if tables.first_spare[row] < 0:
        tables.first_spare[row] = rows.used[SPARE_CELLS]
        rows.used[SPARE_CELLS] += rows.row[row].cells
    spare = tables.first_spare[row] + cell - rows.row[row].first_cell
    n = min(tables.other_visits[spare] + 1, MAX_VISITS)
    tables.other_visits[spare] = n
    for side in range(2 * values.sides.pairs):
        practical.update_estimates(
            tables.constants,
            tables.others[spare, side],
            n,
            side_reward(values.sides, rewards, side),
            discounted_next(values.sides, values.v, step, successor, side),
            discounted_next(values.sides, tables.references.v, step, successor, side),
        )


@inline
def _back_up(tables: RecallTables, row: int, first: int, end: int) -> int:
    """Algorithm 1, lines 11-19, for these cells of the row. Returns their visits."""
    rows = tables.rows
    values = tables.values
    lower_order = tables.lower_order
    sides = values.sides
    step = rows.row[row].step
    total = 0
    for upper in range(sides.pairs):
        lower = upper + sides.pairs
        after = step_after(sides, step)
        extra = lower_order.row[row].weight * sides.v_range[step, upper]
        for cell in range(first, end):
            readings = (
                Reading(upper, sides.v_max[after, upper], _others(tables, row, cell, upper)),
                Reading(lower, sides.v_max[after, lower], _others(tables, row, cell, lower)),
            )
            n, high, low = mixed_slots(rows, sides, tables.slots, values.v, row, cell, readings)
            if n > 0:
                for side, (mean, variance) in ((upper, high), (lower, low)):
                    q = mean + _bonus(tables.constants, variance, extra, n)
                    set_q(rows, values, row, cell, side, min(q, sides.v_max[step, side]))
            if n > 1:
                note_td_error(lower_order, step, sqrt(high[1]))
            if upper == 0:
                total += n
    improve_policy(rows, values, row)
    for pair in range(sides.pairs):
        threshold = tables.constants.settlement * sides.v_range[step, pair]
        update_references(tables.references, values.v, row, pair, threshold)
    return total


@pessimistic_q.register(RecallTables)
def _pessimistic_q(tables: RecallTables, plan: Plan, row: int, cell: int, player: int) -> float:
    rows = tables.rows
    sides = tables.values.sides
    step = tables.rows.row[row].step
    unseen = untried_value(plan, sides, step_after(sides, step), player)
    upper, variance = _others(tables, row, cell, player)
    lower, _ = _others(tables, row, cell, opposite(sides, player))
    reading = Reading(player, unseen, (pessimistic(plan, upper, lower), variance))
    n, (mean, variance), _ = mixed_slots(
        rows, sides, tables.slots, plan.v, row, cell, (reading, reading)
    )
    if n == 0:
        return untried_value(plan, sides, step, player)
    extra = tables.lower_order.row[row].weight * sides.v_range[step, player]
    return pessimistic_mean(plan, mean, variance, n, _bonus(tables.constants, variance, extra, n))


@inline
def _bonus(constants: practical.Constants, variance: float, extra: float, visits: int) -> float:
    share = 1 / visits
    return constants.c_bernstein * sqrt(variance * share) + extra * share


@inline
def _others(tables: RecallTables, row: int, cell: int, side: int) -> Moments:
    """The running mean of r + V(s') over successors that are not remembered, and its variance."""
    entry = tables.rows.row[row]
    spare = tables.first_spare[row] + cell - entry.first_cell
    if tables.first_spare[row] < 0 or tables.other_visits[spare] == 0:
        return tables.values.sides.v_max[entry.step, side], 0.0
    moments = tables.others[spare, side]
    return practical.best_estimate(tables.constants, moments, tables.other_visits[spare])
