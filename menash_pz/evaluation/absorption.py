"""Expected total rewards and visits of a Markov chain that runs until it ends.

Play can last 10^15 steps, and then 1 - P loses every digit. So states are eliminated as Grassmann,
Taksar and Heyman do, with no subtraction: a state's pivot is the sum of its ways out. That is done
for one strongly connected component at a time.

A component that play never leaves is *closed*. It must pay nothing, and is worth 0.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from menash_envs.checks import Bools, Floats, InputError, Ints
from menash_envs.compiled.decorators import inline, vectorised_kernel
from menash_envs.model.cells import offsets_of
from menash_pz.evaluation.sparse_systems import TOO_LONG, SparseSystem

# In states of a component. Past the first, `sparse_systems` is used where its iteration is quick,
# and past the second in any case.
ALWAYS_DENSE = 250
MOST_DENSE = 1000


class Components(NamedTuple):
    """Play only ever moves to a component with a lower label."""

    labels: Ints  # (states,)
    order: Ints  # (states,) by label
    first: Ints  # (components + 1,) in `order`
    ranks: Ints  # (states,) within the component


def strong_components(graph: Any) -> Components:
    count, found = csgraph.connected_components(graph, connection="strong")
    labels = found.astype(np.int64)
    if (np.repeat(labels, np.diff(graph.indptr)) < labels[graph.indices]).any():
        raise ArithmeticError("SciPy's components are not in order; please report its version.")
    order = np.argsort(labels, kind="stable")
    first = offsets_of(np.bincount(labels, minlength=count))
    ranks = np.empty(len(labels), np.int64)
    ranks[order] = np.arange(len(labels)) - first[labels[order]]
    return Components(labels, order, first, ranks)


class Moves(NamedTuple):
    """A sparse matrix, and the room to eliminate one component."""

    first: Ints
    targets: Ints
    probabilities: Floats
    exits: Floats  # (states,) the probability of ending, or of leaving the component
    block: Floats
    pivots: Floats


class Absorption:
    """`moves` is sparse, (states, states), and stores no zeros or duplicates.

    `endings` is each state's probability of ending.

    Attributes:
        is_closed: which states lie in a closed component.
    """

    def __init__(self, moves: Any, endings: Floats) -> None:
        matrix = sparse.csr_array(moves)
        self._matrix = matrix
        self._components = strong_components(matrix)
        labels = self._components.labels
        sources = np.repeat(np.arange(len(labels)), np.diff(matrix.indptr))
        is_leaving = labels[sources] != labels[matrix.indices]
        exits = endings + np.bincount(sources[is_leaving], matrix.data[is_leaving], len(labels))
        self._is_open: Bools = np.bincount(labels, exits) > 0
        self.is_closed: Bools = ~self._is_open[labels]
        sizes = np.diff(self._components.first)
        self._systems: dict[int, SparseSystem] = {}
        for large in np.flatnonzero((sizes > ALWAYS_DENSE) & self._is_open).tolist():
            states = self._states_of(large)
            system = SparseSystem(matrix[states][:, states], exits[states])
            if sizes[large] > MOST_DENSE or system.is_quick:
                self._systems[large] = system
        self._large = list(self._systems)
        room = int(np.delete(sizes * self._is_open, self._large).max(initial=0))
        self._moves = Moves(
            first=matrix.indptr.astype(np.int64),
            targets=matrix.indices.astype(np.int64),
            probabilities=matrix.data,
            exits=exits,
            block=np.zeros((room, room)),
            pivots=np.zeros(room),
        )

    def totals(self, rewards: Floats) -> Floats:
        """(states, k) the solution of V = rewards + P V."""
        values = np.where(self.is_closed[:, None], 0.0, rewards).T.copy()
        done = 0
        for large in [*self._large, len(self._is_open)]:
            _sum_backwards(self._moves, self._components, self._is_open, done, large, values)
            if large < len(self._is_open):
                states = self._states_of(large)
                inside = values[:, states].T.copy()
                values[:, states] = 0
                constants = inside + self._matrix[states] @ values.T
                values[:, states] = self._systems[large].solve(constants).T
            done = large + 1
        return _finite(values.T)

    def visits(self, start: Floats) -> Floats:
        """(states,) the expected visits. In a closed component, only the arrival counts."""
        visits = start.astype(np.float64)
        done = len(self._is_open)
        for large in [*reversed(self._large), -1]:
            _carry_forwards(self._moves, self._components, self._is_open, large + 1, done, visits)
            if large >= 0:
                states = self._states_of(large)
                inside = self._systems[large].solve(visits[states, None], is_transposed=True)[:, 0]
                visits += inside @ self._matrix[states]
                visits[states] = inside
            done = large
        return np.maximum(_finite(visits), 0)

    def _states_of(self, component: int) -> Ints:
        first = self._components.first
        return self._components.order[first[component] : first[component + 1]]


def _finite(figures: Floats) -> Floats:
    if not np.isfinite(figures).all():
        raise InputError(TOO_LONG)
    return figures


@inline
def _eliminate(moves: Moves, components: Components, label: int, states: Ints) -> None:
    """Afterwards `block` has the multipliers below its diagonal, and what is left of P above."""
    block = moves.block
    pivots = moves.pivots
    size = len(states)
    for rank in range(size):
        state = states[rank]
        pivots[rank] = moves.exits[state]
        for other in range(size):
            block[rank, other] = 0.0
        for entry in range(moves.first[state], moves.first[state + 1]):
            if components.labels[moves.targets[entry]] == label:
                block[rank, components.ranks[moves.targets[entry]]] = moves.probabilities[entry]
    for rank in range(size):
        exit_probability = pivots[rank]
        for later in range(rank + 1, size):
            pivots[rank] += block[rank, later]
        for later in range(rank + 1, size):
            if block[later, rank] > 0:
                multiplier = block[later, rank] / pivots[rank]
                block[later, rank] = multiplier
                pivots[later] += multiplier * exit_probability
                _add_multiple(
                    block[later, rank + 1 : size], block[rank, rank + 1 : size], multiplier
                )


@inline
def _add_multiple(target: Floats, source: Floats, multiplier: float) -> None:
    for index in range(len(target)):
        target[index] += multiplier * source[index]


@vectorised_kernel
def _sum_backwards(
    moves: Moves, components: Components, is_open: Bools, first: int, end: int, values: Floats
) -> None:
    """In these components, turn the rewards in `values`, (k, states), into their totals."""
    for label in range(first, end):
        if not is_open[label]:
            continue
        states = components.order[components.first[label] : components.first[label + 1]]
        _eliminate(moves, components, label, states)
        for column in values:
            for rank in range(len(states)):
                state = states[rank]
                for entry in range(moves.first[state], moves.first[state + 1]):
                    if components.labels[moves.targets[entry]] != label:
                        column[state] += moves.probabilities[entry] * column[moves.targets[entry]]
                for earlier in range(rank):
                    column[state] += moves.block[rank, earlier] * column[states[earlier]]
            for rank in range(len(states) - 1, -1, -1):
                total = column[states[rank]]
                for later in range(rank + 1, len(states)):
                    total += moves.block[rank, later] * column[states[later]]
                column[states[rank]] = total / moves.pivots[rank]


@vectorised_kernel
def _carry_forwards(
    moves: Moves, components: Components, is_open: Bools, first: int, end: int, visits: Floats
) -> None:
    """In these components, turn the arrivals in `visits` into visits, and pass them on."""
    for label in range(end - 1, first - 1, -1):
        if not is_open[label]:
            continue
        states = components.order[components.first[label] : components.first[label + 1]]
        _eliminate(moves, components, label, states)
        for rank in range(len(states)):
            total = visits[states[rank]]
            for earlier in range(rank):
                total += visits[states[earlier]] * moves.block[earlier, rank]
            visits[states[rank]] = total / moves.pivots[rank]
        for rank in range(len(states) - 1, -1, -1):
            state = states[rank]
            for later in range(rank + 1, len(states)):
                visits[state] += visits[states[later]] * moves.block[later, rank]
            for entry in range(moves.first[state], moves.first[state + 1]):
                if components.labels[moves.targets[entry]] != label:
                    visits[moves.targets[entry]] += visits[state] * moves.probabilities[entry]
