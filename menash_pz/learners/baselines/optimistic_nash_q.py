"""Optimistic Nash Q-learning.

Model-free upper and lower Q-values with a Hoeffding bonus, and a CCE between them. The theory's
output is not Markov; a planned policy stands in for it, or with `returns` the averaged one.

Bai, Jin and Yu, "Near-Optimal Reinforcement Learning with Self-Play", NeurIPS 2020.
"""

from dataclasses import dataclass
from math import sqrt
from typing import Any

from menash_envs.checks import Floats
from menash_pz.custom import per_joint_action
from menash_pz.learners.baselines.shared.averaging import (
    AVERAGED,
    add_to_average,
    averaged,
    new_average,
)
from menash_pz.learners.engine.hooks import Tables
from menash_pz.learners.engine.moments import capped_lag, learning_rate
from menash_pz.learners.engine.rows import Rows, Transition
from menash_pz.learners.engine.store import Store
from menash_pz.learners.optimistic.learner import OptimisticBaseline, tuned
from menash_pz.learners.optimistic.lower_order_bonus import (
    cells_to_refresh,
    new_lower_order_bonus,
    note_td_error,
)
from menash_pz.learners.optimistic.values import (
    improve_policy,
    set_q,
)
from menash_pz.learners.sides import discounted_next, make_sides, side_reward


@dataclass(eq=False)
class OptimisticNashQ(OptimisticBaseline):
    """Optimistic Nash Q-learning, for zero-sum games.

    Attributes:
        c_b: scales the paper's bonus.
        c_range: scales the bonus's lower-order term, which we add.
        lag: the most that H may be in the learning rate (H + 1) / (H + n).
        returns: the output policy: "planned", "averaged", "kept", "last" or "narrowest".
    """

    c_b: float = 0.004
    c_range: float = 1.0
    lag: float = tuned(8.0, strategic=2.0)
    returns: str = "planned"
    c_td: float = 160.0

    zero_sum_only = True
    arrays = {
        "visits": per_joint_action(dtype=int),
        "q": per_joint_action(2),  # the paper's Q; `values.q` adds the lower-order term
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_numbers("c_b", "c_range", "lag")
        self.check_returns(self.returns, AVERAGED)

    def constants(self) -> dict[str, Any]:
        return {"lag": capped_lag(self.lag, self.setting.clock)}

    def parts(self, store: Store, rows: Rows) -> dict[str, Any]:
        sides = make_sides(self.setting, True)
        return {
            "values": self.new_values(store, sides),
            "average": new_average(store, self.returns == AVERAGED),
            "lower_order": new_lower_order_bonus(store, sides, self.tuning, self.c_range),
        }

    def output_cells(self) -> Floats:
        return averaged(self.tables.rows, self.tables.average, super().output_cells())

    @staticmethod
    def update(t: Tables, transition: Transition) -> None:
        step, row, played, rewards, successor = transition
        sides = t.values.sides
        add_to_average(t.rows, t.average, row, t.policy[t.rows.row[row].first_cell :], t.lag)
        t.visits[played] += 1
        n = t.visits[played]
        for side in range(2):
            target = side_reward(sides, rewards, side)
            target += discounted_next(sides, t.values.v, step, successor, side)
            target += t.c_b * sides.v_range[step, side] / sqrt(n)
            if n > 1:
                note_td_error(t.lower_order, step, target - t.q[played, side])
            t.q[played, side] += learning_rate(t.lag, n) * (target - t.q[played, side])

        for cell in cells_to_refresh(t.lower_order, t.rows, sides, row, played):
            if t.visits[cell] == 0:
                continue
            for side in range(2):
                extra = t.lower_order.row[row].weight * sides.v_range[step, side] / t.visits[cell]
                q = min(t.q[cell, side] + extra, sides.v_max[step, side])
                set_q(t.rows, t.values, row, cell, side, q)
        improve_policy(t.rows, t.values, row)
