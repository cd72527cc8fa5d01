"""Policy replay, which PReFI and PReBO share.

The newest policy is played until some row's visits have doubled, and the episodes have grown by
`growth`. Then a new one is learned, a step at a time and backwards: earlier policies are replayed,
each as much as it was played, to reach that step, and there each row runs a no-regret learner.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from menash_envs.checks import Floats, Ints, number
from menash_envs.compiled.decorators import inline
from menash_envs.storage import Arrays
from menash_pz.equilibrium.stage import copy_into
from menash_pz.learners.baselines.shared.independent import IndependentLearner
from menash_pz.learners.engine.hooks import Tables, hook, update
from menash_pz.learners.engine.rows import (
    NO_ROW,
    Rows,
    Trajectory,
    latest_row,
    row_at,
    row_before,
    strategies_of,
    transition_at,
)
from menash_pz.learners.engine.store import ACTIONS, ROWS, Store, Table, record
from menash_pz.learners.protocol import Setting

MOST_POLICIES = 256  # which `growth` keeps out of reach
PLAYING = -1
# `step` is being learned, or is PLAYING. `done` of its episodes are over, and `member` is replayed.
PHASE = record(step="i8", done="i8", member="i8", newest="i8", played="i8", has_doubled="i8")
COUNT = record(now="i8", then="i8")


class Replay(NamedTuple):
    growth: float
    effort: float
    phase: Table  # (1,) of PHASE
    policies: Floats  # (actions, room for policies)
    plays: Ints  # (MOST_POLICIES,) the episodes that each was played for
    visits: Table  # (rows,) of COUNT


@hook
def restart_row(t: Tables, row: int) -> None:
    """Begin the row's no-regret learning afresh. `update` then gives it its samples."""


@hook
def finish_row(t: Tables, row: int) -> None:
    """Put the row's averaged policy in `answer`, and its optimistic value where others read it."""


@dataclass(eq=False)
class ReplayLearner(IndependentLearner):
    """A learner that replays its earlier policies to learn one step at a time.

    Attributes:
        growth: a new pass begins once the episodes have grown by this share.
        effort: the episodes spent on learning a step, for each that has been played.
    """

    growth: float = field(default=2.0, kw_only=True)
    effort: float = field(default=16.0, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        self.growth = number("growth", self.growth, 0.2, 100)
        self.effort = number("effort", self.effort, 0.01, 1e4)

    def start(self, setting: Setting) -> None:
        self.capacity = 2
        super().start(setting)

    def new_replay(self, store: Store) -> Replay:
        return Replay(
            self.growth,
            self.effort,
            store.fixed("replay.phase", np.array([(PLAYING, 0, 0, 0, 0, 0)], PHASE)),
            store.array("replay.policies", ACTIONS, self.capacity),
            store.fixed("replay.plays", np.zeros(MOST_POLICIES, np.int64)),
            store.array("replay.visits", ROWS, dtype=COUNT),
        )

    def grow(self) -> None:
        self.store.check(self.store.capacity, 8 * self.store.capacity[ACTIONS])
        self.capacity += 1
        self.reallocate()

    def restore(self, state: Arrays) -> None:
        self.capacity = min(max(state["replay.policies"].shape[-1], 1), MOST_POLICIES)
        self.reallocate()
        super().restore(state)

    def indices(self) -> Iterator[tuple[Table, Any, Any]]:
        yield from super().indices()
        phase = self.tables.replay.phase
        yield phase["step"], PLAYING, self.setting.horizon - 1
        yield np.append(phase["member"], phase["newest"]), 0, self.capacity - 1
        yield self.learned_arrays()["replay.policies"], 0, 1

    def output_cells(self) -> Floats:
        return self.cells_of(self.tables.answer)

    def parts(self, store: Store, rows: Rows) -> dict[str, Any]:
        return {
            "replay": self.new_replay(store),
            "averages": self.new_averages(store),
            "answer": self.new_averages(store, "answer"),
        }

    @staticmethod
    def is_full(t: Tables, trajectory: Trajectory) -> bool:
        return bool(t.replay.phase[0].newest + 1 == t.replay.policies.shape[1])

    @staticmethod
    def learn_episode(t: Tables, trajectory: Trajectory) -> None:
        rows = t.rows
        replay = t.replay
        phase = t.replay.phase[0]
        if phase.step == PLAYING:
            if _count_play(rows, replay, trajectory):
                _begin_step(t, len(rows.newest) - 1)
            return
        if phase.step < len(trajectory.cells):
            update(t, transition_at(rows, trajectory, phase.step, phase.step))
        phase.done += 1
        if phase.done >= ceil(replay.effort * phase.played):
            row = rows.newest[phase.step]
            while row != NO_ROW:
                finish_row(t, row)
                row = rows.row[row].previous
            _begin_step(t, phase.step - 1)
        elif phase.member < phase.newest:
            share = 0
            for member in range(phase.member + 1):
                share += replay.plays[member]
            if phase.done >= replay.effort * share:
                _replay(t, phase.member + 1, phase.step)


@inline
def start_replay(t: Tables, row: int) -> None:
    entries = strategies_of(t.rows, row)
    for member in range(t.replay.policies.shape[1]):
        copy_into(t.replay.policies[entries, member], t.rows.policy[entries])
    copy_into(t.answer.strategies[entries], t.rows.policy[entries])


@inline
def _count_play(rows: Rows, replay: Replay, trajectory: Trajectory) -> bool:
    """Returns whether it is time to learn again."""
    phase = replay.phase[0]
    for step in range(len(trajectory.cells)):
        row_visits = replay.visits[row_at(rows, trajectory.nodes[step], step)]
        row_visits.now += 1
        phase.has_doubled |= row_visits.now >= 2 * row_visits.then
    phase.played += 1
    replay.plays[phase.newest] += 1
    return bool(
        phase.has_doubled
        and replay.plays[phase.newest] * (1 + replay.growth) >= replay.growth * phase.played
    )


@inline
def _begin_step(t: Tables, step: int) -> None:
    rows = t.rows
    replay = t.replay
    phase = t.replay.phase[0]
    phase.step = step
    phase.done = 0
    row = NO_ROW if step == PLAYING else rows.newest[step]
    while row != NO_ROW:
        restart_row(t, row)
        row = rows.row[row].previous
    if step == PLAYING:
        phase.newest = phase.newest + 1
        phase.has_doubled = False
        copy_into(replay.policies[:, phase.newest], t.answer.strategies)
        for row in range(rows.used[ROWS]):
            replay.visits[row].then = replay.visits[row].now
    _replay(
        t,
        phase.newest if step == PLAYING else 0,
        len(rows.newest) if step == PLAYING else step,
    )


@inline
def _replay(t: Tables, member: int, steps: int) -> None:
    """Play an earlier policy in the first `steps` steps."""
    rows = t.rows
    row = latest_row(t.rows, steps)
    t.replay.phase[0].member = member
    while row != NO_ROW:
        entries = strategies_of(rows, row)
        copy_into(rows.policy[entries], t.replay.policies[entries, member])
        row = row_before(rows, row)
