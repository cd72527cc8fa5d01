"""Min-gap Q-learning: stage-based, with references.

A cell's visits form stages of growing length. At a stage's end, Q becomes the smaller of a plain
estimate from that stage and a reference-advantage one. A state's references are the pair of values
that lay closest together, and are fixed after `settle_after` visits. The theory's output is not
Markov; a planned policy stands in for it.

Feng, Yin, Wang, Yang and Liang, "Improving Sample Efficiency of Model-Free Algorithms for Zero-Sum
Markov Games", ICML 2024.
"""

from dataclasses import dataclass
from math import sqrt
from typing import Any

from menash_envs.checks import flag, number
from menash_envs.compiled.decorators import inline
from menash_pz.custom import per_joint_action, per_state
from menash_pz.equilibrium.stage import copy_into
from menash_pz.learners.engine.hooks import Tables
from menash_pz.learners.engine.moments import running_moments
from menash_pz.learners.engine.rows import Rows, Transition
from menash_pz.learners.engine.store import Record, Store, record
from menash_pz.learners.optimistic.learner import OptimisticBaseline, tuned
from menash_pz.learners.optimistic.lower_order_bonus import (
    cells_to_refresh,
    new_lower_order_bonus,
    note_td_error,
)
from menash_pz.learners.optimistic.values import (
    improve_policy,
    set_q,
    start_at_v_max,
)
from menash_pz.learners.sides import discounted_next, make_sides, side_reward

# `target` and `advantage` are of the stage in hand, and `reference` is of all visits.
CELL = record(
    **dict.fromkeys(("visits", "stage_visits"), "i8"),
    **dict.fromkeys(("estimate", "target", "advantage", "reference"), "f8"),
    **dict.fromkeys(("target_variance", "advantage_variance", "reference_variance"), "f4"),
)


@dataclass(eq=False)
class MinGapQ(OptimisticBaseline):
    """Min-gap Q-learning: stage-based and model-free, for zero-sum games.

    Attributes:
        c_b, c_hoeffding, c_range: scale the bonuses from variances, from the range, and of
            lower order.
        growth: a stage is growth / H of all the visits before it.
        monotone: Q only ever falls. With small bonuses, bad luck then lasts.
        settle_after: the visits after which a state's references are fixed.
        returns: the output policy: "planned", "kept", "last" or "narrowest".
    """

    c_b: float = 0.7
    c_hoeffding: float = tuned(0.0, strategic=0.03)
    c_range: float = tuned(1.0, strategic=2.0)
    growth: float = 2.0
    settle_after: float = 1000.0
    monotone: bool = False
    returns: str = "planned"

    zero_sum_only = True
    arrays = {"references": per_state(2), "cells": per_joint_action(2, dtype=CELL)}

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_numbers("c_b", "c_hoeffding", "c_range", "growth")
        self.settle_after = number("settle_after", self.settle_after, 0)
        self.monotone = flag("monotone", self.monotone)
        self.check_returns(self.returns)

    def constants(self) -> dict[str, Any]:
        return {"stage_share": self.growth / self.setting.horizon}

    def parts(self, store: Store, rows: Rows) -> dict[str, Any]:
        sides = make_sides(self.setting, True)
        return {
            "values": self.new_values(store, sides),
            "lower_order": new_lower_order_bonus(store, sides, self.tuning, self.c_range),
        }

    @staticmethod
    def initialise(t: Tables, row: int) -> None:
        start_at_v_max(t.rows, t.values, row)
        copy_into(t.references[row], t.values.v[row])

    @staticmethod
    def update(t: Tables, transition: Transition) -> None:
        step, row, played, rewards, successor = transition
        sides = t.values.sides
        v = t.values.v
        for side in range(2):
            entry = t.cells[played, side]
            reward = side_reward(sides, rewards, side)
            target = reward + discounted_next(sides, v, step, successor, side)
            reference = reward + discounted_next(sides, t.references, step, successor, side)
            if entry.visits > 0:
                note_td_error(t.lower_order, step, target - entry.estimate)
            _add_visit(entry, target, reference)
            if entry.stage_visits >= t.stage_share * (entry.visits - entry.stage_visits):
                _end_stage(t, entry, sides.v_range[step, side])

        for cell in cells_to_refresh(t.lower_order, t.rows, sides, row, played):
            if t.cells[cell, 0].visits == 0:
                continue
            for side in range(2):
                entry = t.cells[cell, side]
                extra = t.lower_order.row[row].weight * sides.v_range[step, side] / entry.visits
                ceiling = t.values.q[cell, side] if t.monotone else sides.v_max[step, side]
                set_q(t.rows, t.values, row, cell, side, min(entry.estimate + extra, ceiling))
        improve_policy(t.rows, t.values, row)
        is_closer = v[row, 0] + v[row, 1] < t.references[row, 0] + t.references[row, 1]
        if is_closer and t.lower_order.row[row].visits <= t.settle_after:
            copy_into(t.references[row], v[row])


@inline
def _add_visit(entry: Record, target: float, reference: float) -> None:
    entry.visits += 1
    entry.stage_visits += 1
    rate = 1 / entry.stage_visits
    entry.target, entry.target_variance = running_moments(
        entry.target, entry.target_variance, target, rate
    )
    entry.advantage, entry.advantage_variance = running_moments(
        entry.advantage, entry.advantage_variance, target - reference, rate
    )
    entry.reference, entry.reference_variance = running_moments(
        entry.reference, entry.reference_variance, reference, 1 / entry.visits
    )


@inline
def _end_stage(t: Tables, entry: Record, v_range: float) -> None:
    plain = entry.target + (t.c_hoeffding * v_range + t.c_b * sqrt(entry.target_variance)) / sqrt(
        entry.stage_visits
    )
    errors = sqrt(entry.reference_variance / entry.visits) + sqrt(
        entry.advantage_variance / entry.stage_visits
    )
    entry.estimate = min(plain, entry.reference + entry.advantage + t.c_b * errors)
    entry.stage_visits = 0
