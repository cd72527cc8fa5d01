"""The empirical model of model-based learners. It stores only the successors that were seen."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from menash_envs.checks import Floats, InputError, Ints
from menash_envs.storage import Arrays
from menash_pz.compiled import inline
from menash_pz.learners.moments import running_moments
from menash_pz.learners.protocol import Episode, Setting
from menash_pz.learners.sides import Sides, side_reward
from menash_pz.learners.tabular import NO_ROW, Rows, TabularLearner, next_row


class Model(NamedTuple):
    """Visits that no successor accounts for ended the episode."""

    visits: Ints  # (rows, joint actions)
    reward: Floats  # (rows, joint actions, pairs) means
    reward_variance: Floats
    successors: NDArray[np.int32]  # (rows, joint actions, slots)
    counts: NDArray[np.uint32]  # the same shape; used slots come first
    fullest: Ints  # (1,) the most slots that any cell uses
    queue: Ints  # (rows,) scratch: the rows to back up


@dataclass(eq=False)
class ModelBased(TabularLearner):
    """Doubles the slots of all cells when any cell has used its last."""

    def start(self, setting: Setting) -> None:
        self.slots = 2
        super().start(setting)

    def new_model(self, rows: Rows, sides: Sides) -> Model:
        cells = rows.policy.shape
        return Model(
            np.zeros(cells, np.int64),
            np.zeros((*cells, sides.pairs)),
            np.zeros((*cells, sides.pairs)),
            np.zeros((*cells, self.slots), np.int32),
            np.zeros((*cells, self.slots), np.uint32),
            np.zeros(1, np.int64),
            np.zeros(cells[0], np.int64),
        )

    def widen(self) -> None:
        slots, self.slots = self.slots, 2 * self.slots
        if self.setting.num_states is not None:
            self.slots = min(self.slots, self.setting.num_states + 1)
        try:
            self.check_room(self.capacity)
        except InputError:
            self.slots = slots
            raise
        self.resize(self.capacity, self.state())

    def restore(self, state: Arrays) -> None:
        self.slots = state["model.counts"].shape[-1]
        super().restore(state)


def needs_slots(tables: Any) -> bool:
    """For `is_full`. An episode meets a cell at most once, so one free slot is enough."""
    is_used_up: bool = tables.model.fullest[0] == tables.model.counts.shape[2]
    return is_used_up


@inline
def record(model: Model, sides: Sides, episode: Episode) -> None:
    for step in range(len(episode.rows)):
        row, joint, successor = episode.rows[step], episode.actions[step], next_row(episode, step)
        model.visits[row, joint] += 1
        for pair in range(sides.pairs):
            cell, reward = (row, joint, pair), side_reward(sides, episode.rewards[step], pair)
            model.reward[cell], model.reward_variance[cell] = running_moments(
                model.reward[cell],
                model.reward_variance[cell],
                reward,
                1 / model.visits[row, joint],
            )
        if successor != NO_ROW:
            slot, successors, counts = 0, model.successors[row, joint], model.counts[row, joint]
            while counts[slot] > 0 and successors[slot] != successor:
                slot += 1
            successors[slot] = successor
            counts[slot] += 1
            model.fullest[0] = max(model.fullest[0], slot + 1)


@inline
def next_moments(
    model: Model, row: int, joint: int, upper: Floats, lower: Floats
) -> tuple[float, float, float]:
    """Over a visited cell's successors: the means of `upper` and of `lower`, and the variance of
    their midpoint. `lower` is held negated, as in `sides`."""
    upper_sum = lower_sum = square_sum = 0.0
    for successor, count in zip(model.successors[row, joint], model.counts[row, joint]):
        if count == 0:
            break
        upper_sum += count * upper[successor]
        lower_sum += count * lower[successor]
        square_sum += count * (upper[successor] - lower[successor]) ** 2
    share = 1 / model.visits[row, joint]
    variance = (square_sum * share - ((upper_sum - lower_sum) * share) ** 2) / 4
    return upper_sum * share, lower_sum * share, max(variance, 0.0)


@inline
def queue_rows(model: Model, rows: Rows, steps: int) -> int:
    """Queue the rows of the first `steps` steps, latest first, and return how many there are."""
    queued = 0
    for step in range(steps - 1, -1, -1):
        for row in range(rows.size[0]):
            if rows.step[row] == step:
                model.queue[queued] = row
                queued += 1
    return queued
