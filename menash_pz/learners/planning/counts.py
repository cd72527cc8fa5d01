"""What each joint action has paid, and where it has led. Every learner that counts does so here.

A cell's successors lie side by side, in a *run* of one long table of entries. A run that is full
moves to the table's end, with more room. `close_holes` closes the holes that this leaves.

Counts may have a *cap*, which keeps their memory linear in the cells. The cap is on all entries
together, so the few cells with many successors borrow from the many with few.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from menash_envs.checks import Floats, Ints
from menash_envs.compiled.decorators import inline
from menash_envs.compiled.intrinsics import int64, prefetch
from menash_envs.model.cells import offsets_of, runs
from menash_envs.storage import Arrays
from menash_pz.learners.engine.moments import MAX_VISITS, running_moments
from menash_pz.learners.engine.rows import (
    CUT,
    LOOKAHEAD,
    NO_ROW,
    Rows,
    Trajectory,
    node_cell,
    played_node_cell,
    row_at,
)
from menash_pz.learners.engine.store import (
    CELLS,
    ENTRIES,
    NODE_CELLS,
    NODES,
    Record,
    Store,
    Table,
    record,
)
from menash_pz.learners.sides import Sides, side_reward

ENTRIES_PER_CELL = 10  # the cap, for each cell of each row
LONGEST_RUN = 64  # under the cap. A run is searched at each visit

# `untold` counts last steps that do not tell where play would go on, and `uncounted` those whose
# successor the cap left out. A visit that is neither, and has no entry, ended its episode.
CELL = record(visits="u4", untold="u4", uncounted="u4", first="i4", size="i4", room="i4")
REWARD = record(average="f8", variance="f4")
ENTRY = record(successor="i4", visits="u4")
UNCOUNTED = -1  # in place of an entry
IN_ALL, LONGEST = range(2)  # in `Counts.sizes`


class Counts(NamedTuple):
    is_capped: bool
    cells: Table  # (node cells,) of CELL
    rewards: Table  # (node cells, pairs) of REWARD, in the units of `Sides`
    entries: Table  # of ENTRY
    sizes: Ints  # (2,) the entries of all runs, and of the longest


def new_counts(store: Store, pairs: int, is_capped: bool, entry: np.dtype[Any] = ENTRY) -> Counts:
    """It keeps `pairs` columns of rewards. An `entry` may have more fields than ENTRY."""
    return Counts(
        is_capped,
        store.array("counts.cells", NODE_CELLS, dtype=CELL),
        store.array("counts.rewards", NODE_CELLS, pairs, dtype=REWARD),
        store.array("counts.entries", ENTRIES, dtype=entry),
        store.fixed("counts.sizes", np.zeros(2, np.int64)),
    )


@inline
def count_trajectory(counts: Counts, rows: Rows, sides: Sides, trajectory: Trajectory) -> None:
    for step in range(len(trajectory.cells) - 1, -1, -1):
        count_step(counts, rows, sides, trajectory, step)


@inline
def count_step(counts: Counts, rows: Rows, sides: Sides, trajectory: Trajectory, step: int) -> bool:
    """Returns whether the cap has left the successor out. Steps should come backwards."""
    coming = played_node_cell(rows, trajectory, max(step - LOOKAHEAD, 0))
    prefetch(counts.cells, coming)
    prefetch(counts.rewards, coming)

    index = played_node_cell(rows, trajectory, step)
    cell = counts.cells[index]
    if cell.visits == MAX_VISITS:
        return False
    cell.visits += 1
    for pair in range(sides.pairs):
        moments = counts.rewards[index, pair]
        reward = side_reward(sides, trajectory.rewards[step], pair)
        moments.average, moments.variance = running_moments(
            moments.average, moments.variance, reward, 1 / cell.visits
        )

    successor = trajectory.nodes[step + 1]
    if successor == CUT:
        cell.untold += 1
    if successor < 0:
        return False
    return count_successor(counts, rows, cell, successor) == UNCOUNTED


@inline
def count_successor(counts: Counts, rows: Rows, cell: Record, successor: int) -> int:
    """Returns its entry, or UNCOUNTED."""
    for entry in range(cell.first, cell.first + cell.size):
        if counts.entries[entry].successor == successor:
            counts.entries[entry].visits += 1
            return int64(entry)
    if _is_at_cap(counts, rows, cell):
        cell.uncounted += 1
        return UNCOUNTED
    _add_entry(counts, rows, cell, successor)
    return int64(cell.first + cell.size - 1)


@inline
def _is_at_cap(counts: Counts, rows: Rows, cell: Record) -> bool:
    """No cell is denied its first successor."""
    if not counts.is_capped or cell.size == 0:
        return False
    is_spent = counts.sizes[IN_ALL] >= ENTRIES_PER_CELL * rows.used[CELLS]
    return bool(is_spent or cell.size >= LONGEST_RUN)


@inline
def _add_entry(counts: Counts, rows: Rows, cell: Record, successor: int) -> None:
    entries = counts.entries
    if cell.size == cell.room:
        moved_to = rows.used[ENTRIES]
        for index in range(cell.size):
            entries[moved_to + index] = entries[cell.first + index]
        cell.first = moved_to
        cell.room = cell.size + cell.size // 3 + 1
        rows.used[ENTRIES] += cell.room
    entries[cell.first + cell.size].successor = successor
    entries[cell.first + cell.size].visits = 1
    cell.size += 1
    counts.sizes[IN_ALL] += 1
    counts.sizes[LONGEST] = max(counts.sizes[LONGEST], cell.size)


@inline
def room_for_episode(counts: Counts, rows: Rows) -> int:
    """A run's first move takes under twice the longest, and later ones under 6 for each step."""
    return int64(rows.length * (2 * counts.sizes[LONGEST] + 6))


