"""The `practical` preset: the paper's parts, repaired and calibrated.

docs/background/algorithm.md lists the changes.

The paper averages bonuses into its estimates. Here a cell keeps plain means and variances, and
the bonus is added when Q is read off them, so an old, large bonus leaves no trace.

Li, Jiao, Shan and Yan, "Provable Memory Efficient Self-Play Algorithm for Model-free Reinforcement
Learning", ICLR 2024.
"""

from math import log, sqrt
from typing import Any, NamedTuple

import numpy as np

from menash_envs.compiled.decorators import inline
from menash_envs.compiled.intrinsics import prefetch
from menash_pz.custom import per_joint_action
from menash_pz.learners.engine.hooks import Tables, hook
from menash_pz.learners.engine.moments import MAX_VISITS, capped_lag, learning_rate, running_moments
from menash_pz.learners.engine.rows import Rows, Transition
from menash_pz.learners.engine.store import CELLS, Record, Store, record
from menash_pz.learners.me_nash.preset import DEFAULT_DELTA, Preset
from menash_pz.learners.me_nash.reference import (
    new_references,
    start_with_references,
    update_moments,
    update_references,
)
from menash_pz.learners.optimistic.lower_order_bonus import (
    cells_to_refresh,
    new_lower_order_bonus,
    note_td_error,
)
from menash_pz.learners.optimistic.values import improve_policy, set_q
from menash_pz.learners.sides import discounted_next, make_sides, side_reward

# Variances only size the bonus, so single precision is enough for them.
CELL = record(
    target_mean="f8",
    reference_mean="f8",
    advantage_mean="f8",
    target_variance="f4",
    reference_variance="f4",
    advantage_variance="f4",
)


class Constants(NamedTuple):
    c_bernstein: float  # the bonus, in standard errors, beside the term of `lower_order`
    lag: float  # takes the place of H in the learning rate (H + 1) / (H + n)
    reference_lag: float  # the same for the reference's average, where the paper has 0
    settlement: float  # the share of the return's range that takes the place of 1
    reference: bool = True


class Calibrated(Preset):
    """What `recall` has too."""

    def parts(self, store: Store, rows: Rows) -> dict[str, Any]:
        calibration = self.calibration
        sides = make_sides(self.setting, self.zero_sum_only)
        # The calibration is for the default delta; another scales it as in Bernstein's bound.
        confidence = log(self.delta) / log(DEFAULT_DELTA)
        constants = Constants(
            c_bernstein=calibration.c_bernstein * self.c_b * sqrt(confidence),
            lag=capped_lag(calibration.lag, self.setting.clock),
            reference_lag=calibration.reference_lag,
            settlement=calibration.settlement,
            reference=calibration.reference,
        )
        return {
            "values": self.new_values(store, sides),
            "constants": constants,
            "lower_order": new_lower_order_bonus(store, sides, self.tuning, self.c_b * confidence),
            "references": new_references(store, sides),
        }


class Practical(Calibrated):
    """A variant is a subclass that replaces one hook, such as `ceiling` or `update_policy`."""

    arrays = {"visits": per_joint_action(dtype=np.uint32)}

    def parts(self, store: Store, rows: Rows) -> dict[str, Any]:
        parts = super().parts(store, rows)
        sides = 2 * parts["values"].sides.pairs
        return parts | {"cells": store.array("cells", CELLS, sides, dtype=CELL)}

    @staticmethod
    def initialise(t: Tables, state: int) -> None:
        start_with_references(t.rows, t.values, t.references, state)

    @staticmethod
    def update(t: Tables, transition: Transition) -> None:
        """Algorithm 1, lines 7-19, with no test before the CCE step and no running minimum."""
        step, row, played, rewards, successor = transition
        sides = t.values.sides

        n = min(t.visits[played] + 1, MAX_VISITS)  # line 7
        t.visits[played] = n
        for side in range(2 * sides.pairs):  # lines 8-10
            cell = t.cells[played, side]
            reward = side_reward(sides, rewards, side)
            v_next = discounted_next(sides, t.values.v, step, successor, side)
            reference_next = discounted_next(sides, t.references.v, step, successor, side)
            if n > 1:
                note_td_error(t.lower_order, step, reward + v_next - cell.target_mean)
            update_estimates(t.constants, cell, n, reward, v_next, reference_next)

        for changed in cells_to_refresh(t.lower_order, t.rows, sides, row, played):
            update_q(t, step, row, changed)  # lines 11-12
        update_policy(t, transition)  # lines 13-15
        for pair in range(sides.pairs):  # lines 16-19
            threshold = t.constants.settlement * sides.v_range[step, pair]
            update_references(t.references, t.values.v, row, pair, threshold)

    @staticmethod
    def prepare_update(t: Tables, row: int, cell: int) -> None:
        prefetch(t.visits, cell)
        prefetch(t.cells, cell)
        prefetch(t.cells, cell + 1)
        prefetch(t.values.q, cell)
        prefetch(t.rows.policy, cell)


@inline
def update_q(t: Tables, step: int, row: int, cell: int) -> None:
    sides = t.values.sides
    n = t.visits[cell]
    # An untried cell keeps its first Q. Skipping it by a branch makes a step a sixth slower.
    sides_to_set = 2 * sides.pairs if n > 0 else 0
    weight = t.lower_order.row[row].weight / max(n, 1)
    for side in range(sides_to_set):
        mean, variance = best_estimate(t.constants, t.cells[cell, side], n)
        bonus = t.constants.c_bernstein * sqrt(variance) + weight * sides.v_range[step, side]
        set_q(t.rows, t.values, row, cell, side, min(mean + bonus, ceiling(t, step, cell, side)))


@hook
def ceiling(t: Tables, step: int, cell: int, side: int) -> float:
    """The most that Q may become: the most that can still be earned. The paper has Q itself."""
    return float(t.values.sides.v_max[step, side])


@hook
def update_policy(t: Tables, transition: Transition) -> None:
    improve_policy(t.rows, t.values, transition.state)


@inline
def update_estimates(
    constants: Constants, cell: Record, n: int, reward: float, v_next: float, reference_next: float
) -> None:
    """update-q and update-ur, without their bonuses."""
    eta = learning_rate(constants.lag, n)
    slow = learning_rate(constants.reference_lag, n)
    cell.target_mean, cell.target_variance = running_moments(
        cell.target_mean, cell.target_variance, reward + v_next, eta
    )
    # The reward joins the reference, whose long average also removes the reward's noise.
    update_moments(cell, eta, slow, reward + reference_next, v_next - reference_next)


@inline
def best_estimate(constants: Constants, cell: Record, n: int) -> tuple[float, float]:
    """The mean and the variance of Q^UCB or of Q^R, whichever gives the lower bound."""
    eta = learning_rate(constants.lag, n)
    mean = cell.target_mean
    variance = eta * cell.target_variance
    other_mean = cell.reference_mean + cell.advantage_mean
    other_variance = cell.reference_variance / n + eta * cell.advantage_variance
    gain = mean - other_mean + constants.c_bernstein * (sqrt(variance) - sqrt(other_variance))
    is_tighter = constants.reference & (gain > 0)
    return other_mean if is_tighter else mean, other_variance if is_tighter else variance
