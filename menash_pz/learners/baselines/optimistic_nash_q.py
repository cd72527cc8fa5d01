"""Optimistic Nash Q-learning (Bai, Jin and Yu, 2020).

Model-free upper and lower Q-values with a Hoeffding bonus, and a CCE between them. The theory's
output is not Markov; the averaged Markov policy stands in for it.
"""

from dataclasses import dataclass
from math import sqrt
from typing import NamedTuple

import numpy as np

from menash_envs.checks import Floats, Ints
from menash_pz.compiled import inline
from menash_pz.equilibrium.correlated import CCESolver, cce_solver
from menash_pz.learners import optimism
from menash_pz.learners.baselines.averaging import (
    AVERAGED,
    Average,
    add_to_average,
    averaged,
    new_average,
)
from menash_pz.learners.moments import learning_rate
from menash_pz.learners.optimism import Values, improve_policy, onward, set_q
from menash_pz.learners.outputs import (
    Output,
    new_output,
)
from menash_pz.learners.protocol import Bounds, Episode
from menash_pz.learners.second_chance import (
    SecondChance,
    Weights,
    count_visit,
    new_second_chance,
    note_surprise,
)
from menash_pz.learners.sides import Sides, make_sides, side_reward
from menash_pz.learners.tabular import Rows, TabularLearner, learn, next_row, open_row


class QConstants(NamedTuple):
    c_b: float
    lag: float


class OptimisticQTables(NamedTuple):
    rows: Rows
    sides: Sides
    solver: CCESolver
    settings: QConstants
    values: Values
    output: Output
    average: Average
    second_chance: SecondChance
    visits: Ints  # (rows, joint actions)
    q: Floats  # (rows, sides, joint actions) the paper's Q; `values.q` adds the second chance


@dataclass(eq=False)
class OptimisticNashQ(TabularLearner):
    """Optimistic Nash Q-learning, for zero-sum games. `lag` caps H in (H + 1) / (H + t)."""

    c_b: float = 0.003
    c_range: float = 1.2
    lag: float = 4.7

    zero_sum_only = True
    output_label = AVERAGED

    def __post_init__(self) -> None:
        self.check_numbers("c_b", "c_range", "lag")

    def allocate(self, rows: Rows) -> OptimisticQTables:
        sides = make_sides(self.setting, True)
        return OptimisticQTables(
            rows,
            sides,
            cce_solver(self.setting.action_counts),
            QConstants(self.c_b, min(self.lag, float(self.setting.horizon))),
            optimism.new_values(rows, sides),
            new_output(rows, sides, AVERAGED),
            new_average(rows, AVERAGED),
            new_second_chance(rows, sides, Weights(), self.c_range),
            np.zeros(rows.policy.shape, np.int64),
            np.zeros((len(rows.step), 2, rows.policy.shape[1])),
        )

    def bounds(self) -> Bounds:
        return optimism.start_bounds(self.tables)

    def output_table(self) -> Floats:
        return averaged(self.tables.average, self.behaviour_table())


@open_row.register(OptimisticQTables)
def _initialise(tables: OptimisticQTables, row: int) -> None:
    optimism.start_at_caps(tables, row)


@learn.register(OptimisticQTables)
def _learn(tables: OptimisticQTables, episode: Episode) -> None:
    sides, (c_b, lag) = tables.sides, tables.settings
    for step in range(len(episode.rows) - 1, -1, -1):
        row, joint, successor = episode.rows[step], episode.actions[step], next_row(episode, step)
        add_to_average(tables.average, row, tables.rows.policy[row], lag)
        tables.visits[row, joint] += 1
        alpha = learning_rate(lag, tables.visits[row, joint])
        for side in range(2):
            beta = c_b * sides.span[step, side] / sqrt(tables.visits[row, joint])
            target = side_reward(sides, episode.rewards[step], side) + beta
            target += onward(sides, tables.values.v, step, successor, side)
            if tables.visits[row, joint] > 1:
                note_surprise(tables.second_chance, step, target, tables.q[row, side, joint])
            tables.q[row, side, joint] += alpha * (target - tables.q[row, side, joint])
        _refresh(tables, step, row, joint)
        improve_policy(tables, row, optimism.LAZINESS)
    optimism.finish_episode(tables, episode)


@inline
def _refresh(tables: OptimisticQTables, step: int, row: int, played: int) -> None:
    sides, first, end = tables.sides, played, played + 1
    if count_visit(tables.second_chance, sides, step, row):
        first, end = 0, tables.visits.shape[1]
    for joint in range(first, end):
        for side in range(2 if tables.visits[row, joint] > 0 else 0):
            weight = tables.second_chance.weight[row] / tables.visits[row, joint]
            q = tables.q[row, side, joint] + weight * sides.span[step, side]
            set_q(tables, row, side, joint, min(q, sides.cap[step, side]))
