"""The counts that a model-free learner keeps for its plan, in memory that is linear in its cells.

Running means follow the policy in play, so they cannot value another. The plan needs to know where
each cell leads. All cells therefore share one pool of (successor, visits) entries, a fixed multiple
of their number, so the few with many successors borrow from the many with few. Learning never reads
these counts.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from menash_envs.checks import Ints
from menash_envs.compiled.decorators import inline
from menash_envs.compiled.intrinsics import prefetch
from menash_pz.learners.engine.moments import MAX_VISITS, running_moments
from menash_pz.learners.engine.rows import CUT, LOOKAHEAD, Rows, Trajectory, played_node_cell
from menash_pz.learners.engine.store import NODE_CELLS, NODES, Record, Store, Table, record
from menash_pz.learners.optimistic.general_sum.counted_game import CountedGame, sorted_successors
from menash_pz.learners.optimistic.sides import side_reward
from menash_pz.learners.optimistic.values import Values, note_episode

ENTRIES_PER_CELL = 12
MOST_ENTRIES = 64  # of any one cell, whose list is searched at each visit

# A cell's entries form a list, from `newest` through `older`. Links count from 1, and 0 is none.
CELL = record(visits="u4", untold="u4", uncounted="u4", newest="u4")
REWARD = record(average="f8", variance="f4")
ENTRY = record(cell="i4", successor="i4", visits="u4", older="u4")


class Counts(NamedTuple):
    cells: Table  # (node cells,) of CELL
    rewards: Table  # (node cells, m) of REWARD
    pool: Table  # (node cells, ENTRIES_PER_CELL) of ENTRY, read as one long list
    used: Ints  # (1,) its entries in use


def new_counts(store: Store, players: int) -> Counts:
    return Counts(
        store.array("counts.cells", NODE_CELLS, dtype=CELL),
        store.array("counts.rewards", NODE_CELLS, players, dtype=REWARD),
        store.array("counts.pool", NODE_CELLS, ENTRIES_PER_CELL, dtype=ENTRY),
        store.fixed("counts.used", np.zeros(1, np.int64)),
    )


@note_episode.register(Counts)
def _count(counts: Counts, rows: Rows, values: Values, trajectory: Trajectory) -> None:
    for step in range(len(trajectory.cells)):
        coming = played_node_cell(
            rows, trajectory, min(step + LOOKAHEAD, len(trajectory.cells) - 1)
        )
        prefetch(counts.cells, coming)
        prefetch(counts.rewards, coming)
        index = played_node_cell(rows, trajectory, step)
        cell = counts.cells[index]
        if cell.visits == MAX_VISITS:
            continue
        cell.visits += 1
        for player in range(counts.rewards.shape[1]):
            moments = counts.rewards[index, player]
            reward = side_reward(values.sides, trajectory.rewards[step], player)
            moments.average, moments.variance = running_moments(
                moments.average, moments.variance, reward, 1 / cell.visits
            )
        successor = trajectory.nodes[step + 1]
        if successor == CUT:
            cell.untold += 1
        elif successor >= 0:
            _count_successor(counts, rows, index, successor)


@inline
def _count_successor(counts: Counts, rows: Rows, index: int, successor: int) -> None:
    cell = counts.cells[index]
    link = cell.newest
    length = 0
    while link != 0:
        entry = _entry(counts, link)
        if entry.successor == successor:
            entry.visits += 1
            return
        link = entry.older
        length += 1

    # One entry is held back for each cell, so that none goes without.
    is_pool_spent = counts.used[0] >= (ENTRIES_PER_CELL - 1) * rows.used[NODE_CELLS]
    if length == MOST_ENTRIES or (length > 0 and is_pool_spent):
        cell.uncounted += 1
        return
    counts.used[0] += 1
    entry = _entry(counts, counts.used[0])
    entry.cell = index
    entry.successor = successor
    entry.visits = 1
    entry.older = cell.newest
    cell.newest = counts.used[0]


@inline
def _entry(counts: Counts, link: int) -> Record:
    return counts.pool[(link - 1) // ENTRIES_PER_CELL, (link - 1) % ENTRIES_PER_CELL]


def counted_game(counts: Counts, rows: Rows) -> CountedGame:
    size = rows.used[NODE_CELLS]
    cells = counts.cells[:size]
    entries = counts.pool.ravel()[: counts.used[0]]
    return CountedGame(
        visits=cells["visits"].astype(np.int64),
        untold=cells["untold"].astype(np.int64),
        uncounted=cells["uncounted"].astype(np.int64),
        rewards=counts.rewards["average"][:size].astype(np.float64),
        reward_variances=counts.rewards["variance"][:size].astype(np.float64),
        successors=sorted_successors(
            size, entries["cell"], entries["successor"], entries["visits"]
        ),
    )


def count_indices(counts: Counts, rows: Rows) -> Iterator[tuple[Table, Any, Any]]:
    """See `TabularLearner.indices`."""
    cells = counts.cells[: rows.used[NODE_CELLS]]
    without_entry = np.count_nonzero(cells["newest"] == 0)
    yield counts.used, 0, ENTRIES_PER_CELL * len(cells) - without_entry
    entries = counts.pool.ravel()[: counts.used[0]]
    yield cells["newest"], 0, len(entries)
    yield entries["older"], 0, np.arange(len(entries))
    yield entries["cell"], 0, len(cells) - 1
    yield entries["successor"], 0, rows.used[NODES] - 1
