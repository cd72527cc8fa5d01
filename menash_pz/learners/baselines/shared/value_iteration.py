"""Optimistic value iteration on an empirical model: the Nash-VIs, VI-ULCB and OMNI-VI.

The papers plan afresh before every episode. Here the states of each episode are backed up after
it, and all states whenever the episodes have grown by the share `replan`; 0 is every episode. With
many players a state has very many joint actions, so there most visits back up only the one played.
"""

from dataclasses import dataclass
from typing import Any

from menash_envs.checks import Floats
from menash_envs.compiled.decorators import inline
from menash_pz.learners.baselines.shared.averaging import (
    AVERAGED,
    add_to_average,
    averaged,
    new_average,
)
from menash_pz.learners.engine.hooks import Tables, hook
from menash_pz.learners.engine.rows import (
    NO_ROW,
    Rows,
    Trajectory,
    Transition,
    cells_of,
    layer,
    node_cell,
    row_at,
    row_before,
    transition_at,
)
from menash_pz.learners.engine.store import MAX_INDEX, Store
from menash_pz.learners.optimistic.learner import OptimisticBaseline
from menash_pz.learners.optimistic.lower_order_bonus import (
    count_visit,
    new_lower_order_bonus,
    note_td_error,
)
from menash_pz.learners.optimistic.sweep_schedule import begin_sweep, new_sweeps
from menash_pz.learners.optimistic.values import (
    improve_policy,
    set_q,
)
from menash_pz.learners.planning.counts import (
    count_trajectory,
    lacks_room,
    midpoint_variance,
    new_counts,
    next_moments,
    visits_of,
)
from menash_pz.learners.sides import (
    discounted_next,
    make_sides,
    nearest_zero,
    side_reward,
    step_after,
)

CELLS_PER_VISIT = 32  # that are backed up on average, at most, in a general-sum game


@hook
def paper_bonus(t: Tables, visits: int, v_range: float, variance: float, width: float) -> float:
    """`variance` is the target's, and `width` that of the next step's bounds, under the model."""
    raise NotImplementedError


@hook
def shrinkage(t: Tables, visits: int) -> float:
    """The share of the mean of r + V(s') that an estimate keeps."""
    return 1.0


@dataclass(eq=False)
class Planner(OptimisticBaseline):
    """A learner that plans optimistically on an estimated model.

    Attributes:
        c_b: scales the paper's bonus.
        c_range: scales the bonus's lower-order term, which we add.
        replan: all states are planned afresh whenever the episodes have grown by this share.
    """

    c_b: float
    c_range: float
    replan: float = 0.05

    @property
    def learns_from_counts(self) -> bool:
        return True

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_numbers("c_b", "c_range", "replan")

    def constants(self) -> dict[str, Any]:
        return {"cells_per_visit": MAX_INDEX if self.setting.zero_sum else CELLS_PER_VISIT}

    def parts(self, store: Store, rows: Rows) -> dict[str, Any]:
        sides = make_sides(self.setting, self.zero_sum_only)
        least_wait = self.episodes_between_sweeps if self.replan > 0 else 0
        return {
            "values": self.new_values(store, sides),
            "counts": new_counts(store, sides.pairs, is_capped=False),
            "average": new_average(store, self.output_label == AVERAGED),
            "lower_order": new_lower_order_bonus(store, sides, self.tuning, self.c_range),
            "sweeps": new_sweeps(store, self.replan, least_wait),
        }

    def output_cells(self) -> Floats:
        return averaged(self.tables.rows, self.tables.average, super().output_cells())

    @staticmethod
    def learn_episode(t: Tables, trajectory: Trajectory) -> None:
        rows = t.rows
        for step in range(len(trajectory.cells)):
            _note_visit(t, transition_at(rows, trajectory, step, layer(len(rows.newest), step)))
        count_trajectory(t.counts, rows, t.values.sides, trajectory)
        row = begin_sweep(rows, t.sweeps, t.values.episodes[0] + 1)
        if row == NO_ROW:
            for step in range(len(trajectory.cells) - 1, -1, -1):
                _back_up_visit(
                    t, row_at(rows, trajectory.nodes[step], step), trajectory.cells[step]
                )
        while row != NO_ROW:
            first, end = cells_of(rows, row)
            _back_up(t, row, first, end)
            row = row_before(rows, row)

    @staticmethod
    def is_full(t: Tables, trajectory: Trajectory) -> bool:
        return lacks_room(t.counts, t.rows)


@inline
def _note_visit(t: Tables, transition: Transition) -> None:
    rows = t.rows
    counts = t.counts
    sides = t.values.sides
    v = t.values.v
    step, row, cell, rewards, successor = transition
    add_to_average(rows, t.average, row, rows.policy[rows.row[row].first_cell :], 0.0)
    if visits_of(counts, rows, row, cell) > 0:
        for player in range(sides.pairs):
            columns = player, player + sides.pairs
            unseen = sides.v_max[step_after(sides, step), player]
            mean = counts.rewards[node_cell(rows, row, cell), player].average
            later, _, _ = next_moments(counts, rows, row, cell, v, columns, (unseen, unseen))
            mean += sides.discount * later
            target = side_reward(sides, rewards, player) + discounted_next(
                sides, v, step, successor, player
            )
            note_td_error(t.lower_order, step, target - mean)
    count_visit(t.lower_order, rows, sides, row)


@inline
def _back_up_visit(t: Tables, row: int, played: int) -> None:
    first, end = cells_of(t.rows, row)
    period = 1 + (end - first - 1) // t.cells_per_visit
    if t.lower_order.row[row].visits % period != 0:
        first += played
        end = first + 1
    _back_up(t, row, first, end)


@inline
def _back_up(t: Tables, row: int, first: int, end: int) -> None:
    rows = t.rows
    values = t.values
    counts = t.counts
    sides = t.values.sides
    step = rows.row[row].step
    v_max = sides.v_max[step]
    next_v_max = sides.v_max[step_after(sides, step)]
    for cell in range(first, end):
        visits = visits_of(counts, rows, row, cell)
        if visits > 0:
            for upper in range(sides.pairs):
                lower = upper + sides.pairs
                reward = counts.rewards[node_cell(rows, row, cell), upper]
                unseen = next_v_max[upper], next_v_max[lower]
                high, low, square = next_moments(
                    counts, rows, row, cell, values.v, (upper, lower), unseen
                )
                variance = reward.variance + sides.discount**2 * midpoint_variance(
                    high, low, square
                )
                high *= sides.discount
                low *= sides.discount
                extra = _whole_bonus(t, row, upper, visits, variance, high + low)
                kept = shrinkage(t, visits)
                prior = _prior(t, row, upper, visits)
                high = kept * (high + reward.average) + prior
                low = kept * (low - reward.average) - prior
                set_q(rows, values, row, cell, upper, min(high + extra, v_max[upper]))
                set_q(rows, values, row, cell, lower, min(low + extra, v_max[lower]))
    improve_policy(rows, values, row)


@inline
def _prior(t: Tables, row: int, side: int, visits: int) -> float:
    """What shrinkage puts in the place of the mean."""
    zero = nearest_zero(t.values.sides, t.rows.row[row].step, side)
    return float((1 - shrinkage(t, visits)) * zero)


@inline
def _whole_bonus(
    t: Tables, row: int, side: int, visits: int, variance: float, width: float
) -> float:
    v_range = t.values.sides.v_range[t.rows.row[row].step, side]
    extra = t.lower_order.row[row].weight * v_range / visits
    return float(paper_bonus(t, visits, v_range, variance, width) + extra)
