"""The cells that each row's policy plays, so that a draw need not look at all the others.

With many players a row has thousands of cells, and an equilibrium plays a handful.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from menash_envs.checks import Floats
from menash_envs.compiled.decorators import generic, inline
from menash_pz.compiled.sampling import choose
from menash_pz.learners.engine.store import CELLS, ROWS, Store

UNIFORM = 0  # as a size: every cell is played alike, as in a new row


class Support(NamedTuple):
    cells: NDArray[np.int32]  # (cells,) each row's run begins with those played, counted within it
    sizes: NDArray[np.int32]  # (rows,) how many they are, or UNIFORM


class Unlisted(NamedTuple):
    """For a learner that keeps no such list."""

    is_empty: bool = True  # numba needs a field


def new_support(store: Store) -> Support:
    """It follows from the policy, so like the layout it is not stored."""
    return Support(
        store.array("layout.support.cells", CELLS, dtype=np.int32),
        store.array("layout.support.sizes", ROWS, dtype=np.int32),
    )


@inline
def list_support(support: Support, row: int, first: int, policy: Floats) -> None:
    """`policy` is the row's, and `first` its first cell."""
    size = 0
    is_uniform = len(policy) > 1
    for cell in range(len(policy)):
        is_uniform &= policy[cell] == policy[0]
        if policy[cell] > 0:
            support.cells[first + size] = cell
            size += 1
    support.sizes[row] = UNIFORM if is_uniform else size


@inline
def support_size(support: Support, row: int, cells: int) -> int:
    """How many of the row's `cells` are played."""
    return cells if support.sizes[row] == UNIFORM else int(support.sizes[row])


@inline
def played_cell(support: Support, row: int, first: int, index: int) -> int:
    """One of those, counted within the row."""
    return index if support.sizes[row] == UNIFORM else int(support.cells[first + index])


@generic
def choose_played(support: Unlisted, row: int, first: int, policy: Floats, draw: float) -> int:
    """The entry of the row's `policy` in which a uniform number falls."""
    return choose(policy, draw)


@choose_played.register(Support)
def _choose_listed(support: Support, row: int, first: int, policy: Floats, draw: float) -> int:
    if support.sizes[row] == UNIFORM:
        return int(draw * len(policy))
    cell = 0
    for index in range(support.sizes[row]):
        cell = support.cells[first + index]
        draw -= policy[cell]
        if draw < 0:
            break
    return cell
