"""Legal joint actions, in the one order that games, learners and policies all store them in.

A *cell* is a legal joint action of some state. A state's cells form a small table, with one axis a
player, over that player's legal actions alone. They are laid out in C order, so the last player's
action varies fastest, and the tables of successive states follow each other in one flat array.

Masks are `legal`, of shape (..., players, max A_i).
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from menash_envs.checks import Bools, Floats, Ints

BATCH = 2**18  # entries to expand at a time, so that a large game needs no large copy


def offsets_of(counts: NDArray[np.integer]) -> Ints:
    """Where each of some consecutive runs begins, and where the last one ends."""
    offsets = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=offsets[1:])
    return offsets


def runs(first: NDArray[np.integer], counts: NDArray[np.integer]) -> Ints:
    """The indices first[i], ..., first[i] + counts[i] - 1 for each i, end to end."""
    offsets = offsets_of(counts)
    indices: Ints = np.repeat(first - offsets[:-1], counts) + np.arange(offsets[-1])
    return indices


def batches(offsets: NDArray[np.integer]) -> Iterator[slice]:
    """Consecutive runs, grouped so that a group holds about `BATCH` entries."""
    first = 0
    while first < len(offsets) - 1:
        end = max(int(np.searchsorted(offsets, offsets[first] + BATCH, "right")) - 1, first + 1)
        yield slice(first, end)
        first = end


def pad_masks(masks: Sequence[Bools]) -> Bools:
    """Stack one (..., A_i) mask a player into (..., players, max A_i)."""
    widest = max(mask.shape[-1] for mask in masks)
    legal = np.zeros((*masks[0].shape[:-1], len(masks), widest), dtype=np.bool_)
    for player, mask in enumerate(masks):
        legal[..., player, : mask.shape[-1]] = mask
    return legal


def legal_counts(legal: Bools) -> NDArray[np.int32]:
    """(states, players): the shape of each state's table."""
    counts: NDArray[np.int32] = legal.sum(axis=-1, dtype=np.int32).reshape(-1, legal.shape[-2])
    return counts


def cell_counts(legal: Bools) -> Ints:
    sizes: Ints = legal_counts(legal).prod(axis=1, dtype=np.int64)
    return sizes


def cell_ranks(counts: NDArray[np.int32] | Ints, player: int) -> Ints:
    """For each cell of tables of these shapes: which of its legal actions the player plays."""
    sizes = counts.prod(axis=1, dtype=np.int64)
    # The last player's action changes fastest.
    strides = counts[:, player + 1 :].prod(axis=1, dtype=np.int64)
    ranks = runs(0 * sizes, sizes)
    ranks //= np.repeat(strides, sizes)
    ranks %= np.repeat(counts[:, player], sizes)
    return ranks


def cell_actions(legal: Bools) -> tuple[Ints, list[Ints]]:
    """For each cell of masks (states, players, max A_i): its state, and each player's action."""
    counts = legal_counts(legal)
    sizes = cell_counts(legal)
    state = np.repeat(np.arange(len(legal)), sizes)
    actions = list[Ints]()
    for player in range(legal.shape[1]):
        rank = cell_ranks(counts, player)
        listed = np.nonzero(legal[:, player])[1]
        actions.append(listed[offsets_of(counts[:, player])[state] + rank])
    return state, actions


def dense_positions(legal: Bools, action_counts: Sequence[int]) -> Ints:
    """Where each cell lies in a flattened array (states, A1, ..., Am) of all joint actions."""
    position, actions = cell_actions(legal.reshape(-1, *legal.shape[-2:]))
    for played, count in zip(actions, action_counts):
        position = position * count + played
    return position


def without_own_part(chances: Floats, own_offsets: Ints) -> Floats:
    """For each cell, the probability that the other players play their parts of it.

    `own_offsets` says how far each cell lies from the one with the player's first action.
    """
    with_first_action = np.arange(len(chances)) - own_offsets
    others: Floats = np.bincount(with_first_action, chances).astype(np.float64)[with_first_action]
    return others