@inline
def lacks_room(counts: Counts, rows: Rows) -> bool:
    return bool(rows.used[ENTRIES] + room_for_episode(counts, rows) > rows.capacity[ENTRIES])


def close_holes(counts: Counts, rows: Rows) -> None:
    cells = counts.cells[: rows.used[NODE_CELLS]]
    first = offsets_of(cells["room"])
    live = counts.entries[runs(cells["first"], cells["size"])]
    counts.entries[runs(first[:-1], cells["size"])] = live
    cells["first"] = first[:-1]
    rows.used[ENTRIES] = first[-1]


@inline
def visits_of(counts: Counts, rows: Rows, row: int, cell: int) -> int:
    """The visits that tell the row about the cell."""
    counted = counts.cells[node_cell(rows, row, cell)]
    if rows.row[row].step == rows.last_step:
        return int64(counted.visits)
    return int64(counted.visits) - int64(counted.untold)


@inline
def successors_of(counts: Counts, rows: Rows, row: int, cell: int) -> range:
    """The cell's entries. Nothing follows the last step, so there it has none."""
    counted = counts.cells[node_cell(rows, row, cell)]
    size = 0 if rows.row[row].step == rows.last_step else int64(counted.size)
    return range(int64(counted.first), counted.first + size)


@inline
def next_moments(
    counts: Counts,
    rows: Rows,
    row: int,
    cell: int,
    v: Floats,
    columns: tuple[int, int],
    unseen: tuple[float, float],
) -> tuple[float, float, float]:
    """After a visited cell: the means of two columns of `v`, and the mean square of their midpoint.

    They are an upper and a negated lower bound. `unseen` stands for them at a successor that has
    no row. An ending adds 0, and so does a successor that was not counted.
    """
    step = rows.row[row].step + 1
    upper_sum = 0.0
    lower_sum = 0.0
    squares = 0.0
    for index in successors_of(counts, rows, row, cell):
        entry = counts.entries[index]
        successor = row_at(rows, entry.successor, step)
        upper, lower = unseen
        if successor != NO_ROW:
            upper = v[successor, columns[0]]
            lower = v[successor, columns[1]]
        upper_sum += entry.visits * upper
        lower_sum += entry.visits * lower
        squares += entry.visits * (upper - lower) ** 2
    share = 1 / visits_of(counts, rows, row, cell)
    return upper_sum * share, lower_sum * share, squares * share / 4


@inline
def midpoint_variance(upper: float, negated_lower: float, mean_square: float) -> float:
    """From what `next_moments` returns."""
    return max(mean_square - (upper - negated_lower) ** 2 / 4, 0.0)


def stored_counts(cells: Table, rewards: Table, owners: Ints, entries: Table) -> Arrays:
    """The arrays of `Counts`, from entries in any order. `owners` has each one's cell."""
    cells["size"] = cells["room"] = np.bincount(owners, minlength=len(cells))
    cells["first"] = offsets_of(cells["size"])[:-1]
    return {
        "counts.cells": cells,
        "counts.rewards": rewards,
        "counts.entries": entries[np.argsort(owners, kind="stable")],
        "counts.sizes": np.array([len(entries), cells["size"].max(initial=0)], np.int64),
    }


def count_indices(counts: Counts, rows: Rows) -> Iterator[tuple[Table, Any, Any]]:
    """See `TabularLearner.indices`."""
    cells = counts.cells[: rows.used[NODE_CELLS]]
    rooms = cells["room"].astype(np.int64)
    yield cells["size"], 0, np.minimum(rooms, counts.sizes[LONGEST])
    yield cells["first"], 0, rows.used[ENTRIES] - rooms
    yield rooms.sum(keepdims=True), 0, rows.used[ENTRIES]
    yield counts.sizes, 0, rows.used[ENTRIES]
    live = counts.entries[runs(cells["first"], cells["size"])]
    yield live["successor"], 0, rows.used[NODES] - 1
