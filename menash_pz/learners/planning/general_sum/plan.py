"""The plan from counts in a general-sum game: a policy whose own bound is small.

`bounds` has the equations of that bound, and `losses` those of one row's choice.

With a horizon, one pass backwards chooses each row's policy, and then bounds its values. With none,
rows feed on each other and such passes can cycle. So damped policy iteration runs for a while, each
of its policies is judged by its bounds, and the best is returned.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from menash_envs.checks import Floats, Ints
from menash_envs.compiled.decorators import inline, kernel, kernel_for
from menash_envs.model.clock import Clock
from menash_envs.model.scale import JUMP, ordinary_spread
from menash_pz.equilibrium.solver import LargestStage
from menash_pz.equilibrium.stage import copy_into
from menash_pz.learners.engine.rows import (
    NO_ROW,
    Rows,
    cells_of,
    latest_row,
    list_all_supports,
    row_before,
)
from menash_pz.learners.engine.store import CELLS, NODE_CELLS, ROWS
from menash_pz.learners.engine.support import Support, list_support
from menash_pz.learners.planning.counts import Counts
from menash_pz.learners.planning.general_sum.bounds import (
    NEGATED_W,
    B,
    Margins,
    Plan,
    U,
    update_bounds,
)
from menash_pz.learners.planning.general_sum.choosers import (
    Chooser,
    choose_policy,
    new_chooser,
)
from menash_pz.learners.planning.general_sum.counted_losses import set_losses
from menash_pz.learners.planning.general_sum.damping import Damping
from menash_pz.learners.planning.general_sum.losses import (
    Losses,
    drop_hedge,
    loss_of_policy,
    new_losses,
)
from menash_pz.learners.protocol import Bounds
from menash_pz.learners.sides import Sides
from menash_pz.learners.tuning import Tuning

CAUTION = 2.0  # multiplies the bonuses of the reported bound, since the plan was fitted to its own
SETTLED = 1e-6  # of the stakes: a smaller change of a bound, or of a loss, is none
CELL_ROUNDS = 10**6  # the cells times the rounds of policy iteration, within these limits:
FEWEST_ROUNDS = 20
MOST_ROUNDS = 400
PATIENCE = 0.3  # the share of those rounds that may pass with no progress
PROGRESS = 0.01  # of the bound
CELLS_A_CALL = 10**6  # that compiled code backs up before Python can see a Ctrl-C


class Learned(NamedTuple):
    """What the plan reads of a learner."""

    clock: Clock
    rows: Rows
    sides: Sides
    counts: Counts
    q: Floats  # these two are optimistic, and serve for what could not be counted
    v: Floats
    starts: Ints  # (rows,) the episodes that began in each


class Planned(NamedTuple):
    cells: Floats
    bounds: Bounds


def plan_policy(
    learned: Learned,
    equilibrium: str,
    largest_stage: LargestStage,
    tuning: Tuning,
) -> Planned:
    """It starts from the policy in play, and changes none of the learner's tables."""
    plan = _new_plan(learned, equilibrium, largest_stage, tuning)
    losses = new_losses(largest_stage, plan.hears_advice, tuning.plan_welfare)
    chooser = new_chooser(equilibrium, largest_stage, losses)
    scratch = np.zeros(largest_stage.cells)
    improve = partial(kernel_for(_improve, chooser), chooser, losses, plan, scratch)
    rows = learned.rows
    starts = learned.starts
    clock = learned.clock
    improve()
    if clock.is_endless and starts.any():
        visits = learned.counts.cells["visits"].sum()
        welfare_weight = tuning.plan_welfare / np.sqrt(1 + visits / len(starts))
        damping = Damping(rows, is_independent=equilibrium == "nash")
        _iterate(plan, clock, improve, damping, starts, welfare_weight)

    judged = plan._replace(
        margins=plan.margins._replace(errors=CAUTION * plan.margins.errors),
        lower_order=CAUTION * plan.lower_order,
    )
    _settle_bounds(judged, clock)
    return Planned(plan.policy, _start_bounds(judged, starts))


