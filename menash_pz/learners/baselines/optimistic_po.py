"""Optimistic policy optimisation.

Each player evaluates the present policies optimistically on an empirical model, and multiplies its
strategy by the exponential of what each action is worth against the other's. The guarantee is on
regret, and only where transitions are factored or one player controls them. The model here assumes
no such structure, so it runs on any zero-sum game, and the averaged policy is returned.

Qiu, Wei, Ye, Wang and Yang, "Provably Efficient Fictitious Play Policy Optimization for Zero-Sum
Markov Games with Structured Transitions", ICML 2021.
"""

from dataclasses import dataclass
from math import exp, sqrt
from typing import Any

import numpy as np

from menash_envs.compiled.decorators import inline
from menash_pz.custom import per_state
from menash_pz.equilibrium.stage import (
    Stage,
    best_response,
    copy_into,
    expected,
    normalise,
    set_product,
)
from menash_pz.learners.baselines.shared.independent import (
    IndependentLearner,
    add_to_averages,
)
from menash_pz.learners.engine.hooks import Tables
from menash_pz.learners.engine.rows import (
    Rows,
    Trajectory,
    actions_of,
    cells_of,
    node_cell,
    row_at,
    strategies_of,
)
from menash_pz.learners.engine.store import Store
from menash_pz.learners.planning.counting_learner import CountingLearner
from menash_pz.learners.planning.counts import (
    count_trajectory,
    lacks_room,
    new_counts,
    next_moments,
    visits_of,
)
from menash_pz.learners.sides import make_sides, step_after

LEAST = 1e-12  # keeps a strategy's weights from underflowing for good


@dataclass(eq=False)
class OptimisticPO(CountingLearner, IndependentLearner):
    """Optimistic policy optimisation, for zero-sum games.

    Attributes:
        c_b: scales the bonus.
        c_eta: scales the step size.
        lag: the averaged policy weighs visit n by about n to this power.
    """

    c_b: float = 0.1
    c_eta: float = 4.0
    lag: float = 2.0

    zero_sum_only = True
    arrays = {"v": per_state(2)}

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_numbers("c_b", "c_eta", "lag")

    def why_unshared(self) -> None:
        return None  # it is the model that is shared

    def parts(self, store: Store, rows: Rows) -> dict[str, Any]:
        sides = make_sides(self.setting, True)
        counts, cells = self.largest_stage
        return {
            "sides": sides,
            "counts": new_counts(store, sides.pairs, is_capped=False),
            "averages": self.new_averages(store),
            # Scratch, for the row in hand.
            "q": np.zeros((cells, 2)),
            "joint": np.zeros(cells),
            "worth": np.zeros(max(counts)),
        }

    @staticmethod
    def initialise(t: Tables, row: int) -> None:
        entries = strategies_of(t.rows, row)
        copy_into(t.v[row], t.sides.v_max[t.rows.row[row].step])
        copy_into(t.averages.strategies[entries], t.rows.policy[entries])

    @staticmethod
    def is_full(t: Tables, trajectory: Trajectory) -> bool:
        return lacks_room(t.counts, t.rows)

    @staticmethod
    def learn_episode(t: Tables, trajectory: Trajectory) -> None:
        """Only the rows of the episode are evaluated and improved, as in `value_iteration`."""
        rows = t.rows
        sides = t.sides
        count_trajectory(t.counts, rows, sides, trajectory)
        for step in range(len(trajectory.cells) - 1, -1, -1):
            row = row_at(rows, trajectory.nodes[step], step)
            strategies = rows.policy[strategies_of(rows, row)]
            stage = Stage(rows.counts[trajectory.nodes[step]], t.q, t.joint[: rows.row[row].cells])
            set_product(stage.counts, strategies, stage.policy)
            add_to_averages(rows, t.averages, row, strategies, t.lag)
            _set_optimistic_q(t, row)
            for player in range(2):
                t.v[row, player] = expected(stage, player)
                first, end = actions_of(rows, row, player)
                best = best_response(stage, player, t.worth)
                visits = t.averages.together.visits[row]
                eta = t.c_eta / (max(sides.v_range[step, player], LEAST) * sqrt(visits))
                for action in range(first, end):
                    rows.policy[action] = LEAST + rows.policy[action] * exp(
                        eta * (t.worth[action - first] - best)
                    )
                normalise(rows.policy[first:end])


@inline
def _set_optimistic_q(t: Tables, row: int) -> None:
    rows = t.rows
    sides = t.sides
    counts = t.counts
    first, end = cells_of(t.rows, row)
    step = rows.row[row].step
    v_max = sides.v_max[step]
    later = sides.v_max[step_after(sides, step)]
    for cell in range(first, end):
        visits = visits_of(counts, rows, row, cell)
        high = np.inf
        low = np.inf
        if visits > 0:
            high, low, _ = next_moments(counts, rows, row, cell, t.v, (0, 1), (later[0], later[1]))
            reward = counts.rewards[node_cell(rows, row, cell), 0].average
            bonus = t.c_b * sides.v_range[step, 0] / sqrt(visits)
            high = sides.discount * high + reward + bonus
            low = sides.discount * low - reward + bonus
        t.q[cell - first, 0] = min(high, v_max[0])
        t.q[cell - first, 1] = min(low, v_max[1])
