"""The one-step problem that the plan solves in each row.

A deviation is valued in Q^B, and following the plan in Q^W (see `bounds`). The *loss* of a joint
distribution is the most that any deviation gains, or 0 if none does, less a small multiple of its
pessimistic welfare. That multiple falls with the row's visits. So in the end the smallest bound
comes first, and welfare chooses among the policies that reach it.

Where a deviation happens to play as advised, it still gains the cell's two bonuses, and so each row
prefers the equilibrium that it knows best. With no horizon that gain is left out. Rows of equal
worth would otherwise choose unequal equilibria, and policy iteration would build on the difference.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from menash_envs.checks import Floats, Ints
from menash_envs.compiled.decorators import inline, kernel
from menash_pz.equilibrium.solver import LargestStage
from menash_pz.equilibrium.stage import axis
from menash_pz.learners.engine.rows import cells_of
from menash_pz.learners.engine.store import Table, record
from menash_pz.learners.engine.support import played_cell, support_size
from menash_pz.learners.planning.general_sum.bounds import (
    NEGATED_W,
    B,
    Estimate,
    Plan,
    estimate,
    upper_q,
)

FIRST_SIGMA = 0.1  # of the range: the guess at a row's noise, until some cell is played twice
NOBODY = -1  # the player of the deviation that changes nothing, and gains 0
ANY = -1  # the advice of a deviation that ignores it
DEVIATION = record(player="i8", advice="i8", action="i8", stride="i8", count="i8")


class Losses(NamedTuple):
    """Of the row in hand."""

    c_welfare: float  # welfare counts for this much, over the square root of the row's visits
    size: Ints  # (2,) its cells and its deviations
    response: Floats  # (m, cells) Q^B
    following: Floats  # (m, cells) Q^W
    unchanged: Floats  # (m, cells) what a deviation gains where it happens to play as advised
    welfare: Floats  # (cells,) already multiplied
    played: NDArray[np.int32]  # (m, cells) each player's action
    deviations: Table  # of DEVIATION
    visits: Ints  # (cells,) scratch
    variances: Floats  # (2, cells) scratch


def new_losses(largest_stage: LargestStage, hears_advice: bool, c_welfare: float) -> Losses:
    counts, cells = largest_stage
    deviations = 1 + sum(count**2 if hears_advice else count for count in counts)
    return Losses(
        c_welfare=c_welfare,
        size=np.zeros(2, np.int64),
        response=np.zeros((len(counts), cells)),
        following=np.zeros((len(counts), cells)),
        unchanged=np.zeros((len(counts), cells)),
        welfare=np.zeros(cells),
        played=np.zeros((len(counts), cells), np.int32),
        deviations=np.zeros(deviations, DEVIATION),
        visits=np.zeros(cells, np.int64),
        variances=np.zeros((2, cells)),
    )


@kernel
def set_losses(losses: Losses, plan: Plan, row: int) -> None:
    """From the bounds of the rows that follow. It also sets the row's `lower_order`."""
    cells = plan.rows.row[row].cells
    players = plan.sides.pairs
    losses.size[0] = cells
    _list_deviations(losses, plan, row)
    for player in range(players):
        _set_tables(losses, plan, row, player)

    visits = 0
    for cell in range(cells):
        visits += losses.visits[cell]
        losses.welfare[cell] = 0.0
    units = 0.0
    for player in range(players):
        units += 1 / plan.sides.scale[player]
    for player in range(players):
        weight = losses.c_welfare / sqrt(1 + visits) / (plan.sides.scale[player] * units)
        for cell in range(cells):
            losses.welfare[cell] += weight * losses.following[player, cell]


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

    spread = 1 + max(highest - lowest, 0.0)
    spread = min(spread, plan.sides.v_range[plan.rows.row[row].step, player])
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


@inline
def _list_deviations(losses: Losses, plan: Plan, row: int) -> None:
    counts = plan.rows.counts[plan.rows.row[row].node]
    losses.deviations[0].player = NOBODY
    listed = 1
    for player in range(len(counts)):
        count, stride = axis(counts, player)
        for block in range(0, losses.size[0], count * stride):
            for action in range(count):
                for cell in range(block + action * stride, block + (action + 1) * stride):
                    losses.played[player, cell] = action
        for advice in range(count if plan.hears_advice else 1):
            for action in range(count):
                deviation = losses.deviations[listed]
                deviation.player = player
                deviation.advice = advice if plan.hears_advice else ANY
                deviation.action = action
                deviation.stride = stride
                deviation.count = count
                listed += 1
    losses.size[1] = listed


@inline
def loss_at(losses: Losses, index: int, cell: int) -> float:
    """What one deviation gains at one cell, less the cell's welfare.

    A deviator who hears advice gains the sum over its advices. That is at most their number times
    the largest, which keeps the problem a small matrix game.
    """
    deviation = losses.deviations[index]
    player = deviation.player
    loss: float = -losses.welfare[cell]
    if player == NOBODY:
        return loss
    played = losses.played[player, cell]
    unchanged: float = losses.unchanged[player, cell]
    loss += unchanged
    if deviation.action == played:
        return loss
    response = losses.response[player, cell + (deviation.action - played) * deviation.stride]
    change: float = response - losses.following[player, cell] - unchanged
    if deviation.advice == ANY:
        loss += change
    elif deviation.advice == played:
        loss += int(deviation.count) * change
    return loss


@kernel
def loss_of_policy(losses: Losses, plan: Plan, row: int) -> float:
    first, end = cells_of(plan.rows, row)
    worst = -np.inf
    for deviation in range(losses.size[1]):
        loss = 0.0
        for index in range(support_size(plan.support, row, end - first)):
            cell = played_cell(plan.support, row, first, index)
            loss += plan.policy[first + cell] * loss_at(losses, deviation, cell)
        worst = max(worst, loss)
    return worst
