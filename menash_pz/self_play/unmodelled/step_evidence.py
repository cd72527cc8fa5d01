"""How strongly some visits say that their outcomes depend on the step.

One cell has too few visits to show that, so the evidence of all cells is added up. A *group* is one
step, or a block of steps. Each measure is an exponent x: if the step does not matter, so much
evidence has a chance of about exp(-x).
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from menash_envs.checks import Bools, Ints
from menash_pz.self_play.unmodelled.markov_test import ranks

BLOCKS = (2, 4, 12)  # that an episode is divided into
TILTS = 0.03 * 2.0 ** np.arange(9)  # the values of t that Chernoff's bound tries


class Visits(NamedTuple):
    nodes: Ints
    cells: Ints
    steps: Ints
    is_first_half: Bools  # of the episodes

    def where(self, chosen: Bools) -> "Visits":
        return Visits._make(column[chosen] for column in self)


def common_shift(visits: Visits, events: Bools) -> float:
    """That in some group the event is more frequent, or less, in all cells alike.

    Each visit has its cell's frequency p over all steps. Chernoff's bound on a group's K events is
    the largest value of t K - sum(log(1 - p + p exp(t))).
    """
    cells = visits.cells
    frequencies = np.bincount(cells, events) / np.maximum(np.bincount(cells), 1)
    largest = 0.0
    for tilt in (*TILTS, *-TILTS):
        terms = tilt * events - np.log1p(frequencies * np.expm1(tilt))[cells]
        by_step = np.bincount(visits.steps, terms)
        for groups in _groupings(np.arange(len(by_step))):
            largest = max(largest, np.bincount(groups, by_step).max())
    return largest


def any_pattern(visits: Visits, outcomes: Ints) -> float:
    """That some outcomes come more often in some groups, in a way that may differ between cells.

    An outcome's *excess* is its count in a group, less what its cells' frequencies predict. Half of
    the episodes say which excesses to look for, as weights w between -1 and 1. In the other half, S
    is the weighted sum of the excesses, and V that of w^2 times the predicted counts. Bernstein's
    inequality then gives S^2 / (2 V + 4 S / 3).
    """
    varies = _is_in_a_cell_that_varies(visits.cells, outcomes)  # any other would only add to V
    visits = visits.where(varies)
    outcomes = outcomes[varies]
    if visits.is_first_half.all() or not visits.is_first_half.any():
        return 0.0
    largest = 0.0
    for groups in _groupings(visits.steps):
        # All cells together, those of each state, and each apart.
        for owners in (groups, paired(visits.nodes, groups), paired(visits.cells, groups)):
            largest = max(largest, _split_exponent(visits, owners, outcomes))
    return largest


def paired(first: Ints, second: Ints) -> Ints:
    """A number from 0 up for each pair."""
    return ranks(first * (second.max() + 1) + second)


def _groupings(steps: Ints) -> Iterator[Ints]:
    horizon = steps.max() + 1
    yield steps
    for blocks in BLOCKS:
        if blocks < horizon:
            yield steps * blocks // horizon


def _is_in_a_cell_that_varies(cells: Ints, outcomes: Ints) -> Bools:
    some_outcome = np.zeros(cells.max() + 1, np.int64)
    some_outcome[cells] = outcomes
    varies: Bools = np.bincount(cells, outcomes != some_outcome[cells])[cells] > 0
    return varies


def _split_exponent(visits: Visits, groups: Ints, outcomes: Ints) -> float:
    excess, predicted = _excess(visits.cells, groups, outcomes, visits.is_first_half)
    predicted.data = 1 / (1 + predicted.data)  # so that a rare outcome gets no large weight
    weights = excess.multiply(predicted)
    weights.data = np.clip(weights.data, -1, 1)

    excess, predicted = _excess(visits.cells, groups, outcomes, ~visits.is_first_half)
    total = weights.multiply(excess).sum()
    variance = weights.power(2).multiply(predicted).sum()
    return float(total**2 / (2 * variance + 4 * total / 3)) if total > 0 else 0.0


def _excess(cells: Ints, groups: Ints, outcomes: Ints, half: Bools) -> tuple[Any, Any]:
    """Sparse (groups, outcomes): the counts less those predicted, and those predicted."""
    from scipy.sparse import csr_matrix

    def table(weights: Any, rows: Ints, columns: Ints) -> Any:
        shape = rows.max() + 1, columns.max() + 1
        return csr_matrix((weights, (rows[half], columns[half])), shape)

    ones = np.ones(np.count_nonzero(half))
    frequencies = table(1 / np.bincount(cells[half])[cells[half]], cells, outcomes)
    predicted = table(ones, groups, cells) @ frequencies
    return table(ones, groups, outcomes) - predicted, predicted
