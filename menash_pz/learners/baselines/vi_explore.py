"""VI-Explore: explore without rewards, then solve the estimated game.

Each known (step, state) takes its turn as the target for `stint` episodes, in which the players
act as one to reach it, optimistically, and play uniformly from its step on. The paper fixes its
budget first, and then replays those policies; here the turns go round, so training can stop at
any time, and every episode feeds the model.

Bai and Jin, "Provable Self-Play Algorithms for Competitive Reinforcement Learning", ICML 2020.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import sqrt
from typing import Any

from menash_envs.checks import Floats, whole_number
from menash_envs.compiled.decorators import inline
from menash_pz.custom import once, per_state
from menash_pz.equilibrium.stage import fill
from menash_pz.learners.engine.hooks import Tables
from menash_pz.learners.engine.rows import (
    NO_ROW,
    Rows,
    Trajectory,
    cells_of,
    latest_row,
    row_before,
)
from menash_pz.learners.engine.store import ROWS, Store, Table
from menash_pz.learners.planning.counting_learner import CountingLearner
from menash_pz.learners.planning.counts import (
    count_trajectory,
    lacks_room,
    new_counts,
    next_moments,
    visits_of,
)
from menash_pz.learners.planning.from_counts import Counted
from menash_pz.learners.planning.zero_sum import NO_CAUTION, maximin_strategies
from menash_pz.learners.sides import make_sides


@dataclass(eq=False)
class VIExplore(CountingLearner):
    """VI-Explore: reward-free exploration, then planning, for zero-sum games.

    Attributes:
        c_b: scales the bonus for reaching a target.
        stint: the episodes that each target gets in its turn.
    """

    c_b: float = 0.25
    stint: int = 30

    zero_sum_only = True
    output_label = "planned"
    arrays = {
        "reach": per_state(1),  # the optimistic chance of reaching the target
        "episodes": once(dtype=int),
        "target": once(dtype=int),
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_numbers("c_b")
        self.stint = whole_number("stint", self.stint)

    def parts(self, store: Store, rows: Rows) -> dict[str, Any]:
        sides = make_sides(self.setting, True)
        return {"sides": sides, "counts": new_counts(store, sides.pairs, is_capped=False)}

    def indices(self) -> Iterator[tuple[Table, Any, Any]]:
        yield from super().indices()
        yield self.tables.target, 0, max(self.num_rows - 1, 0)

    def output_cells(self) -> Floats:
        t = self.tables
        strategies = maximin_strategies(
            Counted(t.counts), t.rows, t.sides, NO_CAUTION, self.largest_stage, self.setting.clock
        )
        return self.independent_play(strategies)

    @staticmethod
    def learn_episode(t: Tables, trajectory: Trajectory) -> None:
        rows = t.rows
        count_trajectory(t.counts, rows, t.sides, trajectory)
        t.episodes[0] += 1
        if t.episodes[0] % t.stint == 0:
            last_step = rows.row[t.target[0]].step
            t.target[0] = target = (t.target[0] + 1) % rows.used[ROWS]
            for row in range(rows.used[ROWS]):
                t.reach[row, 0] = row == target
                if rows.row[target].step <= rows.row[row].step < last_step:
                    first, end = cells_of(rows, row)
                    fill(rows.policy[first:end], 1 / (end - first))
            row = latest_row(rows, rows.row[target].step)
            while row != NO_ROW:
                _head_for_target(t, row)
                row = row_before(rows, row)

    @staticmethod
    def is_full(t: Tables, trajectory: Trajectory) -> bool:
        return lacks_room(t.counts, t.rows)


@inline
def _head_for_target(t: Tables, row: int) -> None:
    """Play the joint actions that are likeliest, with a bonus, to lead there."""
    rows = t.rows
    counts = t.counts
    first, end = cells_of(t.rows, row)
    best = -1.0
    ties = 0
    for cell in range(first, end):
        reach = 1.0
        visits = visits_of(counts, rows, row, cell)
        if visits > 0:
            mean, _, _ = next_moments(counts, rows, row, cell, t.reach, (0, 0), (0.0, 0.0))
            reach = min(mean + t.c_b / sqrt(visits), 1.0)
        rows.policy[cell] = reach
        if reach > best:
            best = reach
            ties = 1
        elif reach == best:
            ties += 1
    for cell in range(first, end):
        rows.policy[cell] = 1 / ties if rows.policy[cell] == best else 0.0
    t.reach[row, 0] = best
