"""The part of a bonus that keeps a few unlucky samples from burying a cell for good.

With n visits to a cell and N to its state, it is

    (floor + growth * sqrt(N)) * (range + doubt * surprise) / n,

where `range` is that of the remaining return, and `surprise` is the usual amount by which a target
at this step exceeds its cell's mean. A few samples say little of a cell's own variance, so this
borrows it from the other cells. It is taken at its peak, since play may settle on cells with no
noise while the buried ones have plenty. The bonus is brought up to date whenever N doubles.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from menash_envs.checks import Floats, Ints
from menash_pz.compiled import inline
from menash_pz.learners.sides import Sides
from menash_pz.learners.tabular import Rows

SURPRISE_RATE = 0.002


class Weights(NamedTuple):
    floor: float = 0.012
    growth: float = 0.00095
    doubt: float = 69.0


class SecondChance(NamedTuple):
    settings: Weights
    visits: Ints  # (rows,) N
    weight: Floats  # (rows,) the bonus, times n / range
    squared_surprise: Floats  # (H,) a running mean
    peak: Floats  # (H,) its highest value


def new_second_chance(rows: Rows, sides: Sides, weights: Weights, scale: float) -> SecondChance:
    scaled = weights._replace(floor=weights.floor * scale, growth=weights.growth * scale)
    capacity = len(rows.step)
    arrays = np.zeros(capacity), np.zeros(len(sides.cap)), np.zeros(len(sides.cap))
    return SecondChance(scaled, np.zeros(capacity, np.int64), *arrays)


@inline
def note_surprise(chance: SecondChance, step: int, target: float, mean: float) -> None:
    """Only upwards, since targets also fall as optimism fades."""
    squared = max(target - mean, 0.0) ** 2
    chance.squared_surprise[step] += SURPRISE_RATE * (squared - chance.squared_surprise[step])
    chance.peak[step] = max(chance.peak[step], chance.squared_surprise[step])


@inline
def count_visit(chance: SecondChance, sides: Sides, step: int, row: int) -> bool:
    """Returns whether the bonus of all the row's cells has changed."""
    chance.visits[row] += 1
    visits, (floor, growth, doubt) = chance.visits[row], chance.settings
    if visits & (visits - 1):
        return False
    surprise = sqrt(chance.peak[step]) / max(max(sides.span[step]), 1e-300)
    chance.weight[row] = (floor + growth * sqrt(visits)) * (1 + doubt * surprise)
    return True
