"""The reference-advantage decomposition, with early settlement of the reference."""

from typing import NamedTuple

import numpy as np

from menash_envs.checks import Bools, Floats
from menash_envs.compiled.decorators import inline
from menash_pz.learners.engine.moments import running_moments
from menash_pz.learners.engine.rows import Rows
from menash_pz.learners.engine.store import ROWS, Record, Store
from menash_pz.learners.optimistic.values import Values, start_at_v_max
from menash_pz.learners.sides import Sides


class References(NamedTuple):
    v: Floats  # (rows, sides) V^R
    settled: Bools  # (rows, pairs) the opposite of u_r


def new_references(store: Store, sides: Sides) -> References:
    return References(
        store.array("references.v", ROWS, 2 * sides.pairs),
        store.array("references.settled", ROWS, sides.pairs, dtype=np.bool_),
    )


@inline
def start_with_references(rows: Rows, values: Values, references: References, row: int) -> None:
    start_at_v_max(rows, values, row)
    for side in range(values.v.shape[1]):
        references.v[row, side] = values.v[row, side]


@inline
def update_moments(
    cell: Record, eta: float, slow: float, reference: float, advantage: float
) -> None:
    """The first four lines of update-q-bonus. The reference moves at the `slow` rate, 1 / n.

    The paper keeps each mean phi and second moment psi. Keeping psi - phi^2 in place of psi is the
    same in exact arithmetic, and can neither round below zero nor cancel.
    """
    cell.reference_mean, cell.reference_variance = running_moments(
        cell.reference_mean, cell.reference_variance, reference, slow
    )
    cell.advantage_mean, cell.advantage_variance = running_moments(
        cell.advantage_mean, cell.advantage_variance, advantage, eta
    )


@inline
def update_references(
    references: References, v: Floats, row: int, pair: int, threshold: float
) -> None:
    """Algorithm 1, lines 16-19: V^R follows V until the bounds first come within `threshold`.

    The paper's bounds never widen again. Where they can, settling must still be for good, since
    the long average of a reference that has moved is biased.
    """
    if not references.settled[row, pair]:
        upper = pair
        lower = pair + references.settled.shape[1]
        references.v[row, upper] = v[row, upper]
        references.v[row, lower] = v[row, lower]
        references.settled[row, pair] = v[row, upper] + v[row, lower] <= threshold
