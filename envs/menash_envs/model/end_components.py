"""Where play can stay for ever.

A *choice* belongs to a state, and leads to some states, or perhaps to the end. An *end component*
is a set of states, each with some of its choices, such that those choices never leave the set, and
lead from any of its states to any other.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from menash_envs.checks import Bools, Floats, Ints
from menash_envs.compiled.decorators import kernel


class EndComponents(NamedTuple):
    """The largest ones."""

    labels: Ints  # (states,) equal within a component; any other state has a label of its own
    stays: Bools  # (choices,) which choices keep play within a component


def end_components(owners: Ints, moves: Any, can_end: Bools) -> EndComponents:
    """`owners` gives each choice's state. `moves` is sparse, (choices, states), with no zeros."""
    states = moves.shape[1]
    pattern = sparse.csr_array(moves, dtype=np.bool_)
    leading_to = pattern.tocsc()
    first_choice = leading_to.indptr.astype(np.int64)
    choices = leading_to.indices.astype(np.int64)
    stays = ~can_end
    while True:
        choices_left = np.bincount(owners[stays], minlength=states)
        _drop_dead_ends(
            owners, first_choice, choices, stays, choices_left, np.zeros_like(choices_left)
        )
        kept = np.flatnonzero(stays)
        if len(kept) == 0:
            return EndComponents(np.arange(states), stays)
        choice, target = pattern[kept].nonzero()
        source = owners[kept[choice]]
        graph = sparse.csr_array((np.ones(len(source)), (source, target)), (states, states))
        _, labels = csgraph.connected_components(graph, connection="strong")
        leaving = kept[choice[labels[source] != labels[target]]]
        if len(leaving) == 0:
            return EndComponents(labels.astype(np.int64), stays)
        stays[leaving] = False


def steps_to_an_exit(owners: Ints, moves: Any, is_exit: Bools) -> Floats:
    """(states,) the fewest choices that may lead through one that `is_exit`; else infinity."""
    states = moves.shape[1]
    choice, target = moves.nonzero()
    exits = owners[is_exit]
    backwards = np.append(target, np.full(len(exits), states)), np.append(owners[choice], exits)
    graph = sparse.csr_array((np.ones(len(backwards[0])), backwards), (states + 1, states + 1))
    graph.indices = graph.indices.astype(np.int32)  # which older versions of SciPy insist on
    graph.indptr = graph.indptr.astype(np.int32)
    steps: Floats = csgraph.dijkstra(graph, indices=states, unweighted=True)[:states]
    return steps


@kernel
def _drop_dead_ends(
    owners: Ints, first_choice: Ints, choices: Ints, stays: Bools, choices_left: Ints, queue: Ints
) -> None:
    """A choice cannot stay if it may lead to a state in which no choice can."""
    waiting = 0
    for state in range(len(choices_left)):
        if choices_left[state] == 0:
            queue[waiting] = state
            waiting += 1
    while waiting > 0:
        waiting -= 1
        state = queue[waiting]
        for choice in choices[first_choice[state] : first_choice[state + 1]]:
            if stays[choice]:
                stays[choice] = False
                choices_left[owners[choice]] -= 1
                if choices_left[owners[choice]] == 0:
                    queue[waiting] = owners[choice]
                    waiting += 1
