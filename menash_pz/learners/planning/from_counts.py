"""The means of r + V(s') that a zero-sum plan takes from counted transitions."""

from typing import NamedTuple

import numpy as np

from menash_envs.checks import Floats
from menash_envs.model.scale import JUMP, ordinary_spread
from menash_pz.learners.engine.moments import moments_with_zeros, no_samples, with_samples
from menash_pz.learners.engine.rows import NO_ROW, Rows, node_cell, row_at
from menash_pz.learners.engine.store import NODE_CELLS
from menash_pz.learners.planning.counts import Counts, successors_of, visits_of
from menash_pz.learners.planning.zero_sum import MaximinPlan, Target, planned_value, target_of


class Counted(NamedTuple):
    counts: Counts
    # Where the cap has left successors out: the learner's own V for the first player, of each row;
    # and for each cell, its mean over those successors. Without a cap, both are empty.
    learned_v: Floats = np.zeros(0)
    uncounted_v: Floats = np.zeros(0)


def with_softer_penalties(counts: Counts, rows: Rows) -> Counts:
    """A penalty still forbids its action. At its full size, it would drown the other rewards."""
    tried = np.flatnonzero(counts.cells["visits"][: rows.used[NODE_CELLS]])
    means = counts.rewards["average"][tried, 0]  # the plan reads only the first player's
    reach = JUMP * ordinary_spread(means) if len(tried) else 0.0
    if reach == 0 or np.ptp(means) <= reach:
        return counts
    middle = np.median(means)
    rewards = counts.rewards.copy()
    rewards["average"][tried, 0] = np.clip(means, middle - reach, middle + reach)
    return counts._replace(rewards=rewards)


@target_of.register(Counted)
def _counted_target(source: Counted, plan: MaximinPlan, row: int, cell: int, player: int) -> Target:
    rows = plan.rows
    counts = source.counts
    step = rows.row[row].step
    sign = 1 - 2 * player
    counted = node_cell(rows, row, cell)
    uncounted = 0 if step == rows.last_step else counts.cells[counted].uncounted

    spread = no_samples()
    excess = 0.0  # of the plan's V over the learner's
    compared = 0
    for index in successors_of(counts, rows, row, cell):
        entry = counts.entries[index]
        later = planned_value(plan, step, entry.successor, player)
        spread = with_samples(spread, later, entry.visits)
        after = row_at(rows, entry.successor, step + 1)
        if uncounted > 0 and after != NO_ROW:
            excess += entry.visits * (later - sign * source.learned_v[after])
            compared += entry.visits
    if uncounted > 0:
        later = sign * source.uncounted_v[cell] + excess / max(compared, 1)
        spread = with_samples(spread, later, uncounted)

    visits = visits_of(counts, rows, row, cell)
    next_mean, next_variance = moments_with_zeros(spread, visits)
    discount = plan.sides.discount
    reward = counts.rewards[counted, 0]
    mean = sign * reward.average + discount * next_mean
    variance = reward.variance + discount**2 * next_variance
    return Target(visits, mean, variance / max(visits, 1))
