"""VI-Explore (Bai and Jin, 2020): explore without rewards, then solve the estimated game.

Each known (step, state) takes its turn as the target for `stint` episodes, in which the players
act as one to reach it, optimistically, and play uniformly from its step on. The paper fixes its
budget first, and then replays those policies; here the turns go round, so training can stop at
any time, and every episode feeds the model.
"""

from dataclasses import dataclass
from math import sqrt
from typing import NamedTuple

import numpy as np

from menash_envs.checks import Floats, Ints, whole_number
from menash_pz.compiled import inline, kernel_for
from menash_pz.equilibrium.joint_actions import expected, is_legal, set_uniform
from menash_pz.equilibrium.minimax import MinimaxSolver, minimax_solver
from menash_pz.equilibrium.solver import equilibrate
from menash_pz.learners.baselines.model import (
    Model,
    ModelBased,
    needs_slots,
    next_moments,
    queue_rows,
    record,
)
from menash_pz.learners.protocol import Episode
from menash_pz.learners.sides import Sides, make_sides
from menash_pz.learners.tabular import Rows, is_full, learn


class Schedule(NamedTuple):
    c_b: float
    stint: int


class ExploreTables(NamedTuple):
    rows: Rows
    sides: Sides
    solver: MinimaxSolver
    settings: Schedule
    model: Model
    reach: Floats  # (rows,) the optimistic chance of reaching the target
    episodes: Ints  # (1,)
    target: Ints  # (1,)


@dataclass(eq=False)
class VIExplore(ModelBased):
    """VI-Explore: reward-free exploration, then planning, for zero-sum games."""

    c_b: float = 0.26
    stint: int = 30

    zero_sum_only = True
    output_label = "planned"

    def __post_init__(self) -> None:
        self.check_numbers("c_b")
        self.stint = whole_number("stint", self.stint)

    def allocate(self, rows: Rows) -> ExploreTables:
        sides, solver = make_sides(self.setting, True), minimax_solver(self.setting.action_counts)
        counters = np.zeros(1, np.int64), np.zeros(1, np.int64)
        parts = self.new_model(rows, sides), np.zeros(len(rows.step)), *counters
        return ExploreTables(rows, sides, solver, Schedule(self.c_b, self.stint), *parts)

    def output_table(self) -> Floats:
        policy = self.behaviour_table()
        work_space = np.zeros(self.size), np.zeros((1, policy.shape[1]))
        kernel_for(_solve_model, self.tables)(self.tables, policy, *work_space)
        return policy


is_full.register(ExploreTables, needs_slots)


@learn.register(ExploreTables)
def _learn(tables: ExploreTables, episode: Episode) -> None:
    rows, model = tables.rows, tables.model
    record(model, tables.sides, episode)
    tables.episodes[0] += 1
    if tables.episodes[0] % tables.settings.stint == 0:
        last_step = rows.step[tables.target[0]]
        tables.target[0] = target = (tables.target[0] + 1) % rows.size[0]
        for row in range(rows.size[0]):
            tables.reach[row] = row == target
            if rows.step[target] <= rows.step[row] < last_step:
                set_uniform(rows.space, rows.legal[row], rows.policy[row])
        for index in range(queue_rows(model, rows, rows.step[target])):
            _head_for_target(tables, model.queue[index])


@inline
def _head_for_target(tables: ExploreTables, row: int) -> None:
    """Play the joint actions that are likeliest, with a bonus, to lead there."""
    rows, model, policy = tables.rows, tables.model, tables.rows.policy[row]
    best, ties = -1.0, 0
    for joint, visits in enumerate(model.visits[row]):
        chance = 1.0 if is_legal(rows.space, rows.legal[row], joint) else -1.0
        if visits > 0:
            mean, _, _ = next_moments(model, row, joint, tables.reach, tables.reach)
            chance = min(mean + tables.settings.c_b / sqrt(visits), 1.0)
        policy[joint] = chance
        best, ties = max(best, chance), 1 if chance > best else ties + (chance == best)
    for joint, chance in enumerate(policy):
        policy[joint] = (chance == best) / ties
    tables.reach[row] = best


def _solve_model(tables: ExploreTables, policy: Floats, v: Floats, q: Floats) -> None:
    """Backward induction. A cell never tried counts as the middle of the return's range."""
    rows, model, sides = tables.rows, tables.model, tables.sides
    for index in range(queue_rows(model, rows, len(sides.cap))):
        row = model.queue[index]
        q[0, :] = sides.cap[rows.step[row], 0] - sides.span[rows.step[row], 0] / 2
        for joint, visits in enumerate(model.visits[row]):
            if visits > 0:
                q[0, joint] = model.reward[row, joint, 0] + next_moments(model, row, joint, v, v)[0]
        equilibrate(tables.solver, q, rows.legal[row], policy[row])
        v[row] = expected(policy[row], q[0])
