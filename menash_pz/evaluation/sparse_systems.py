"""Solves V = constants + P V in a large component of a chain, which play is sure to leave.

Where play mixes well, LU factors fill up, but an iteration needs few steps. Where it does not, as
on a grid, it is the other way round. So the iteration is tried first, for a short while.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from menash_envs.checks import Floats, InputError

ACCURACY = 1e-10  # of a solution, as a share of its size
RESIDUAL = 8 * np.finfo(np.float64).eps  # of its size; LU would leave as much
STEPS = 60  # of BiCGSTAB in a round, after which the residual is computed afresh
ROUNDS = 4
TOO_LONG = (
    "Play in this game can last too long for its values to be computed accurately. Give it a "
    "discount just below 1 (--discount), or a horizon."
)


class SparseSystem:
    """`moves` stay in the component, and `exits` is each state's probability of leaving it."""

    def __init__(self, moves: Any, exits: Floats) -> None:
        moves = moves - sparse.diags_array(moves.diagonal())
        self._matrix = sparse.csr_array(sparse.diags_array(exits + moves.sum(axis=1)) - moves)
        self._exits = exits

    @cached_property
    def is_quick(self) -> bool:
        """Whether the iteration works. It is tried on the expected time until play leaves."""
        times = _iterated(self._matrix, np.ones(len(self._exits)))
        return times is not None and RESIDUAL * np.abs(times).max() <= ACCURACY

    def solve(self, constants: Floats, is_transposed: bool = False) -> Floats:
        """For each column of `constants`."""
        if self.is_quick:
            matrix = self._matrix.T if is_transposed else self._matrix
            columns = [_iterated(matrix, column) for column in constants.T]
            solved = [column for column in columns if column is not None]
            if len(solved) == len(columns):
                return np.column_stack(solved)
        solution: Floats = self._factors.solve(constants, "T" if is_transposed else "N")
        return solution

    @cached_property
    def _factors(self) -> Any:
        try:
            factors = linalg.splu(sparse.csc_array(self._matrix))
        except RuntimeError:  # it is singular to working precision
            raise InputError(TOO_LONG) from None
        # Play leaves for certain, so this is 1 but for rounding, which spoils any solution as much.
        if not np.abs(factors.solve(self._exits) - 1).max() <= ACCURACY:
            raise InputError(TOO_LONG)
        return factors


def _iterated(matrix: Any, constants: Floats) -> Floats | None:
    solution = np.zeros(len(constants))
    for _ in range(ROUNDS):
        residual = constants - matrix @ solution
        size = np.abs(residual).max()
        if size <= RESIDUAL * np.abs(solution).max():
            return solution
        with np.errstate(all="ignore"):  # a breakdown shows in the next residual
            step, _ = linalg.bicgstab(matrix, residual / size, rtol=1e-9, maxiter=STEPS)
        solution = solution + size * step
    return None
