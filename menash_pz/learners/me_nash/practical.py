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
from menash_pz.learners.engine import moments
from menash_pz.learners.engine.hooks import Tables, hook
from menash_pz.learners.engine.moments import MAX_VISITS, capped_lag, running_moments
from menash_pz.learners.engine.rows import Rows, Transition
from menash_pz.learners.engine.store import CELLS, Record, Store, record
from menash_pz.learners.me_nash.options import DEFAULT_DELTA, Options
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
    reference_lag: float  # like `t.lag`, for the reference's average, where the paper has 0
    settlement: float  # the share of the return's range that takes the place of 1
    reference: bool


class Estimate(NamedTuple):
    mean: float
    sigma: float  # its standard error


def parts(learner: Options, store: Store, rows: Rows) -> dict[str, Any]:
    shared = calibrated_parts(learner, store)
    return shared | {
        "visits": store.array("visits", CELLS, dtype=np.uint32),
        "cells": store.array("cells", CELLS, 2 * shared["values"].sides.pairs, dtype=CELL),
    }


def calibrated_parts(learner: Options, store: Store) -> dict[str, Any]:
    """What `recall` has too."""
    calibration = learner.calibration
    clock = learner.setting.clock
    sides = make_sides(learner.setting, learner.zero_sum_only)
    # The calibration is for the default delta; another scales it as in Bernstein's bound.
    confidence = log(learner.delta) / log(DEFAULT_DELTA)
    return {
        "H": 1 / (1 - clock.discount) if clock.is_endless else float(clock.steps),
        "iota": learner.iota,
        "lag": capped_lag(calibration.lag, clock),
        "c_bernstein": calibration.c_bernstein * learner.c_b * sqrt(confidence),
        "constants": Constants(
            calibration.reference_lag, calibration.settlement, calibration.reference
        ),
        "values": learner.new_values(store, sides),
        "lower_order": new_lower_order_bonus(
            store, sides, learner.tuning, learner.c_b * confidence
        ),
        "references": new_references(store, sides),
    }


@hook
def bonus(t: Tables, h: int, n: int, sigma: float, lower_order: float) -> float:
    """The learner's class gives it; see `MENashQL.bonus`."""
    raise NotImplementedError


@hook
def learning_rate(t: Tables, h: int, n: int) -> float:
    """Likewise; see `MENashQL.learning_rate`."""
    raise NotImplementedError


def initialise(t: Tables, state: int) -> None:
    start_with_references(t.rows, t.values, t.references, state)


def update(t: Tables, transition: Transition) -> None:
    """Algorithm 1, lines 7-19, with no test before the CCE step and no running minimum."""
    step, row, played, _, _ = transition
    count_and_average(t, transition)  # lines 7-10
    for changed in cells_to_refresh(t.lower_order, t.rows, t.values.sides, row, played):
        update_q(t, step, row, changed)  # lines 11-12
    improve_policy(t.rows, t.values, row)  # lines 13-15
    settle_references(t, step, row)  # lines 16-19


@inline
def count_and_average(t: Tables, transition: Transition) -> None:
    step, _, played, rewards, successor = transition
    sides = t.values.sides
    n = min(t.visits[played] + 1, MAX_VISITS)
    t.visits[played] = n
    eta = rate_at(t, step, n)
    for side in range(2 * sides.pairs):
        cell = t.cells[played, side]
        reward = side_reward(sides, rewards, side)
        v_next = discounted_next(sides, t.values.v, step, successor, side)
        reference_next = discounted_next(sides, t.references.v, step, successor, side)
        if n > 1:
            note_td_error(t.lower_order, step, reward + v_next - cell.target_mean)
        update_means(t, cell, n, eta, reward, v_next, reference_next)


@inline
def rate_at(t: Tables, step: int, n: int) -> float:
    """The first sample is the whole mean, whatever the rate of the others."""
    return float(learning_rate(t, step, n)) if n > 1 else 1.0


@inline
def update_means(
    t: Tables, cell: Record, n: int, eta: float, reward: float, v_next: float, reference_next: float
) -> None:
    """update-q and update-ur, without their bonuses."""
    slow = moments.learning_rate(t.constants.reference_lag, n)
    cell.target_mean, cell.target_variance = running_moments(
        cell.target_mean, cell.target_variance, reward + v_next, eta
    )
    # The reward joins the reference, whose long average also removes the reward's noise.
    update_moments(cell, eta, slow, reward + reference_next, v_next - reference_next)


@inline
def update_q(t: Tables, step: int, row: int, cell: int) -> None:
    """Q is the least of Q^UCB, Q^R and the most that can still be earned."""
    sides = t.values.sides
    # An untried cell keeps its first Q. Skipping it by a branch makes a step a sixth slower.
    sides_to_set = 2 * sides.pairs if t.visits[cell] > 0 else 0
    n = max(t.visits[cell], 1)
    eta = rate_at(t, step, n)
    weight = t.lower_order.row[row].weight / n
    for side in range(sides_to_set):
        plain, reference = two_estimates(t.cells[cell, side], n, eta)
        lower_order = weight * sides.v_range[step, side]
        q_ucb = plain.mean + bonus(t, step, n, plain.sigma, lower_order)
        q_reference = reference.mean + bonus(t, step, n, reference.sigma, lower_order)
        q = min(q_ucb, q_reference) if t.constants.reference else q_ucb
        set_q(t.rows, t.values, row, cell, side, min(q, sides.v_max[step, side]))


@inline
def two_estimates(cell: Record, n: int, eta: float) -> tuple[Estimate, Estimate]:
    """Of r + V(s'): its running mean, and the sum of the reference's and the advantage's."""
    plain = Estimate(cell.target_mean, sqrt(eta * cell.target_variance))
    variance = cell.reference_variance / n + eta * cell.advantage_variance
    return plain, Estimate(cell.reference_mean + cell.advantage_mean, sqrt(variance))


@inline
def settle_references(t: Tables, step: int, row: int) -> None:
    sides = t.values.sides
    for pair in range(sides.pairs):
        threshold = t.constants.settlement * sides.v_range[step, pair]
        update_references(t.references, t.values.v, row, pair, threshold)


def prepare_update(t: Tables, row: int, cell: int) -> None:
    prefetch(t.visits, cell)
    prefetch(t.cells, cell)
    prefetch(t.cells, cell + 1)
    prefetch(t.values.q, cell)
    prefetch(t.rows.policy, cell)


HOOKS = {"initialise": initialise, "update": update, "prepare_update": prepare_update}
