"""Bounds on what a plan is worth, and on what a best response to it is, from the counts.

For each row and player there are three, and each is kept as an upper bound, as in `sides`:

    U   above the value of following the plan
    -W  where W is below that value
    B   above the value of the player's best response to the plan

A cell's Q for any of them is the counted mean of r plus the next row's bound, plus a bonus. It is
clipped to the return's range, and an untried cell is at the top of that. With pi the plan's policy,

    U(s)  = sum over a of pi(a) Q^U(s, a),    and likewise for -W,
    B(s)  = the largest, over the player's actions b, of the sum of pi(a) Q^B(s, b, the rest of a).

So B - W estimates a bound on the player's gain from deviating.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from menash_envs.checks import Floats
from menash_envs.compiled.decorators import inline, kernel
from menash_pz.equilibrium.stage import axis, fill
from menash_pz.learners.engine.moments import moments_with_zeros, no_samples, with_samples
from menash_pz.learners.engine.rows import NO_ROW, Rows, cells_of, node_cell, row_at
from menash_pz.learners.engine.support import Support, played_cell, support_size
from menash_pz.learners.planning.counts import Counts, successors_of, visits_of
from menash_pz.learners.sides import Sides, step_after

U, NEGATED_W, B = range(3)


class Margins(NamedTuple):
    """With n visits, the bonus is (errors * sqrt(n Var) + noise * sigma + spread * range) / n.

    A few samples cannot estimate their own variance, so sigma is the standard deviation of all the
    row's cells together. The range is that of a reward, plus that of the row's values.
    """

    errors: float
    noise: float
    spread: float


class Plan(NamedTuple):
    rows: Rows
    sides: Sides
    counts: Counts
    learned_q: Floats  # the learner's own, for what could not be counted
    learned_v: Floats
    margins: Margins
    stakes: Floats  # (m,) the range of a reward, which is 1 here; or less, without any penalties
    hears_advice: bool  # whether a deviator may, as in a CE
    policy: Floats  # (cells,)
    support: Support  # of `policy`
    bounds: Floats  # (rows, 3, m)
    lower_order: Floats  # (rows, m) the bonus's terms that fall as 1/n, times n
    worth: Floats  # (max A, max A) scratch, by advice and action


class Estimate(NamedTuple):
    visits: int
    mean: float
    variance: float  # of one sample


@kernel
def estimate(plan: Plan, row: int, cell: int, kind: int, player: int) -> Estimate:
    """Of r plus the next row's bound of that kind."""
    rows = plan.rows
    counts = plan.counts
    sides = plan.sides
    side = _side(sides, kind, player)
    step = rows.row[row].step
    counted = node_cell(rows, row, cell)
    reward = counts.rewards[counted, player].average * (-1 if kind == NEGATED_W else 1)
    reward_variance = np.float64(counts.rewards[counted, player].variance)
    visits = visits_of(counts, rows, row, cell)
    if step == rows.last_step:
        return Estimate(visits, reward, reward_variance)
    uncounted = counts.cells[counted].uncounted

    counted_visits = visits - uncounted
    spread = no_samples()
    learned_total = 0.0
    for index in successors_of(counts, rows, row, cell):
        entry = counts.entries[index]
        after = row_at(rows, entry.successor, step + 1)
        later = sides.v_max[step_after(sides, step), side]
        learned = later
        if after != NO_ROW:
            later = plan.bounds[after, kind, player]
            learned = plan.learned_v[after, side]
        spread = with_samples(spread, later, entry.visits)
        learned_total += entry.visits * learned
    next_mean, next_variance = moments_with_zeros(spread, counted_visits)
    mean = reward + sides.discount * next_mean
    variance = sides.discount**2 * next_variance

    if uncounted > 0:
        # The learner's Q took in every successor. The counted ones show how the plan differs.
        learned_mean = learned_total / max(counted_visits, 1)
        corrected = plan.learned_q[cell, side] + sides.discount * (next_mean - learned_mean)
        mean += (corrected - mean) * uncounted / visits
    return Estimate(visits, mean, reward_variance + variance)


@inline
def upper_q(plan: Plan, row: int, kind: int, player: int, found: Estimate) -> float:
    highest: float = plan.sides.v_max[plan.rows.row[row].step, _side(plan.sides, kind, player)]
    if found.visits == 0:
        return highest
    bonus = plan.margins.errors * sqrt(found.variance / found.visits)
    bonus += plan.lower_order[row, player] / found.visits
    return min(found.mean + bonus, highest)


@inline
def _side(sides: Sides, kind: int, player: int) -> int:
    return player + sides.pairs if kind == NEGATED_W else player


@inline
def _q(plan: Plan, row: int, cell: int, kind: int, player: int) -> float:
    return upper_q(plan, row, kind, player, estimate(plan, row, cell, kind, player))


@kernel
def update_bounds(plan: Plan, row: int) -> float:
    """Back up the row's bounds under the plan's policy. Returns the most that any has moved."""
    first, end = cells_of(plan.rows, row)
    moved = 0.0
    for player in range(plan.sides.pairs):
        for kind in (U, NEGATED_W, B):
            bound = 0.0
            if kind == B:
                bound = _best_response(plan, row, player)
            else:
                for index in range(support_size(plan.support, row, end - first)):
                    cell = first + played_cell(plan.support, row, first, index)
                    bound += plan.policy[cell] * _q(plan, row, cell, kind, player)
            moved = max(moved, abs(bound - plan.bounds[row, kind, player]))
            plan.bounds[row, kind, player] = bound
    return moved


@inline
def _best_response(plan: Plan, row: int, player: int) -> float:
    first, end = cells_of(plan.rows, row)
    count, stride = axis(plan.rows.counts[plan.rows.row[row].node], player)
    advices = count if plan.hears_advice else 1
    for advice in range(advices):
        fill(plan.worth[advice], 0.0)
    for index in range(support_size(plan.support, row, end - first)):
        cell = played_cell(plan.support, row, first, index)
        played = cell // stride % count
        advice = played if plan.hears_advice else 0
        for action in range(count):
            q = _q(plan, row, first + cell + (action - played) * stride, B, player)
            plan.worth[advice, action] += plan.policy[first + cell] * q

    total = 0.0
    for advice in range(advices):
        best = -np.inf
        for action in range(count):
            best = max(best, plan.worth[advice, action])
        total += best
    return total
