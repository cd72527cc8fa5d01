"""What a learner has counted of a game, in the one form that the plan reads."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from menash_envs.checks import Floats, Ints
from menash_envs.model.cells import offsets_of

Integers = NDArray[np.integer]


class Successors(NamedTuple):
    first: Ints  # (node cells + 1,) where each cell's entries begin
    nodes: Ints
    visits: Ints


class CountedGame(NamedTuple):
    """A visit that is neither untold, uncounted nor among the successors ended its episode."""

    visits: Ints  # (node cells,)
    untold: Ints  # those at a last step, which do not tell where play would go on
    uncounted: Ints  # those whose successor there was no room to count
    rewards: Floats  # (node cells, m) their mean, in the units of `Sides`
    reward_variances: Floats
    successors: Successors


def sorted_successors(size: int, cells: Integers, nodes: Integers, visits: Integers) -> Successors:
    """From entries in any order, for that many cells."""
    order = np.argsort(cells, kind="stable")
    first = offsets_of(np.bincount(cells, minlength=size))
    return Successors(first, nodes[order].astype(np.int64), visits[order].astype(np.int64))
