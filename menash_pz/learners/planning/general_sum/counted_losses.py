"""The tables of `losses`, for the plan from counts.

A deviation is valued in Q^B, and following the plan in Q^W (see `bounds`). Where a deviation
happens to play as advised, it still gains the cell's two bonuses, and so each row prefers the
equilibrium that it knows best. With no horizon that gain is left out. Rows of equal worth would
otherwise choose unequal equilibria, and policy iteration would build on the difference.
"""

from math import sqrt

import numpy as np

from menash_envs.compiled.decorators import inline, kernel
from menash_pz.learners.engine.rows import cells_of
from menash_pz.learners.planning.general_sum.bounds import (
    NEGATED_W,
    B,
    Estimate,
    Plan,
    estimate,
    upper_q,
)
from menash_pz.learners.planning.general_sum.losses import Losses, begin_row, set_welfare

FIRST_SIGMA = 0.1  # of the range: the guess at a row's noise, until some cell is played twice


@kernel
def set_losses(losses: Losses, plan: Plan, row: int) -> None:
    """From the bounds of the rows that follow. It also sets the row's `lower_order`."""
    cells = plan.rows.row[row].cells
    begin_row(losses, plan.rows.counts[plan.rows.row[row].node], cells)
    for player in range(plan.sides.pairs):
        _set_tables(losses, plan, row, player)
    visits = 0
    for cell in range(cells):
        visits += losses.visits[cell]
    set_welfare(losses, plan.sides.scale, visits)


@inline
def _set_tables(losses: Losses, plan: Plan, row: int, player: int) -> None:
    """The means come first, as the bonus of each cell depends on all of them."""
    first, end = cells_of(plan.rows, row)
    response = losses.response[player]
    following = losses.following[player]
    lowest = np.inf
    highest = -np.inf
    squares = 0.0
    repeats = 0
    for cell in range(end - first):
        high = estimate(plan, row, first + cell, B, player)
        low = estimate(plan, row, first + cell, NEGATED_W, player)
        losses.visits[cell] = high.visits
        response[cell] = high.mean
        following[cell] = low.mean
        losses.variances[0, cell] = high.variance
        losses.variances[1, cell] = low.variance
        if high.visits > 0:
            lowest = min(lowest, (high.mean - low.mean) / 2)
            highest = max(highest, (high.mean - low.mean) / 2)
            squares += high.visits * (high.variance + low.variance) / 2
            repeats += high.visits - 1

    stakes = plan.stakes[player]
    spread = stakes + max(highest - lowest, 0.0)
    spread = min(spread, stakes * plan.sides.v_range[plan.rows.row[row].step, player])
    sigma = sqrt((squares + (FIRST_SIGMA * spread) ** 2) / (repeats + 1))
    plan.lower_order[row, player] = plan.margins.noise * sigma + plan.margins.spread * spread
    for cell in range(end - first):
        high = Estimate(losses.visits[cell], response[cell], losses.variances[0, cell])
        low = Estimate(losses.visits[cell], following[cell], losses.variances[1, cell])
        response[cell] = upper_q(plan, row, B, player, high)
        following[cell] = -upper_q(plan, row, NEGATED_W, player, low)
        losses.unchanged[player, cell] = response[cell] - following[cell]
        if plan.rows.last_step < 0 and high.visits > 0:
            without_bonuses = high.mean + low.mean
            losses.unchanged[player, cell] = min(without_bonuses, response[cell] - following[cell])
