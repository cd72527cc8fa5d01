"""How a `CompiledLearner` says what arrays it needs. They start as 0, and grow as play goes on."""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from menash_envs.checks import InputError, whole_number
from menash_pz.learners.engine.store import ACTIONS, CELLS, ROWS, Store, Table

PLAYERS = -1
"""In a shape, it stands for the number of players."""


class ArrayShape(NamedTuple):
    """What `per_state`, `per_joint_action`, `per_action` and `once` return."""

    pool: int | None
    shape: tuple[int, ...]
    dtype: DTypeLike

    def allocate(self, store: Store, name: str, players: int) -> Table:
        """Ask the store for the array.

        :meta private:
        """
        shape = [players if size == PLAYERS else size for size in self.shape]
        if self.pool is None:
            return store.fixed(name, np.zeros(shape, self.dtype))
        return store.array(name, self.pool, *shape, dtype=self.dtype)


def per_state(*shape: int, dtype: DTypeLike = float) -> ArrayShape:
    """An array with an entry for each state, such as V.

    Args:
        *shape: of each entry. With none, an entry is one number.
        dtype: a NumPy type of numbers or flags, or of records whose fields are those.

    Returns:
        A value for `CompiledLearner.arrays`.
    """
    return _checked(ROWS, shape, dtype)


def per_joint_action(*shape: int, dtype: DTypeLike = float) -> ArrayShape:
    """An array with an entry for each legal joint action of each state, such as Q.

    Args:
        *shape: of each entry. `solve_stage` needs one number for each player that it reads.
        dtype: a NumPy type of numbers or flags, or of records whose fields are those.

    Returns:
        A value for `CompiledLearner.arrays`.
    """
    return _checked(CELLS, shape, dtype)


def per_action(*shape: int, dtype: DTypeLike = float) -> ArrayShape:
    """An array with an entry for each legal action of each player in each state.

    Args:
        *shape: of each entry. With none, an entry is one number.
        dtype: a NumPy type of numbers or flags, or of records whose fields are those.

    Returns:
        A value for `CompiledLearner.arrays`.
    """
    return _checked(ACTIONS, shape, dtype)


def once(*shape: int, dtype: DTypeLike = float) -> ArrayShape:
    """An array that does not grow, such as a running total.

    Args:
        *shape: of the whole array. With none, it has one entry.
        dtype: a NumPy type of numbers or flags, or of records whose fields are those.

    Returns:
        A value for `CompiledLearner.arrays`.
    """
    return _checked(None, shape or (1,), dtype)


def _checked(pool: int | None, shape: tuple[int, ...], dtype: DTypeLike) -> ArrayShape:
    sizes = tuple(size if size == PLAYERS else whole_number("A size", size) for size in shape)
    kind = np.dtype(dtype)
    fields = [kind[name] for name in kind.names or ()]
    if any(field.kind not in "biuf" for field in fields or [kind]):
        raise InputError(
            f"An array holds numbers or flags, not {dtype!r}; give float, int or bool."
        )
    return ArrayShape(pool, sizes, np.dtype((np.record, kind)) if fields else dtype)
