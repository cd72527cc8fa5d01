"""Nash-UCRL: value-targeted regression for linear mixture games.

In a tabular game a cell's parameter is its distribution over next states, and a visit's feature is
the whole vector V of the next step. Each side fits V(s') by ridge regression, with weights from
a second regression, of V(s')^2. So a cell holds four matrices of S x S.

Ridge regression shrinks towards 0, so V is measured from the possible return that is nearest to 0.

Chen, Zhou and Gu, "Almost Optimal Algorithms for Two-player Zero-Sum Linear Mixture Markov Games",
ALT 2022.
"""

from dataclasses import dataclass
from math import sqrt
from typing import Any

import numpy as np

from menash_envs.checks import Floats, number, whole_number
from menash_envs.compiled.decorators import inline, vectorised_kernel
from menash_pz.custom import per_joint_action
from menash_pz.equilibrium.stage import fill
from menash_pz.learners.engine.hooks import Tables
from menash_pz.learners.engine.moments import running_moments
from menash_pz.learners.engine.rows import NO_ROW, Rows, Trajectory, cells_of, row_at
from menash_pz.learners.engine.store import CELLS, Store, record
from menash_pz.learners.optimistic.learner import OptimisticBaseline, tuned
from menash_pz.learners.optimistic.lower_order_bonus import (
    count_visit,
    new_lower_order_bonus,
    note_td_error,
)
from menash_pz.learners.optimistic.values import (
    improve_policy,
    set_q,
    start_at_v_max,
)
from menash_pz.learners.sides import make_sides, nearest_zero, side_reward

CELL = record(visits="i8", reward="f8", reward_variance="f8")
VALUE, SQUARE = range(2)  # the two regressions
LEAST_VARIANCE = 0.01  # of the square of the return's range


