"""The `recall` preset: our extension, with no theorem behind it (see docs/background/algorithm.md).

A cell counts its successors, as far as the cap of `counts` allows, and reads them at today's V. Any
other successor goes into running means, as in `practical`. So memory stays O(SABH), and a game with
not too many successors is learned as if from a model.
"""

from math import sqrt
from typing import Any

import numpy as np

from menash_envs.checks import Floats
from menash_envs.compiled.decorators import inline
from menash_envs.model.cells import runs
from menash_pz.learners.engine.hooks import Tables, update_shared_steps
from menash_pz.learners.engine.moments import MAX_VISITS
from menash_pz.learners.engine.rows import (
    NO_ROW,
    Rows,
    Trajectory,
    Transition,
    cells_of,
    node_cell,
    played_node_cell,
    row_at,
    row_before,
)
from menash_pz.learners.engine.store import CELLS, ROWS, SPARE_CELLS, Store, Table
from menash_pz.learners.me_nash import practical
from menash_pz.learners.me_nash.options import Options
from menash_pz.learners.me_nash.reference import start_with_references
from menash_pz.learners.optimistic.lower_order_bonus import note_td_error, update_weight
from menash_pz.learners.optimistic.sweep_schedule import begin_sweep, new_sweeps
from menash_pz.learners.optimistic.values import count_episode, improve_policy, set_q
from menash_pz.learners.planning.counts import (
    count_step,
    lacks_room,
    midpoint_variance,
    new_counts,
    next_moments,
    visits_of,
)
from menash_pz.learners.planning.from_counts import Counted, with_softer_penalties
from menash_pz.learners.planning.zero_sum import Source
from menash_pz.learners.sides import discounted_next, step_after

BACKUPS_PER_DOUBLING = 4  # of a cell's visits
LONGEST_WAIT = 32  # visits; a Q read while a successor was exploring must not last
SWEEP_GROWTH = 0.25  # of the episodes, between sweeps over all rows


def parts(learner: Options, store: Store, rows: Rows) -> dict[str, Any]:
    shared = practical.calibrated_parts(learner, store)
    sides = shared["values"].sides
    rows_a_node = rows.row_at.shape[1]
    return shared | {
        "counts": new_counts(store, sides.pairs, is_capped=True),
        # A row gets spare cells for its running means when it first needs them. Until then: -1.
        "first_spare": store.array("first_spare", ROWS, dtype=np.int32),
        "other_visits": store.array("other_visits", SPARE_CELLS, dtype=np.uint32),
        "others": store.array("others", SPARE_CELLS, 2 * sides.pairs, dtype=practical.CELL),
        "most_spare": rows.length * rows_a_node * learner.largest_stage.cells,  # for one episode
        "sweeps": new_sweeps(store, SWEEP_GROWTH, learner.episodes_between_sweeps),
    }


def spare_indices(t: Tables) -> tuple[Table, Any, Any]:
    """See `TabularLearner.indices`."""
    rows = t.rows
    sizes = rows.row["cells"][: rows.used[ROWS]]
    last_start = np.maximum(rows.used[SPARE_CELLS] - sizes, -1)
    return t.first_spare[: rows.used[ROWS]], -1, last_start


def source_of_plan(t: Tables) -> Source:
    num_rows = t.rows.used[ROWS]
    records = t.rows.row[:num_rows]
    first_spare = t.first_spare[:num_rows]
    has_spare = first_spare >= 0
    sizes = records["cells"][has_spare]
    others = t.others[runs(first_spare[has_spare], sizes)]
    uncounted_v = np.zeros(t.rows.used[CELLS])
    lower = t.values.sides.pairs
    means = _midway(others["target_mean"], lower) / t.values.sides.discount
    uncounted_v[runs(records["first_cell"][has_spare], sizes)] = means
    counts = with_softer_penalties(t.counts, t.rows)
    return Counted(counts, _midway(t.values.v[:num_rows], lower), uncounted_v)


def is_full(t: Tables, trajectory: Trajectory) -> bool:
    free = t.rows.capacity[SPARE_CELLS] - t.rows.used[SPARE_CELLS]
    return bool(free < spare_cells_needed(t) or lacks_room(t.counts, t.rows))


def initialise(t: Tables, row: int) -> None:
    start_with_references(t.rows, t.values, t.references, row)
    update_weight(t.lower_order, t.rows, t.values.sides, row, 0)
    t.first_spare[row] = -1


def learn_episode(t: Tables, trajectory: Trajectory) -> None:
    """A visit only counts. Its cell is backed up when the count has grown by a share."""
    rows = t.rows
    for step in range(len(trajectory.cells) - 1, -1, -1):
        is_left_out = count_step(t.counts, rows, t.values.sides, trajectory, step)
        if is_left_out:
            update_shared_steps(t, trajectory, step)
        if is_backup_due(t.counts.cells[played_node_cell(rows, trajectory, step)].visits):
            row = row_at(rows, trajectory.nodes[step], step)
            played = rows.row[row].first_cell + trajectory.cells[step]
            _back_up(t, row, played, played + 1)


