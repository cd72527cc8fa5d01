"""Optimistic value iteration on an empirical model: Nash-VI, Multi-Nash-VI and VI-ULCB.

The papers plan afresh before every episode. Here the states of each episode are backed up after
it, and all states whenever the episodes have grown by the share `replan`; 0 is every episode.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from menash_envs.checks import Floats, Ints
from menash_pz.compiled import generic, inline
from menash_pz.equilibrium.stage_games import make_solver
from menash_pz.learners import optimism
from menash_pz.learners.baselines.averaging import Average, add_to_average, averaged, new_average
from menash_pz.learners.baselines.model import (
    Model,
    ModelBased,
    needs_slots,
    next_moments,
    queue_rows,
    record,
)
from menash_pz.learners.optimism import Values, improve_policy, set_q
from menash_pz.learners.outputs import (
    Output,
    chosen_policy,
    new_output,
    output_for,
)
from menash_pz.learners.protocol import Bounds, Episode, Setting
from menash_pz.learners.second_chance import (
    SecondChance,
    Weights,
    count_visit,
    new_second_chance,
    note_surprise,
)
from menash_pz.learners.sides import Sides, make_sides, side_reward
from menash_pz.learners.tabular import Rows, is_full, learn, next_row, open_row


class PlanningTables(NamedTuple):
    rows: Rows
    sides: Sides
    solver: Any
    settings: Any  # has `replan`; its class chooses the `bonus`
    values: Values
    output: Output
    model: Model
    average: Average
    second_chance: SecondChance
    planned_at: Ints  # (1,) the episodes at the last full sweep


@generic
def bonus(settings: Any, visits: int, span: float, variance: float, width: float) -> float:
    """`variance` is the target's, and `width` that of the next step's bounds, under the model."""
    raise NotImplementedError


@dataclass(eq=False)
class Planner(ModelBased):
    """`c_b` scales the paper's bonus, and `c_range` that of `second_chance`."""

    c_b: float
    c_range: float
    replan: float = 0.05

    def __post_init__(self) -> None:
        self.check_numbers("c_b", "c_range", "replan")

    def start(self, setting: Setting) -> None:
        self.output_label = output_for(self.output_label, setting.zero_sum)
        super().start(setting)

    def planning_tables(self, rows: Rows, equilibrium: str, settings: Any) -> PlanningTables:
        sides = make_sides(self.setting, self.zero_sum_only)
        return PlanningTables(
            rows,
            sides,
            make_solver(equilibrium, self.setting.action_counts),
            settings,
            optimism.new_values(rows, sides),
            new_output(rows, sides, self.output_label),
            self.new_model(rows, sides),
            new_average(rows, self.output_label),
            new_second_chance(rows, sides, Weights(), self.c_range),
            np.zeros(1, np.int64),
        )

    def bounds(self) -> Bounds:
        return optimism.start_bounds(self.tables)

    def output_table(self) -> Floats:
        return averaged(self.tables.average, chosen_policy(self.tables))


is_full.register(PlanningTables, needs_slots)


@open_row.register(PlanningTables)
def _initialise(tables: PlanningTables, row: int) -> None:
    optimism.start_at_caps(tables, row)


@learn.register(PlanningTables)
def _learn(tables: PlanningTables, episode: Episode) -> None:
    model, queued, episodes = tables.model, len(episode.rows), tables.values.episodes[0] + 1
    for step, row in enumerate(episode.rows):
        _note_visit(tables, episode, step)
        model.queue[queued - 1 - step] = row
    record(model, tables.sides, episode)
    if episodes >= (1 + tables.settings.replan) * tables.planned_at[0]:
        tables.planned_at[0] = episodes
        queued = queue_rows(model, tables.rows, len(tables.sides.cap))
    for row in model.queue[:queued]:
        _back_up(tables, row)
        improve_policy(tables, row, optimism.LAZINESS)
    optimism.finish_episode(tables, episode)


@inline
def _note_visit(tables: PlanningTables, episode: Episode, step: int) -> None:
    model, sides, v = tables.model, tables.sides, tables.values.v
    row, joint = episode.rows[step], episode.actions[step]
    add_to_average(tables.average, row, tables.rows.policy[row], 0.0)
    for player in range(sides.pairs if model.visits[row, joint] > 0 else 0):
        later, _, _ = next_moments(model, row, joint, v[:, player], v[:, player])
        target = side_reward(sides, episode.rewards[step], player)
        target += optimism.onward(sides, v, step, next_row(episode, step), player)
        note_surprise(tables.second_chance, step, target, model.reward[row, joint, player] + later)
    count_visit(tables.second_chance, sides, step, row)


@inline
def _back_up(tables: PlanningTables, row: int) -> None:
    model, sides, step, v = tables.model, tables.sides, tables.rows.step[row], tables.values.v
    for joint, visits in enumerate(model.visits[row]):
        for upper in range(sides.pairs if visits > 0 else 0):
            lower, reward = upper + sides.pairs, model.reward[row, joint, upper]
            high, low, variance = next_moments(model, row, joint, v[:, upper], v[:, lower])
            span, variance = (
                sides.span[step, upper],
                variance + model.reward_variance[row, joint, upper],
            )
            extra = bonus(tables.settings, visits, span, variance, high + low)
            extra += tables.second_chance.weight[row] * span / visits
            set_q(tables, row, upper, joint, min(high + reward + extra, sides.cap[step, upper]))
            set_q(tables, row, lower, joint, min(low - reward + extra, sides.cap[step, lower]))
