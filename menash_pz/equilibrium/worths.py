"""What each action earns against the others' independent strategies, and how that changes."""

from typing import NamedTuple

import numpy as np

from menash_envs.checks import Floats, Ints
from menash_envs.compiled.decorators import inline, kernel
from menash_pz.equilibrium.solver import LargestStage
from menash_pz.equilibrium.stage import ActionCounts, Stage, fill, normalise


class Worths(NamedTuple):
    """Actions are numbered through all players, as strategies lie end to end."""

    worth: Floats  # (actions,)
    slopes: Floats  # (actions, actions) of each worth, by another player's probability
    first: Ints  # (m + 1,) each player's first action, and the number of all
    played: Ints  # (m,) scratch: one cell's actions
    products: Floats  # (m,) scratch


def new_worths(largest_stage: LargestStage) -> Worths:
    players = len(largest_stage.counts)
    actions = sum(largest_stage.counts)
    return Worths(
        worth=np.zeros(actions),
        slopes=np.zeros((actions, actions)),
        first=np.zeros(players + 1, np.int64),
        played=np.zeros(players, np.int64),
        products=np.zeros(players),
    )


@inline
def number_actions(worths: Worths, counts: ActionCounts) -> int:
    """Call it first. Returns how many there are."""
    for player in range(len(counts)):
        worths.first[player + 1] = worths.first[player] + counts[player]
    return int(worths.first[-1])


@inline
def normalise_each(worths: Worths, strategies: Floats) -> None:
    for player in range(len(worths.played)):
        normalise(strategies[worths.first[player] : worths.first[player + 1]])


@kernel
def set_worths(worths: Worths, stage: Stage, strategies: Floats) -> None:
    worth, slopes, first, played, earlier = worths
    players = len(stage.counts)
    fill(worth, 0.0)
    for action in range(first[-1]):
        fill(slopes[action], 0.0)
    for player in range(players):
        played[player] = first[player]

    for cell in range(len(stage.policy)):
        for player in range(players):
            # A product that leaves one player out is that of those before it, times those after.
            product = stage.payoffs[cell, player]
            for other in range(players):
                earlier[other] = product
                if other != player:
                    product *= strategies[played[other]]
            worth[played[player]] += product
            later = 1.0
            for other in range(players - 1, -1, -1):
                if other != player:
                    slopes[played[player], played[other]] += earlier[other] * later
                    later *= strategies[played[other]]
        for player in range(players - 1, -1, -1):  # on to the next cell, like an odometer
            played[player] += 1
            if played[player] < first[player + 1]:
                break
            played[player] = first[player]
