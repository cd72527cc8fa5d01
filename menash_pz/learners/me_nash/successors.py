"""A cell's first two successors and its endings, counted exactly, in memory that does not grow."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from menash_envs.checks import Floats
from menash_envs.compiled.decorators import inline
from menash_envs.compiled.intrinsics import prefetch
from menash_pz.learners.engine.moments import MAX_VISITS, running_moments
from menash_pz.learners.engine.rows import (
    CUT,
    NO_ROW,
    Rows,
    Trajectory,
    node_cell,
    played_node_cell,
    row_at,
)
from menash_pz.learners.engine.store import NODE_CELLS, NODES, Record, Store, Table, record
from menash_pz.learners.optimistic.sides import Sides, side_reward

# A cell's slots: one for each remembered successor; for endings; for all other successors; and,
# where steps are shared, for last steps that do not tell where play would go on.
REMEMBERED = 2
ENDED, OTHERS, UNTOLD = range(REMEMBERED, REMEMBERED + 3)
SLOT = record(successor="i4", visits="u4", reward="f8", reward_variance="f4")

Moments = tuple[float, float]  # a mean and a variance
Sums = tuple[float, float]  # of the targets, and of their squares


class Reading(NamedTuple):
    """What one side makes of the successors whose V it cannot look up."""

    side: int
    unseen: float  # the worth of one that has no row
    others: Moments  # the mean of r + V(s') over those not remembered, and that mean's variance


def new_slots(store: Store, rows: Rows, sides: Sides) -> Table:
    """(node cells, slots, pairs) of SLOT."""
    is_shared = rows.row_at.shape[1] > 1
    slots = UNTOLD + 1 if is_shared else UNTOLD
    return store.array("slots", NODE_CELLS, slots, sides.pairs, dtype=SLOT)


def slot_indices(rows: Rows, slots: Table) -> Iterator[tuple[Table, Any, Any]]:
    yield slots[: rows.used[NODE_CELLS], :REMEMBERED]["successor"], 0, rows.used[NODES] - 1


@inline
def count_outcome(
    rows: Rows, sides: Sides, slots: Table, trajectory: Trajectory, step: int
) -> tuple[int, int]:
    """Returns the slot that the step went to, and its cell's visits."""
    cell = played_node_cell(rows, trajectory, step)
    successor = trajectory.nodes[step + 1]
    slot = _slot_for(slots, cell, successor)
    visits = 1
    for index in range(slots.shape[1]):
        visits += slots[cell, index, 0].visits
    if visits <= MAX_VISITS:
        for pair in range(sides.pairs):
            entry = slots[cell, slot, pair]
            reward = side_reward(sides, trajectory.rewards[step], pair)
            entry.successor = successor
            entry.visits += 1
            entry.reward, entry.reward_variance = running_moments(
                entry.reward, entry.reward_variance, reward, 1 / entry.visits
            )
    return slot, visits


@inline
def prefetch_slots(rows: Rows, slots: Table, trajectory: Trajectory, step: int) -> None:
    cell = played_node_cell(rows, trajectory, step)
    for slot in range(slots.shape[1]):
        prefetch(slots[cell], slot)
    prefetch(slots[cell, 0], slots.shape[2] // 2)


@inline
def _slot_for(slots: Table, cell: int, successor: int) -> int:
    if successor < 0:
        return UNTOLD if successor == CUT else ENDED
    for slot in range(REMEMBERED):
        if slots[cell, slot, 0].visits == 0 or slots[cell, slot, 0].successor == successor:
            return slot
    return OTHERS


@inline
def mixed_slots(
    rows: Rows,
    sides: Sides,
    slots: Table,
    v: Floats,
    row: int,
    cell: int,
    readings: tuple[Reading, Reading],
) -> tuple[int, Moments, Moments]:
    """The visits, and the moments of r + V(s'), from the slots weighed by their visits.

    Finding the successors is most of the work, so it reads two sides of a pair at once.
    """
    step = rows.row[row].step
    shared = node_cell(rows, row, cell)
    one, other = readings
    pair = one.side if one.side < sides.pairs else one.side - sides.pairs
    is_last = step == rows.last_step
    visits = 0
    first = (0.0, 0.0)
    second = (0.0, 0.0)
    for index in range(slots.shape[1] if is_last else UNTOLD):
        slot = slots[shared, index, pair]
        if slot.visits > 0:
            visits += slot.visits
            if index == OTHERS and not is_last:
                first = _with_others(first, slot, one)
                second = _with_others(second, slot, other)
                continue
            later = 0.0, 0.0
            if index < REMEMBERED and not is_last:
                after = row_at(rows, slot.successor, step + 1)
                later = (one.unseen, other.unseen)
                if after != NO_ROW:
                    later = v[after, one.side], v[after, other.side]
            first = _with_slot(first, sides, slot, one.side, later[0])
            second = _with_slot(second, sides, slot, other.side, later[1])
    return visits, _moments(first, visits), _moments(second, visits)


@inline
def _with_slot(sums: Sums, sides: Sides, slot: Record, side: int, later: float) -> Sums:
    target = (slot.reward if side < sides.pairs else -slot.reward) + sides.discount * later
    squared = target * target + slot.reward_variance
    return sums[0] + slot.visits * target, sums[1] + slot.visits * squared


@inline
def _with_others(sums: Sums, slot: Record, reading: Reading) -> Sums:
    mean, variance = reading.others
    squared = mean * mean + slot.visits * variance
    return sums[0] + slot.visits * mean, sums[1] + slot.visits * squared


@inline
def _moments(sums: Sums, visits: int) -> Moments:
    share = 1 / max(visits, 1)
    mean = sums[0] * share
    return mean, max(sums[1] * share - mean * mean, 0.0)
