"""The reference-advantage decomposition, with early settlement of the reference."""

from typing import Any, NamedTuple

import numpy as np

from menash_envs.checks import Bools, Floats
from menash_pz.compiled import inline
from menash_pz.learners.moments import running_moments
from menash_pz.learners.optimism import start_at_caps
from menash_pz.learners.sides import Sides
from menash_pz.learners.tabular import Rows

# The paper keeps each mean phi and second moment psi. Keeping psi - phi^2 in place of psi is the
# same in exact arithmetic, and can neither round below zero nor cancel.
MOMENTS = ("reference_mean", "reference_variance", "advantage_mean", "advantage_variance")


class References(NamedTuple):
    v: Floats  # (rows, sides) V^R
    settled: Bools  # (rows, pairs) the opposite of u_r


def cell_type(*fields: str) -> np.dtype[Any]:
    """The statistics of one (step, state, joint action, side), stored together."""
    return np.dtype((np.record, [(name, np.float64) for name in fields]))


def new_references(rows: Rows, sides: Sides) -> References:
    capacity = len(rows.step)
    settled = np.zeros((capacity, sides.pairs), np.bool_)
    return References(np.zeros((capacity, 2 * sides.pairs)), settled)


@inline
def start_with_references(tables: Any, row: int) -> None:
    start_at_caps(tables, row)
    for side, cap in enumerate(tables.values.v[row]):
        tables.references.v[row, side] = cap


@inline
def update_moments(cell: Any, eta: float, slow: float, reference: float, advantage: float) -> None:
    """The first four lines of update-q-bonus. The reference moves at the `slow` rate, 1 / n."""
    cell.reference_mean, cell.reference_variance = running_moments(
        cell.reference_mean, cell.reference_variance, reference, slow
    )
    cell.advantage_mean, cell.advantage_variance = running_moments(
        cell.advantage_mean, cell.advantage_variance, advantage, eta
    )


@inline
def update_references(tables: Any, row: int, pair: int, threshold: float) -> None:
    """Algorithm 1, lines 16-19: V^R follows V until the bounds first come within `threshold`.

    The paper's bounds never widen again. Where they can, settling must still be for good, since
    the long average of a reference that has moved is biased.
    """
    v, references = tables.values.v[row], tables.references
    if not references.settled[row, pair]:
        upper, lower = pair, pair + tables.sides.pairs
        references.v[row, upper], references.v[row, lower] = v[upper], v[lower]
        references.settled[row, pair] = v[upper] + v[lower] <= threshold
