"""The empirical model of model-based learners. It stores only the successors that were seen."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from menash_envs.checks import Floats
from menash_envs.compiled.decorators import inline
from menash_envs.storage import Arrays
from menash_pz.learners.engine.built_in import BuiltInLearner
from menash_pz.learners.engine.hooks import Tables
from menash_pz.learners.engine.moments import MAX_VISITS, running_moments
from menash_pz.learners.engine.rows import CUT, NO_ROW, Rows, Trajectory, node_cell, row_at
from menash_pz.learners.engine.store import NODE_CELLS, NODES, Store, Table, record
from menash_pz.learners.optimistic.general_sum.counted_game import CountedGame, sorted_successors
from menash_pz.learners.optimistic.planned_policy import Plan, untried_value
from menash_pz.learners.optimistic.sides import Sides, side_reward, step_after
from menash_pz.learners.protocol import Setting

# `untold` counts last steps that do not tell where play would go on. Visits that neither it nor a
# successor accounts for ended the episode.
COUNTS = record(visits="u4", untold="u4")
REWARD = record(average="f8", variance="f8")
SLOT = record(successor="i4", visits="u4")  # the successor is its node plus 1, or 0 if it is free


class Model(NamedTuple):
    counts: Table  # (node cells,) of COUNTS
    rewards: Table  # (node cells, pairs) of REWARD
    slots: Table  # (node cells, slots) of SLOT; used slots come first


@dataclass(eq=False)
class ModelBased(BuiltInLearner):
    """Doubles the slots of all cells when one of them needs more."""

    def start(self, setting: Setting) -> None:
        self.slots = 2
        super().start(setting)

    def new_model(self, store: Store, sides: Sides) -> Model:
        return Model(
            store.array("model.counts", NODE_CELLS, dtype=COUNTS),
            store.array("model.rewards", NODE_CELLS, sides.pairs, dtype=REWARD),
            store.array("model.slots", NODE_CELLS, self.slots, dtype=SLOT),
        )

    def grow(self) -> None:
        """A cell has no more successors than there are nodes."""
        slots = max(min(2 * self.slots, self.setting.num_states or sys.maxsize), self.slots + 1)
        added = (slots - self.slots) * self.store.capacity[NODE_CELLS] * SLOT.itemsize
        self.store.check(self.store.capacity, added)
        self.slots = slots
        self.reallocate()

    def indices(self) -> Iterator[tuple[Table, Any, Any]]:
        yield from super().indices()
        yield self.learned_arrays()["model.slots"]["successor"], 0, self.store.used[NODES]

    def restore(self, state: Arrays) -> None:
        self.slots = max(state["model.slots"].shape[-1], 1)
        self.reallocate()
        super().restore(state)

    @staticmethod
    def is_full(t: Tables, trajectory: Trajectory) -> bool:
        """Where steps are shared, one episode can give a cell several successors."""
        rows = t.rows
        slots = t.model.slots
        for step in range(len(trajectory.cells)):
            node = trajectory.nodes[step]
            successor = trajectory.nodes[step + 1]
            cell = rows.node[node].first_cell + trajectory.cells[step]
            if successor >= 0:
                slot = _slot_for(slots, cell, successor)
                if slot == slots.shape[1]:
                    return True
                slots[cell, slot].successor = successor + 1  # claimed, so the next one goes further
        return False


def as_counted_game(model: Model, rows: Rows) -> CountedGame:
    size = rows.used[NODE_CELLS]
    slots = model.slots[:size]
    cells, places = np.nonzero(slots["visits"])
    entries = slots[cells, places]
    return CountedGame(
        visits=model.counts["visits"][:size].astype(np.int64),
        untold=model.counts["untold"][:size].astype(np.int64),
        uncounted=np.zeros(size, np.int64),
        rewards=model.rewards["average"][:size].copy(),
        reward_variances=model.rewards["variance"][:size].copy(),
        successors=sorted_successors(size, cells, entries["successor"] - 1, entries["visits"]),
    )


@inline
def _slot_for(slots: Table, cell: int, successor: int) -> int:
    for slot in range(slots.shape[1]):
        if slots[cell, slot].successor in (0, successor + 1):
            return slot
    return int(slots.shape[1])


@inline
def record_trajectory(rows: Rows, model: Model, sides: Sides, trajectory: Trajectory) -> None:
    for step in range(len(trajectory.cells)):
        node = trajectory.nodes[step]
        successor = trajectory.nodes[step + 1]
        cell = rows.node[node].first_cell + trajectory.cells[step]
        counts = model.counts[cell]
        if counts.visits == MAX_VISITS:
            continue
        counts.visits += 1
        if successor == CUT:
            counts.untold += 1
        for pair in range(sides.pairs):
            moments = model.rewards[cell, pair]
            reward = side_reward(sides, trajectory.rewards[step], pair)
            moments.average, moments.variance = running_moments(
                moments.average, moments.variance, reward, 1 / counts.visits
            )
        if successor >= 0:
            model.slots[cell, _slot_for(model.slots, cell, successor)].visits += 1


@inline
def visits_of(rows: Rows, model: Model, row: int, cell: int) -> int:
    """The visits that tell the row about the cell."""
    counts = model.counts[node_cell(rows, row, cell)]
    is_last_step = rows.row[row].step == rows.last_step
    return int(counts.visits if is_last_step else counts.visits - counts.untold)


@inline
def next_moments(
    rows: Rows,
    model: Model,
    discount: float,
    row: int,
    cell: int,
    v: Floats,
    columns: tuple[int, int],
    unseen: tuple[float, float],
) -> tuple[float, float, float]:
    """After a visited cell, discounted: two columns' means, and the variance of their midpoint.

    They are an upper and a negated lower bound, or one column twice. `unseen` stands for them at a
    successor that has no row.
    """
    step = rows.row[row].step + 1
    shared = node_cell(rows, row, cell)
    sign = 1 if columns[0] == columns[1] else -1
    upper_sum = 0.0
    lower_sum = 0.0
    squares = 0.0
    if rows.row[row].step != rows.last_step:
        for index in range(model.slots.shape[1]):
            slot = model.slots[shared, index]
            if slot.successor == 0:
                break
            successor = row_at(rows, slot.successor - 1, step)
            upper, lower = unseen
            if successor != NO_ROW:
                upper = v[successor, columns[0]]
                lower = v[successor, columns[1]]
            upper_sum = upper_sum + slot.visits * upper
            lower_sum = lower_sum + slot.visits * lower
            squares += slot.visits * np.square(upper + sign * lower)
    share = 1 / visits_of(rows, model, row, cell)
    variance = (squares * share - np.square((upper_sum + sign * lower_sum) * share)) / 4
    return (
        discount * upper_sum * share,
        discount * lower_sum * share,
        discount * discount * max(variance, 0.0),
    )


@inline
def planned_mean(
    rows: Rows, model: Model, sides: Sides, plan: Plan, row: int, cell: int, player: int
) -> tuple[float, float]:
    """The mean and variance of r + V(s') for a visited cell, under a plan."""
    unseen = untried_value(plan, sides, step_after(sides, rows.row[row].step), player)
    mean, _, variance = next_moments(
        rows, model, sides.discount, row, cell, plan.v, (player, player), (unseen, unseen)
    )
    reward = model.rewards[node_cell(rows, row, cell), player % sides.pairs]
    sign = 1 if player < sides.pairs else -1
    return sign * reward.average + mean, reward.variance + variance
