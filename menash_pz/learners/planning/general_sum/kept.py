"""The kept policy of a general-sum game, which needs no count of successors.

Each row keeps its joint distribution until the evidence is against it. That is when some deviation
gains by the slow means of `estimates`, even after a margin for error is taken off the cells that it
moves to, and added to those that it leaves. The row then moves towards the distribution of least
loss (see `losses`) with the margins the other way round, which has the most room against every
deviation. It goes only part of the way, since with a discount whole moves can cycle for ever.

W(s) is the mean of the fast means under the kept distribution. Keeping is what makes all this
settle. The last step settles first, and the running means then forget the policies before.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from menash_envs.checks import Floats
from menash_envs.compiled.decorators import inline, kernel
from menash_envs.model.cells import offsets_of
from menash_pz.equilibrium.solver import LargestStage
from menash_pz.equilibrium.stage import (
    ActionCounts,
    copy_into,
    fill,
    normalise,
    set_marginals,
    set_product,
)
from menash_pz.learners.engine.rows import Rows, cells_of
from menash_pz.learners.engine.store import CELLS, ROWS, Store
from menash_pz.learners.planning.estimates import Estimates, level, revalue, slow_variance
from menash_pz.learners.planning.general_sum.choosers import Chooser, choose_policy, new_chooser
from menash_pz.learners.planning.general_sum.losses import (
    Losses,
    begin_row,
    loss_of_policy,
    new_losses,
)
from menash_pz.learners.sides import Sides
from menash_pz.learners.tuning import Tuning

ROUNDING = 1e-9  # of the range of a reward
NEGLIGIBLE = 0.01  # of the largest probability: less is what is left of an abandoned cell
CELLS_PER_VISIT = 8  # that a row's reviews look at, on average and at most


class Keeping(NamedTuple):
    """A cell's margin is some `errors` times (its standard error + noise * sigma / n)."""

    errors_to_leave: float
    errors_to_choose: float
    noise: float
    step: float  # the share of the way that a row moves
    is_independent: bool
    policy: Floats  # (cells,) all 0 in a row that has had no visit
    losses: Losses  # these four are scratch
    chooser: Chooser
    target: Floats
    strategies: Floats


def new_keeping(
    store: Store, equilibrium: str, largest_stage: LargestStage, tuning: Tuning
) -> Keeping:
    losses = new_losses(largest_stage, hears_advice=equilibrium == "ce", c_welfare=0.0)
    return Keeping(
        errors_to_leave=tuning.keep_errors,
        errors_to_choose=tuning.choose_errors,
        noise=tuning.keep_noise,
        step=tuning.keep_step,
        is_independent=equilibrium == "nash",
        policy=store.array("output.kept_cells", CELLS),
        losses=losses,
        chooser=new_chooser(equilibrium, largest_stage, losses),
        target=np.zeros(largest_stage.cells),
        strategies=np.zeros(sum(largest_stage.counts)),
    )


def kept_cells(keeping: Keeping, rows: Rows) -> Floats:
    sizes = rows.row["cells"][: rows.used[ROWS]]
    cells = keeping.policy[: rows.used[CELLS]]
    has_policy = np.add.reduceat(cells, offsets_of(sizes)[:-1]) > 0
    return np.where(np.repeat(has_policy, sizes), cells, np.repeat(1 / sizes, sizes))


@revalue.register(Keeping)
def _revalue(keeping: Keeping, estimates: Estimates, rows: Rows, sides: Sides, row: int) -> None:
    _review(keeping, estimates, rows, sides, row)


@kernel
def _review(keeping: Keeping, estimates: Estimates, rows: Rows, sides: Sides, row: int) -> None:
    losses = keeping.losses
    first, end = cells_of(rows, row)
    policy = keeping.policy[first:end]
    counts = rows.counts[rows.row[row].node]
    of_row = estimates.row[row, 0]
    of_row.revalue_at += len(policy) // CELLS_PER_VISIT
    if of_row.visits == 1:
        fill(policy, 1 / len(policy))

    begin_row(losses, counts, len(policy))
    _set_tables(keeping, estimates, rows, row, -keeping.errors_to_leave)
    if loss_of_policy(losses, policy) > ROUNDING:
        _set_tables(keeping, estimates, rows, row, keeping.errors_to_choose)
        target = keeping.target[: len(policy)]
        copy_into(target, policy)
        choose_policy(keeping.chooser, losses, counts, target)
        _move_towards(keeping, counts, policy, target)

    for player in range(len(counts)):
        base = level(estimates, rows, sides, rows.row[row].step, player)
        estimates.row[row, player].w = base + _mean_under(policy, estimates, first, player)


@inline
def _move_towards(keeping: Keeping, counts: ActionCounts, policy: Floats, target: Floats) -> None:
    largest = 0.0
    for cell in range(len(policy)):
        policy[cell] += keeping.step * (target[cell] - policy[cell])
        largest = max(largest, policy[cell])
    for cell in range(len(policy)):
        if target[cell] == 0 and policy[cell] < NEGLIGIBLE * largest:
            policy[cell] = 0.0
    normalise(policy)
    if keeping.is_independent:
        set_marginals(counts, policy, keeping.strategies)
        set_product(counts, keeping.strategies, policy)


@inline
def _set_tables(
    keeping: Keeping, estimates: Estimates, rows: Rows, row: int, errors: float
) -> None:
    """Positive `errors` favour a deviation.

    An untried cell is as good a deviation as the average, and worse to follow than any other, by
    a reward's whole range.
    """
    losses = keeping.losses
    first, end = cells_of(rows, row)
    step = rows.row[row].step
    for player in range(estimates.cells.shape[1]):
        lowest, average, sigma = _summary(estimates, first, end, player)
        for cell in range(first, end):
            entry = estimates.cells[cell, player]
            response = average
            following = lowest - 1.0
            if entry.visits > 0:
                error = sqrt(slow_variance(estimates, step, cell, player))
                margin = errors * (error + keeping.noise * sigma / entry.visits)
                response = entry.slow + margin
                following = entry.slow - margin
            losses.response[player, cell - first] = response
            losses.following[player, cell - first] = following
            losses.unchanged[player, cell - first] = max(response - following, 0.0)


@inline
def _summary(estimates: Estimates, first: int, end: int, player: int) -> tuple[float, float, float]:
    """Of the tried cells: the lowest mean, their average, and the deviation of one sample."""
    lowest = np.inf
    total = 0.0
    tried = 0
    squares = 0.0
    repeats = 0
    for cell in range(first, end):
        entry = estimates.cells[cell, player]
        if entry.visits > 0:
            lowest = min(lowest, entry.slow)
            total += entry.slow
            tried += 1
            squares += entry.visits * entry.variance
            repeats += entry.visits - 1
    return lowest, total / tried, sqrt(squares / max(repeats, 1))


@inline
def _mean_under(policy: Floats, estimates: Estimates, first: int, player: int) -> float:
    """Of the fast means, over the cells that were tried."""
    total = 0.0
    weight = 0.0
    for cell in range(len(policy)):
        entry = estimates.cells[first + cell, player]
        if entry.visits > 0:
            total += policy[cell] * entry.fast
            weight += policy[cell]
    return total / weight if weight > 0 else 0.0
