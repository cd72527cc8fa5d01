"""Tests, on the episodes played, whether what follows a cell depends on how play got there.

A *context* is an earlier step's cell, the whole trajectory so far, what the agents observe, or
(where the rules are said to be the same at every step) the step.

For each cell and context, the outcomes there and elsewhere each get a Dirichlet mixture, and the
two are weighed against the best single distribution. If the state is Markov, the log of that ratio
ever exceeds x with probability at most exp(-x), however play adapts.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from menash_envs.checks import Floats, Ints
from menash_envs.pettingzoo_form.stream import INCREMENT, MULTIPLIERS
from menash_pz.learners.engine.rows import CUT, Trajectory

EVIDENCE = 36.0  # 10^9 tests raise a false alarm with probability below 10^-6
SYMBOLS = 64  # that outcomes are hashed to
PRIOR = 1 / SYMBOLS
NEAR = 6  # every context this many steps back is tried, and beyond it those at powers of 2
MAX_STEPS = 2**16  # that are kept between tests


class Failure(NamedTuple):
    step: int
    is_observed: bool  # whether it is the observations that matter, and not the past


class MarkovTest:
    def __init__(self, reward_range: Floats, shares_steps: bool) -> None:
        self._reward_range = reward_range
        self._shares_steps = shares_steps
        self._trajectories: list[Trajectory] = []
        self._observed: list[int] = []
        self._steps = self._tested = 0

    def add(self, trajectory: Trajectory, observed: list[int]) -> None:
        """`observed` has a digest of the observations at each step."""
        self._observed += observed
        self._trajectories.append(trajectory)
        self._steps += len(trajectory.cells)

    def failure(self, growth: float) -> Failure | None:
        """Where more than the state matters. It looks only if the steps have grown that much."""
        if self._steps < min(max(growth * self._tested, 32), MAX_STEPS):
            return None
        found = self._test()
        self._tested = self._steps
        if self._steps >= MAX_STEPS:
            self._observed = []
            self._trajectories = []
            self._steps = 0
            self._tested = MAX_STEPS
        return found

    def _test(self) -> Failure | None:
        trajectories = self._trajectories
        nodes = np.concatenate([trajectory.nodes[:-1] for trajectory in trajectories])
        steps = np.concatenate([np.arange(len(trajectory.cells)) for trajectory in trajectories])
        played = np.concatenate([trajectory.cells for trajectory in trajectories])
        cells = ranks(_mixed(nodes, played) if self._shares_steps else _mixed(nodes, played, steps))
        rewards = np.concatenate([trajectory.rewards for trajectory in trajectories]) + 0.0
        successors = np.concatenate([trajectory.nodes[1:] for trajectory in trajectories])
        low, high = self._reward_range.T
        # Rewards with noise never repeat, so they are also tried coarsely.
        coarse = np.floor(4 * (rewards - low) / np.maximum(high - low, 1e-300)).astype(np.int64)
        # Where steps are shared, a stop by the clock is no part of the rules, but its reward is.
        told = np.flatnonzero((successors != CUT) | (not self._shares_steps))
        every = np.arange(len(steps))
        outcomes = [
            (_mixed(successors, *rewards.view(np.int64).T), told),
            (_mixed(*coarse.T), every),
            (_mixed(successors), told),
        ]
        if len(told) < len(every):
            outcomes.append((_mixed(*rewards.view(np.int64).T), every))
        observed = np.array(self._observed)
        contexts = list(_contexts(cells, steps, self._shares_steps))
        if observed.any():
            contexts.append(observed)
        for context in contexts:
            for outcome, used in outcomes:
                evidence = _evidence(cells[used], context[used], outcome[used] % SYMBOLS)
                if len(used) and evidence.max() > EVIDENCE:
                    return Failure(int(steps[used[evidence.argmax()]]), context is observed)
        return None


def _contexts(cells: Ints, steps: Ints, shares_steps: bool) -> Iterator[Ints]:
    if shares_steps:
        yield steps
    lags = [lag for lag in range(1, steps.max() + 1) if lag <= NEAR or not lag & (lag - 1)]
    for lag in lags:
        yield np.where(steps >= lag, np.roll(cells, lag), -1)
    if len(lags) > 1:
        digests = _mixed(cells, steps)
        sums = np.cumsum(digests) - digests
        yield sums - sums[np.arange(len(steps)) - steps]


def _evidence(cells: Ints, contexts: Ints, symbols: Ints) -> Floats:
    """For each step, the log ratio of its cell and context."""
    from scipy.special import gammaln

    groups = ranks(_mixed(cells, contexts))
    in_cell = np.bincount(cells)[cells]
    in_group = np.bincount(groups)[groups]
    like_cell, like_group = (
        np.bincount(k := ranks(keys * SYMBOLS + symbols))[k] for keys in (cells, groups)
    )

    def over(owners: Ints, terms: Floats) -> Floats:
        return np.bincount(owners, terms)[owners].astype(np.float64)

    best = over(cells, np.log(like_cell / in_cell))
    whole = over(cells, (gammaln(PRIOR + like_cell) - gammaln(PRIOR)) / like_cell)
    split = (
        gammaln(PRIOR + like_group)
        - gammaln(PRIOR)
        + gammaln(PRIOR + like_cell - like_group)
        - gammaln(PRIOR + like_cell)
    )
    evidence: Floats = (
        whole
        + over(groups, split / like_group)
        - gammaln(1 + in_group)
        - gammaln(1 + in_cell - in_group)
        - best
    )
    return evidence


def _mixed(*columns: Ints) -> Ints:
    """A hash of each line."""
    bits = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        bits += column.astype(np.uint64) + np.uint64(INCREMENT)
        for multiplier in MULTIPLIERS:
            bits = (bits ^ (bits >> np.uint64(29))) * np.uint64(multiplier)
    return (bits >> np.uint64(20)).astype(np.int64)


def ranks(values: Ints) -> Ints:
    return np.unique(values, return_inverse=True)[1].astype(np.int64)
