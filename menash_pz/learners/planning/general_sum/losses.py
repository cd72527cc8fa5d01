"""The one-step problem that chooses a row's policy in a general-sum game.

Each player has two tables: `response` values a deviation, and `following` values doing as the
policy says. The *loss* of a joint distribution is the most that any deviation gains, or 0 if none
does, less a small multiple of its welfare. That multiple falls with the row's visits. So in the end
the smallest gain comes first, and welfare chooses among the policies that reach it.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from menash_envs.checks import Floats, Ints
from menash_envs.compiled.decorators import inline, kernel
from menash_pz.equilibrium.solver import LargestStage
from menash_pz.equilibrium.stage import ActionCounts, axis, fill
from menash_pz.learners.engine.store import Table, record

LARGEST_HEDGE = 0.05  # see `drop_hedge`
NOBODY = -1  # the player of the deviation that changes nothing, and gains 0
ANY = -1  # the advice of a deviation that ignores it
DEVIATION = record(player="i8", advice="i8", action="i8", stride="i8", count="i8")


class Losses(NamedTuple):
    """Of the row in hand."""

    hears_advice: bool  # whether a deviator may, as in a CE
    c_welfare: float  # welfare counts for this much, over the square root of the row's visits
    size: Ints  # (2,) its cells and its deviations
    response: Floats  # (m, cells)
    following: Floats  # (m, cells)
    unchanged: Floats  # (m, cells) what a deviation gains where it happens to play as advised
    welfare: Floats  # (cells,) already multiplied
    played: NDArray[np.int32]  # (m, cells) each player's action
    deviations: Table  # of DEVIATION
    played_cells: Ints  # (cells,) scratch
    visits: Ints  # (cells,) scratch
    variances: Floats  # (2, cells) scratch


def new_losses(largest_stage: LargestStage, hears_advice: bool, c_welfare: float) -> Losses:
    counts, cells = largest_stage
    deviations = 1 + sum(count**2 if hears_advice else count for count in counts)
    return Losses(
        hears_advice=hears_advice,
        c_welfare=c_welfare,
        size=np.zeros(2, np.int64),
        response=np.zeros((len(counts), cells)),
        following=np.zeros((len(counts), cells)),
        unchanged=np.zeros((len(counts), cells)),
        welfare=np.zeros(cells),
        played=np.zeros((len(counts), cells), np.int32),
        deviations=np.zeros(deviations, DEVIATION),
        played_cells=np.zeros(cells, np.int64),
        visits=np.zeros(cells, np.int64),
        variances=np.zeros((2, cells)),
    )


@inline
def set_welfare(losses: Losses, scale: Floats, visits: int) -> None:
    """Once `following` is set. Players count alike in the user's units, which `scale` gives."""
    cells = losses.size[0]
    players = len(losses.following)
    fill(losses.welfare[:cells], 0.0)
    units = 0.0
    for player in range(players):
        units += 1 / scale[player]
    for player in range(players):
        weight = losses.c_welfare / sqrt(1 + visits) / (scale[player] * units)
        for cell in range(cells):
            losses.welfare[cell] += weight * losses.following[player, cell]


@inline
def begin_row(losses: Losses, counts: ActionCounts, cells: int) -> None:
    """List the deviations, for a row with so many actions of each player."""
    losses.size[0] = cells
    losses.deviations[0].player = NOBODY
    listed = 1
    for player in range(len(counts)):
        count, stride = axis(counts, player)
        for block in range(0, losses.size[0], count * stride):
            for action in range(count):
                for cell in range(block + action * stride, block + (action + 1) * stride):
                    losses.played[player, cell] = action
        for advice in range(count if losses.hears_advice else 1):
            for action in range(count):
                deviation = losses.deviations[listed]
                deviation.player = player
                deviation.advice = advice if losses.hears_advice else ANY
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
def loss_of_policy(losses: Losses, policy: Floats) -> float:
    played = losses.played_cells
    size = 0
    for cell in range(len(policy)):
        if policy[cell] > 0:
            played[size] = cell
            size += 1
    worst = -np.inf
    for deviation in range(losses.size[1]):
        loss = 0.0
        for cell in played[:size]:
            loss += policy[cell] * loss_at(losses, deviation, cell)
        worst = max(worst, loss)
    return worst


@kernel
def drop_hedge(losses: Losses, policy: Floats) -> None:
    """Make a policy pure if it nearly is, and no deviation from that cell is known to gain.

    The least loss puts a little weight on other cells, against a deviation that is only uncertain.
    That weight is a sure loss.
    """
    likeliest = 0
    for cell in range(len(policy)):
        if policy[cell] > policy[likeliest]:
            likeliest = cell
    if policy[likeliest] < 1 - LARGEST_HEDGE:
        return
    for deviation in losses.deviations[1 : losses.size[1]]:
        player = deviation.player
        moved = likeliest + (deviation.action - losses.played[player, likeliest]) * deviation.stride
        if losses.following[player, moved] > losses.response[player, likeliest]:
            return
    fill(policy, 0.0)
    policy[likeliest] = 1.0