def _iterate(
    plan: Plan,
    clock: Clock,
    improve: Callable[[], bool],
    damping: Damping,
    starts: Ints,
    welfare_weight: float,
) -> None:
    """Policy iteration. A whole policy is judged as a row's is: by its bound, less its welfare."""
    rounds = int(np.clip(CELL_ROUNDS // len(plan.policy), FEWEST_ROUNDS, MOST_ROUNDS))
    least = np.inf
    stalled = 0
    for _ in range(rounds):
        _settle_bounds(plan, clock)
        present = plan.policy.copy()
        bound = _start_bounds(plan, starts).gap
        loss = bound - welfare_weight * _welfare(plan, starts)
        stalled = 0 if loss < least - PROGRESS * bound else stalled + 1
        if loss < least:
            best = present
            least = loss
        if stalled >= PATIENCE * rounds or not improve():
            break
        plan.policy[:] = damping.move(present, plan.policy)
        list_all_supports(plan.rows, plan.support, plan.policy)
    plan.policy[:] = best
    list_all_supports(plan.rows, plan.support, plan.policy)


def _new_plan(
    learned: Learned,
    equilibrium: str,
    largest_stage: LargestStage,
    tuning: Tuning,
) -> Plan:
    rows = learned.rows
    sides = learned.sides
    policy = rows.policy[: rows.used[CELLS]].copy()
    support = Support(np.zeros(len(policy), np.int32), np.zeros(rows.used[ROWS], np.int32))
    list_all_supports(rows, support, policy)
    # With no horizon, the first round sees every state as worth the same.
    middle = sides.v_max[0, : sides.pairs] - sides.v_range[0, : sides.pairs] / 2
    most_actions = max(largest_stage.counts)
    return Plan(
        rows=rows,
        sides=sides,
        counts=learned.counts,
        learned_q=learned.q,
        learned_v=learned.v,
        margins=Margins(tuning.plan_errors, tuning.plan_noise, tuning.plan_spread),
        stakes=_stakes(learned),
        hears_advice=equilibrium == "ce",
        policy=policy,
        support=support,
        bounds=np.tile([middle, -middle, middle], (rows.used[ROWS], 1, 1)),
        lower_order=np.zeros((rows.used[ROWS], sides.pairs)),
        worth=np.zeros((most_actions, most_actions)),
    )


def _stakes(learned: Learned) -> Floats:
    size = learned.rows.used[NODE_CELLS]
    paid = learned.counts.rewards["average"][:size][learned.counts.cells["visits"][:size] > 0]
    stakes = np.ones(learned.sides.pairs)
    for player, rewards in enumerate(paid.T if len(paid) else ()):
        spread = ordinary_spread(rewards)
        if 0 < spread < np.ptp(rewards) / JUMP:
            stakes[player] = spread
    return stakes


def _improve(chooser: Chooser, losses: Losses, plan: Plan, before: Floats) -> bool:
    """One pass backwards. Returns whether any row's policy has changed."""
    rows = plan.rows
    has_changed = False
    row = latest_row(rows, len(rows.newest))
    while row != NO_ROW:
        has_changed |= _improve_row(chooser, losses, plan, row, before)
        if rows.last_step >= 0:
            update_bounds(plan, row)
        row = row_before(rows, row)
    return has_changed


@inline
def _improve_row(chooser: Chooser, losses: Losses, plan: Plan, row: int, before: Floats) -> bool:
    """The row keeps its policy unless another is better, so that ties do not make it wander."""
    first, end = cells_of(plan.rows, row)
    policy = plan.policy[first:end]
    set_losses(losses, plan, row)
    loss_before = loss_of_policy(losses, policy)
    copy_into(before[: len(policy)], policy)
    choose_policy(chooser, losses, plan.rows.counts[plan.rows.row[row].node], policy)
    if plan.rows.last_step >= 0:  # with no horizon, damping needs targets that move smoothly
        drop_hedge(losses, policy)
    list_support(plan.support, row, first, policy)
    if loss_of_policy(losses, policy) < loss_before - _settled(plan):
        return True
    copy_into(policy, before)
    list_support(plan.support, row, first, policy)
    return False


@inline
def _settled(plan: Plan) -> float:
    return float(SETTLED * min(plan.stakes))


def _settle_bounds(plan: Plan, clock: Clock) -> None:
    """Back up all rows; with no horizon, until the discount has brought their bounds to rest."""
    sweeps = 1
    if clock.is_endless:
        error = max(plan.sides.v_range.max(), 1.0)  # at most, which each sweep discounts
        sweeps += math.ceil(
            math.log(_settled(plan) / error) / math.log(max(clock.discount, SETTLED))
        )
    at_a_time = max(CELLS_A_CALL // max(len(plan.policy), 1), 1)
    for done in range(0, sweeps, at_a_time):
        if _sweep(plan, min(at_a_time, sweeps - done)):
            return


@kernel
def _sweep(plan: Plan, times: int) -> bool:
    """At most so many times. Returns whether the bounds have come to rest."""
    rows = plan.rows
    for _ in range(times):
        moved = 0.0
        row = latest_row(rows, len(rows.newest))
        while row != NO_ROW:
            moved = max(moved, update_bounds(plan, row))
            row = row_before(rows, row)
        if not moved > _settled(plan):
            return True
    return False


def _start_bounds(plan: Plan, starts: Ints) -> Bounds:
    """In the user's units. The start state is one more draw, which has a bonus like any other."""
    sides = plan.sides
    players = sides.pairs
    widest = sides.v_range[0, :players]
    upper = sides.v_max[0, :players]
    negated_lower = sides.v_max[0, players:]
    gains = widest
    if starts.any():
        bounds = plan.bounds[starts > 0]
        visits = starts[starts > 0]
        upper = np.minimum(_upper_mean(plan, bounds[:, U], visits), upper)
        negated_lower = np.minimum(_upper_mean(plan, bounds[:, NEGATED_W], visits), negated_lower)
        row_gains = bounds[:, B] + bounds[:, NEGATED_W]
        gains = np.clip(_upper_mean(plan, row_gains, visits), 0, widest)
    scale = sides.scale[:players]
    return Bounds(
        lower=float(-negated_lower[0] / scale[0]),
        upper=float(upper[0] / scale[0]),
        gap=float((gains / scale).max()),
    )


def _upper_mean(plan: Plan, samples: Floats, visits: Ints) -> Floats:
    """(m,) from (start rows, m). Starts that were met once stand for those never met."""
    episodes = visits.sum()
    mean = visits @ samples / episodes
    variance = visits @ (samples - mean) ** 2 / episodes
    unmet = (np.count_nonzero(visits == 1) + plan.margins.spread) / episodes
    bonus = plan.margins.errors * np.sqrt(variance / episodes)
    upper: Floats = mean + bonus + unmet * plan.sides.v_range[0, : plan.sides.pairs]
    return upper


def _welfare(plan: Plan, starts: Ints) -> float:
    """The players' mean pessimistic value, in the user's units."""
    values = -plan.bounds[:, NEGATED_W] / plan.sides.scale[: plan.sides.pairs]
    return float(starts @ values.mean(axis=1) / max(starts.sum(), 1))