def end_episode(t: Tables, trajectory: Trajectory) -> None:
    rows = t.rows
    row = begin_sweep(rows, t.sweeps, t.values.episodes[0] + 1)
    while row != NO_ROW:
        first, end = cells_of(rows, row)
        visits = _back_up(t, row, first, end)
        update_weight(t.lower_order, rows, t.values.sides, row, visits)
        row = row_before(rows, row)
    count_episode(rows, t.values, trajectory)


def update(t: Tables, transition: Transition) -> None:
    """For a successor that was not counted. Its reward was, so the means are of V(s') alone."""
    rows = t.rows
    values = t.values
    step, row, cell, _, successor = transition
    if t.first_spare[row] < 0:
        t.first_spare[row] = rows.used[SPARE_CELLS]
        rows.used[SPARE_CELLS] += rows.row[row].cells
    spare = t.first_spare[row] + cell - rows.row[row].first_cell
    n = min(t.other_visits[spare] + 1, MAX_VISITS)
    t.other_visits[spare] = n
    eta = practical.rate_at(t, step, n)
    for side in range(2 * values.sides.pairs):
        v_next = discounted_next(values.sides, values.v, step, successor, side)
        reference_next = discounted_next(values.sides, t.references.v, step, successor, side)
        practical.update_means(t, t.others[spare, side], n, eta, 0.0, v_next, reference_next)


def _midway(bounds: Floats, lower: int) -> Floats:
    """Between the first player's upper bound, and its negated lower bound in that column."""
    return (bounds[:, 0] - bounds[:, lower]) / 2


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
    values = t.values
    sides = values.sides
    total = 0
    for cell in range(first, end):
        n = visits_of(t.counts, t.rows, row, cell)
        total += n
        for pair in range(sides.pairs if n > 0 else 0):
            _update_q(t, row, cell, pair, n)
    improve_policy(t.rows, values, row)
    practical.settle_references(t, t.rows.row[row].step, row)
    return total


@inline
def _update_q(t: Tables, row: int, cell: int, upper: int, n: int) -> None:
    """Both bounds of one pair."""
    rows = t.rows
    sides = t.values.sides
    lower = upper + sides.pairs
    step = rows.row[row].step
    next_v_max = sides.v_max[step_after(sides, step)]
    unseen = next_v_max[upper], next_v_max[lower]
    high, low, square = next_moments(t.counts, rows, row, cell, t.values.v, (upper, lower), unseen)
    high *= sides.discount
    low *= sides.discount
    square *= sides.discount**2

    counted = node_cell(rows, row, cell)
    uncounted = t.counts.cells[counted].uncounted
    if uncounted > 0 and step != rows.last_step:
        other_high, high_variance = _others(t, row, cell, upper)
        other_low, low_variance = _others(t, row, cell, lower)
        share = uncounted / n
        high += share * other_high
        low += share * other_low
        square += share * (other_high - other_low) ** 2 / 4
        square += share * uncounted * (high_variance + low_variance) / 2

    reward = t.counts.rewards[counted, upper]
    variance = reward.variance + midpoint_variance(high, low, square)
    if n > 1:
        note_td_error(t.lower_order, step, sqrt(variance))
    extra = t.lower_order.row[row].weight * sides.v_range[step, upper]
    bonus = practical.bonus(t, step, n, sqrt(variance / n), extra / n)
    for side, mean in ((upper, high + reward.average), (lower, low - reward.average)):
        set_q(rows, t.values, row, cell, side, min(mean + bonus, sides.v_max[step, side]))


@inline
def _others(t: Tables, row: int, cell: int, side: int) -> tuple[float, float]:
    """The running mean of V(s') over the successors that were not counted, and its variance."""
    sides = t.values.sides
    entry = t.rows.row[row]
    spare = t.first_spare[row] + cell - entry.first_cell
    if t.first_spare[row] < 0 or t.other_visits[spare] == 0:
        return sides.discount * sides.v_max[step_after(sides, entry.step), side], 0.0
    n = t.other_visits[spare]
    plain, reference = practical.two_estimates(
        t.others[spare, side], n, practical.rate_at(t, entry.step, n)
    )
    gain = plain.mean - reference.mean + t.c_bernstein * (plain.sigma - reference.sigma)
    mean, sigma = reference if gain > 0 else plain
    return mean, sigma * sigma


HOOKS = {
    "is_full": is_full,
    "initialise": initialise,
    "learn_episode": learn_episode,
    "end_episode": end_episode,
    "update": update,
}
