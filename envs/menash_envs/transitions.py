"""Sparse transition tables, their limits, and the walks over them that describe a game.

A *cell* is a (layer, state, joint action). A stationary game has one layer and any other has one
a step. Joint actions are numbered in C order, so the last player's action varies fastest.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from menash_envs.checks import Bools, Floats, InputError, Ints

END = -1  # the next state of an outcome that ends the episode

MAX_HORIZON = 100_000
MAX_JOINT_ACTIONS = 100_000
MAX_ENTRIES = 50_000_000  # of cells, of outcomes, and of (step, state) pairs


class Transitions(NamedTuple):
    """Cell c owns the outcomes `offsets[c]` to `offsets[c + 1]`; an illegal cell owns none."""

    offsets: Ints  # (layers * states * joint actions + 1,)
    next_state: NDArray[np.int32]  # (outcomes,)
    probability: Floats  # (outcomes,)
    rewards: Floats  # (outcomes, players)


def check_size(
    horizon: int, layers: int, states: int, action_counts: Sequence[int], outcomes: int = 0
) -> None:
    """Refuse a game from its sizes alone, before its tables are made."""
    joint_actions = math.prod(action_counts)
    for what, count, limit in (
        ("steps", horizon, MAX_HORIZON),
        ("joint actions", joint_actions, MAX_JOINT_ACTIONS),
        ("(step, state) pairs", horizon * states, MAX_ENTRIES),
        ("table cells", layers * states * joint_actions, MAX_ENTRIES),
        ("outcomes", outcomes, MAX_ENTRIES),
    ):
        if count > limit:
            raise InputError(
                f"The game is too large: it has at least {count:,} {what} and the limit is "
                f"{limit:,}. Use fewer states, actions or steps."
            )


def offsets_of(counts: NDArray[np.integer]) -> Ints:
    return np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])


def pad_masks(masks: Sequence[Bools]) -> Bools:
    """Stack one (..., A_i) mask a player into (..., players, max A_i)."""
    widest = max(mask.shape[-1] for mask in masks)
    legal = np.zeros((*masks[0].shape[:-1], len(masks), widest), dtype=np.bool_)
    for player, mask in enumerate(masks):
        legal[..., player, : mask.shape[-1]] = mask
    return legal


def legal_joint_actions(legal: Bools, action_counts: Sequence[int]) -> Bools:
    """Turn padded masks (..., players, max A_i) into one mask (..., joint actions)."""
    actions = np.indices(action_counts).reshape(len(action_counts), -1)
    joint = np.ones((*legal.shape[:-2], actions.shape[1]), dtype=np.bool_)
    for player, own_actions in enumerate(actions):
        joint &= legal[..., player, own_actions]
    return joint


def cumulative_probability(table: Transitions) -> Floats:
    """Running sums within each cell. Cells of one size are summed together, for speed."""
    cumulative = table.probability.copy()
    counts = np.diff(table.offsets)
    for count in np.unique(counts[counts > 1]):
        outcomes = table.offsets[:-1][counts == count, None] + np.arange(count)
        cumulative[outcomes] = np.cumsum(table.probability[outcomes], axis=1)
    return cumulative


class Walk:
    """What play from the start states can meet, whatever the players do."""

    def __init__(self, table: Transitions, layers: int, horizon: int, initial: Floats) -> None:
        self._table = table
        self._layers = layers
        self._states = len(initial)
        joint_actions = (len(table.offsets) - 1) // (layers * self._states)
        self._state_offsets = table.offsets[::joint_actions]
        self.reachable = np.zeros((horizon, self._states), dtype=np.bool_)
        self.ends_early = False

        self.reachable[0] = initial > 0
        for step in range(horizon - 1):
            outcomes, starts = self._layer(step)
            taken = np.repeat(self.reachable[step], np.diff(starts))
            successors = table.next_state[outcomes][taken]
            self.ends_early |= bool((successors == END).any())
            self.reachable[step + 1, successors[successors != END]] = True
            if layers == 1 and np.array_equal(self.reachable[step + 1], self.reachable[step]):
                self.reachable[step + 1 :] = self.reachable[step]
                break

    def _layer(self, step: int) -> tuple[slice, Ints]:
        """The step's outcomes, and where each state's begin among them."""
        first = (step if self._layers > 1 else 0) * self._states
        starts = self._state_offsets[first : first + self._states + 1]
        return slice(starts[0], starts[-1]), starts - starts[0]

    def possible_outcomes(self) -> Bools:
        used = self.reachable if self._layers > 1 else self.reachable.any(axis=0)
        return np.repeat(used.ravel(), np.diff(self._state_offsets))

    def highest_returns(self, rewards: Floats) -> Floats:
        """For each step, the largest sum of `rewards` (one an outcome) on any path from there."""
        highest = np.empty(len(self.reachable))
        onward = np.zeros(self._states + 1)  # END indexes the last entry, which stays 0
        for step in reversed(range(len(highest))):
            outcomes, starts = self._layer(step)
            totals = rewards[outcomes] + onward[self._table.next_state[outcomes]]
            onward[:-1] = np.maximum.reduceat(totals, starts[:-1])
            highest[step] = onward[:-1][self.reachable[step]].max(initial=-np.inf)
        return highest


def remaining_return_bounds(
    horizon: int, reward_range: Floats, ends_early: bool, return_range: Floats | None
) -> Floats:
    """Bounds (H, players, 2) on the return from each step on, from declared ranges alone."""
    bounds: Floats = np.arange(horizon, 0, -1)[:, None, None] * reward_range
    if ends_early:
        bounds[..., 0] = np.minimum(bounds[..., 0], reward_range[:, 0])
        bounds[..., 1] = np.maximum(bounds[..., 1], reward_range[:, 1])
    if return_range is not None:
        bounds = np.clip(bounds, return_range[:, :1], return_range[:, 1:])
    return bounds


def sparsify(
    transitions: Floats, rewards: Floats, legal_cells: Bools, terminal: Bools
) -> Transitions:
    """From dense (cells, S) probabilities and (cells, 1 or S, players) rewards."""
    kept = (transitions != 0) & legal_cells[:, None]
    cell, successor = np.nonzero(kept)
    return Transitions(
        offsets=offsets_of(kept.sum(axis=1)),
        next_state=np.where(terminal[successor], END, successor).astype(np.int32),
        probability=transitions[cell, successor],
        rewards=rewards[cell, successor if rewards.shape[1] > 1 else 0],
    )
