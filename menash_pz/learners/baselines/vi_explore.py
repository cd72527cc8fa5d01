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
from menash_pz.learners.baselines.shared.model import (
    ModelBased,
    next_moments,
    planned_mean,
    record_trajectory,
    visits_of,
)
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
from menash_pz.learners.optimistic.planned_policy import (
    Plan,
    planned_cells,
    untried_value,
)
from menash_pz.learners.optimistic.sides import make_sides


@dataclass(eq=False)
class VIExplore(ModelBased):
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
        return {"sides": sides, "model": self.new_model(store, sides)}

    def indices(self) -> Iterator[tuple[Table, Any, Any]]:
        yield from super().indices()
        yield self.tables.target, 0, max(self.num_rows - 1, 0)

    def output_cells(self) -> Floats:
        return planned_cells(self, self.tables.sides, pessimism=0.0, doubt=0.0)

    @staticmethod
    def learn_episode(t: Tables, trajectory: Trajectory) -> None:
        rows = t.rows
        record_trajectory(rows, t.model, t.sides, trajectory)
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
    def pessimistic_q(t: Tables, plan: Plan, row: int, cell: int, player: int) -> float:
        """A cell never tried counts as the middle of the return's range."""
        if visits_of(t.rows, t.model, row, cell) == 0:
            return untried_value(plan, t.sides, t.rows.row[row].step, player)
        return planned_mean(t.rows, t.model, t.sides, plan, row, cell, player)[0]


@inline
def _head_for_target(t: Tables, row: int) -> None:
    """Play the joint actions that are likeliest, with a bonus, to lead there."""
    rows = t.rows
    model = t.model
    first, end = cells_of(t.rows, row)
    best = -1.0
    ties = 0
    for cell in range(first, end):
        reach = 1.0
        visits = visits_of(rows, model, row, cell)
        if visits > 0:
            mean, _, _ = next_moments(rows, model, 1.0, row, cell, t.reach, (0, 0), (0.0, 0.0))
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