@dataclass(eq=False)
class NashUCRL(OptimisticBaseline):
    """Nash-UCRL: value-targeted regression for small zero-sum games with a known number of states.

    Attributes:
        c_b: scales the paper's bonus.
        c_range: scales the bonus's lower-order term, which we add.
        ridge: the regressions' regulariser.
        most_states: a larger game is refused, since memory grows as S^3 and a step's time as S^2.
        returns: the output policy: "planned", "kept", "last" or "narrowest".
    """

    c_b: float = tuned(1.0, strategic=0.5)
    c_range: float = 2.0
    ridge: float = 10.0
    most_states: int = 50
    returns: str = "planned"

    zero_sum_only = True
    arrays = {"cells": per_joint_action(dtype=CELL)}

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_numbers("c_b", "c_range")
        self.ridge = number("ridge", self.ridge, 1e-6, 1e6)
        self.most_states = whole_number("most_states", self.most_states)
        self.check_returns(self.returns)

    def why_unshared(self) -> str:
        return "each step has regressions of its own"

    def why_unfit(self, states: int | None) -> str | None:
        if states is None:
            return "has no model to say how many states there are"
        if states > self.most_states:
            return f"is too large for matrices of {states:,} x {states:,} (see most_states)"
        return None

    def parts(self, store: Store, rows: Rows) -> dict[str, Any]:
        sides = make_sides(self.setting, True)
        states = self.setting.num_states or 0
        return {
            "values": self.new_values(store, sides),
            "lower_order": new_lower_order_bonus(store, sides, self.tuning, self.c_range),
            # By cell, side and regression: the inverse of the Gram matrix, and the weights.
            "inverses": store.array("inverses", CELLS, 2, 2, states, states),
            "weights": store.array("weights", CELLS, 2, 2, states),
            "features": np.zeros((2, 2, states)),  # scratch, by side and regression
            "product": np.zeros(states),  # scratch
            "origins": np.zeros(2),  # what each side's features are measured from
            "ends_early": self.setting.ends_early,
        }

    @staticmethod
    def initialise(t: Tables, row: int) -> None:
        start_at_v_max(t.rows, t.values, row)
        first, end = cells_of(t.rows, row)
        for cell in range(first, end):
            for fit in range(4):
                for state in range(len(t.product)):
                    t.inverses[cell, fit // 2, fit % 2, state, state] = 1 / t.ridge

    @staticmethod
    def learn_episode(t: Tables, trajectory: Trajectory) -> None:
        rows = t.rows
        sides = t.values.sides
        for step in range(len(trajectory.cells) - 1, -1, -1):
            row = row_at(rows, trajectory.nodes[step], step)
            successor = trajectory.nodes[step + 1]
            cell = rows.row[row].first_cell + trajectory.cells[step]
            reward = side_reward(sides, trajectory.rewards[step], 0)
            entry = t.cells[cell]
            entry.visits += 1
            entry.reward, entry.reward_variance = running_moments(
                entry.reward, entry.reward_variance, reward, 1 / entry.visits
            )
            _set_features(t, step)
            for side in range(2):
                features = t.features[side]
                weights = t.weights[cell, side]
                target = features[VALUE, rows.node[successor].state] if successor >= 0 else 0.0
                mean = _dot(weights[VALUE], features[VALUE])
                variance = _dot(weights[SQUARE], features[SQUARE]) - mean * mean
                variance = max(variance, LEAST_VARIANCE * sides.v_range[step, side] ** 2, 1e-12)
                if entry.visits > 1:
                    note_td_error(
                        t.lower_order,
                        step,
                        target - mean + (1 - 2 * side) * (reward - entry.reward),
                    )
                for fit, (goal, noise) in enumerate(((target, variance), (target * target, 1.0))):
                    _regress(
                        t.inverses[cell, side, fit],
                        weights[fit],
                        features[fit],
                        t.product,
                        goal,
                        noise,
                    )
            count_visit(t.lower_order, t.rows, sides, row)
            _back_up(t, row)


@inline
def _set_features(t: Tables, step: int) -> None:
    """The next step's discounted V by state, and its square. An unseen state is at its V_max."""
    rows = t.rows
    values = t.values
    is_last = step == t.rows.last_step
    for side in range(2):
        features = t.features[side]
        row = NO_ROW if is_last else rows.newest[step + 1]
        fill(features[VALUE], 0.0 if is_last else values.sides.v_max[step + 1, side])
        while row != NO_ROW:
            features[VALUE, rows.node[rows.row[row].node].state] = values.v[row, side]
            row = rows.row[row].previous
        origin = 0.0  # which an ending is worth
        if not (is_last or t.ends_early):
            origin = nearest_zero(values.sides, step + 1, side)
        t.origins[side] = values.sides.discount * origin
        for state in range(features.shape[1]):
            features[VALUE, state] = values.sides.discount * (features[VALUE, state] - origin)
            features[SQUARE, state] = features[VALUE, state] ** 2


@inline
def _back_up(t: Tables, row: int) -> None:
    rows = t.rows
    values = t.values
    first, end = cells_of(t.rows, row)
    for cell in range(first, end):
        entry = t.cells[cell]
        step = rows.row[row].step
        if entry.visits > 0:
            for side in range(2):
                features = t.features[side, VALUE]
                uncertainty = _spread(t.inverses[cell, side, VALUE], features, t.product)
                q = (1 - 2 * side) * entry.reward + _dot(t.weights[cell, side, VALUE], features)
                q += t.origins[side]
                q += t.c_b * sqrt(max(uncertainty, 0.0) + entry.reward_variance / entry.visits)
                q += t.lower_order.row[row].weight * values.sides.v_range[step, side] / entry.visits
                set_q(rows, values, row, cell, side, min(q, values.sides.v_max[step, side]))
    improve_policy(rows, values, row)


@inline
def _dot(one: Floats, other: Floats) -> float:
    total = 0.0
    for index in range(len(one)):
        total += one[index] * other[index]
    return total


@vectorised_kernel
def _spread(inverse: Floats, features: Floats, product: Floats) -> float:
    """x' M x for the symmetric M. `product` gets M x."""
    fill(product, 0.0)
    for row in range(len(features)):
        for column in range(len(features)):
            product[column] += features[row] * inverse[row, column]
    return _dot(features, product)


@vectorised_kernel
def _regress(
    inverse: Floats, weights: Floats, features: Floats, product: Floats, goal: float, noise: float
) -> None:
    """Add a sample to a weighted ridge regression, by Sherman and Morrison's formula."""
    scale = 1 / (noise + _spread(inverse, features, product))
    error = goal - _dot(weights, features)
    for row in range(len(features)):
        weights[row] += scale * error * product[row]
        for column in range(len(features)):
            inverse[row, column] -= scale * product[row] * product[column]
