"""Which policy an optimistic learner returns. The one in play explores, so it is a poor answer.

- "planned": solved afresh, with no optimism (see `planning`).
- "last": the policy in play.
- "narrowest": the policy of the episode whose bounds were narrowest (Theorem 2).
- "kept": in each state of a zero-sum game, each player's marginal that concedes least under the
  present Q. For any other game, see `planning.general_sum.kept`.
"""

from typing import NamedTuple

import numpy as np

from menash_envs.checks import Floats, Ints
from menash_envs.compiled.decorators import inline, kernel_for
from menash_pz.equilibrium.solver import Solver
from menash_pz.equilibrium.stage import Stage, conceded, copy_into, set_marginals
from menash_pz.learners.engine.rows import (
    NO_ROW,
    Rows,
    Trajectory,
    cells_of,
    stage_of,
    strategies_of,
)
from menash_pz.learners.engine.store import ACTIONS, CELLS, ROWS, Store
from menash_pz.learners.engine.tabular import TabularLearner
from menash_pz.learners.optimistic import values as optimism
from menash_pz.learners.optimistic.values import (
    NothingKept,
    Output,
    Values,
    before_solving,
    is_output_full,
    note_episode,
)
from menash_pz.learners.planning.counts import Counts, count_trajectory, lacks_room
from menash_pz.learners.planning.estimates import Estimates, update_estimates
from menash_pz.learners.protocol import Bounds
from menash_pz.learners.sides import Sides, in_user_units

OUTPUTS = ("planned", "kept", "last", "narrowest")


class Kept(NamedTuple):
    strategies: Floats  # (actions,) all 0 until a row is first solved


class Narrowest(NamedTuple):
    """Copied on write: a row's policy is saved when it first changes after `taken_at`."""

    saved: Floats  # (cells,)
    changed_at: Ints  # (rows,) the episode, from 1, in which each row's policy last changed
    taken_at: Ints  # (1,) the episodes when the bounds were narrowest
    start_values: Floats  # (sides,) at that time


def new_output(label: str, store: Store, sides: Sides) -> Output:
    if label == "kept":
        return Kept(store.array("output.kept", ACTIONS))
    if label == "narrowest":
        return Narrowest(
            store.array("output.saved", CELLS),
            store.array("output.changed_at", ROWS, dtype=np.int64),
            store.fixed("output.taken_at", np.zeros(1, np.int64)),
            store.fixed("output.start_values", sides.v_max[0].copy()),
        )
    return NothingKept()


def output_bounds(learner: TabularLearner) -> Bounds:
    values = learner.tables.values
    if learner.output_label == "narrowest":
        return in_user_units(values.sides, values.output.start_values)
    return optimism.start_bounds(learner.tables.rows, values)


def output_policy(learner: TabularLearner) -> Floats:
    """The probabilities of all cells."""
    rows = learner.tables.rows
    values = learner.tables.values
    if learner.output_label == "kept":
        kept = values.output.strategies.copy()
        kernel_for(_keep_safer_everywhere, values)(rows, values, kept)
        return learner.independent_play(kept)
    cells = learner.played_cells()
    if learner.output_label == "narrowest":
        output = values.output
        has_changed = output.changed_at[: learner.num_rows] > output.taken_at[0]
        changed = np.repeat(has_changed, rows.row["cells"][: learner.num_rows])
        cells[changed] = output.saved[: len(cells)][changed]
    return cells


@note_episode.register(Estimates)
def _estimate(output: Estimates, rows: Rows, values: Values, trajectory: Trajectory) -> None:
    update_estimates(output, rows, values.sides, trajectory)


@note_episode.register(Counts)
def _count(output: Counts, rows: Rows, values: Values, trajectory: Trajectory) -> None:
    count_trajectory(output, rows, values.sides, trajectory)


@is_output_full.register(Counts)
def _lacks_room(output: Counts, rows: Rows) -> bool:
    return lacks_room(output, rows)


@before_solving.register(Narrowest)
def _save_row(output: Narrowest, rows: Rows, values: Values, row: int) -> None:
    first, end = cells_of(rows, row)
    if output.changed_at[row] <= output.taken_at[0]:
        copy_into(output.saved[first:end], rows.policy[first:end])
    output.changed_at[row] = values.episodes[0] + 1


@note_episode.register(Narrowest)
def _take_if_narrower(
    output: Narrowest, rows: Rows, values: Values, trajectory: Trajectory
) -> None:
    width = -np.inf
    best = -np.inf
    pairs = values.sides.pairs
    for upper in range(pairs):
        lower = upper + pairs
        width = max(width, _start_value(rows, values, upper) + _start_value(rows, values, lower))
        best = max(best, output.start_values[upper] + output.start_values[lower])
    if width <= best:
        output.taken_at[0] = values.episodes[0]
        for side in range(2 * pairs):
            output.start_values[side] = _start_value(rows, values, side)


@inline
def _start_value(rows: Rows, values: Values, side: int) -> float:
    total = 0.0
    row = rows.newest[0]
    while row != NO_ROW:
        total += values.status[row].starts * values.v[row, side]
        row = rows.row[row].previous
    return float(total / values.episodes[0])


@before_solving.register(Kept)
def _keep_row(output: Kept, rows: Rows, values: Values, row: int) -> None:
    kept = output.strategies[strategies_of(rows, row)]
    _keep_safer(stage_of(rows, values.q, rows.policy, row), values.solver, kept)


def _keep_safer_everywhere(rows: Rows, values: Values, kept: Floats) -> None:
    for row in range(rows.used[ROWS]):
        stage = stage_of(rows, values.q, rows.policy, row)
        _keep_safer(stage, values.solver, kept[strategies_of(rows, row)])


@inline
def _keep_safer(stage: Stage, solver: Solver, kept: Floats) -> None:
    set_marginals(stage.counts, stage.policy, solver.strategies)
    for player in range(2):
        first = player * stage.counts[0]
        end = first + stage.counts[player]
        old = kept[first:end]
        new = solver.strategies[first:end]
        if max(old) == 0 or conceded(stage, player, new) <= conceded(stage, player, old):
            copy_into(old, new)
