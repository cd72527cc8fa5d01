"""Tests whether the rules depend on the step, in a run that shares steps without being told to.

One cell has too few visits to show that, so the evidence of all cells is added up. An *outcome* is
a successor, or whether a reward is below, at or above its cell's median. A *group* is one step, or
a block of steps. The *excess* of an outcome in a group is how much more often it came there than
its cells' frequencies over all steps predict.

Half of the episodes say which excesses to look for, as weights w between -1 and 1. In the other
half, S is the weighted sum of the excesses, and V that of w^2 times the predicted counts. If the
step does not matter, S has a mean of about 0, and Bernstein's inequality puts the chance of so
large an S near exp(-S^2 / (2 V + 4 S / 3)).
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from menash_envs.checks import Floats, Ints
from menash_pz.learners.engine.rows import CUT, Trajectory
from menash_pz.self_play.unmodelled.episode_log import EpisodeLog
from menash_pz.self_play.unmodelled.markov_test import ranks
from menash_pz.self_play.unmodelled.surprise import Surprise

EXPONENT = 15.0  # 10,000 tests raise a false alarm with a chance of about 0.003
FEWEST_EPISODES = 16
MAX_STEPS = 2**18  # of a window. A full one is tested, and then begun anew
BLOCKS = (2, 6)  # that an episode is divided into


class StepTest:
    """It looks when its `window` has 16, 24, 32, 48, 64, ... episodes, and when that is full."""

    def __init__(self, players: int) -> None:
        self._players = players
        self.window = EpisodeLog(players)

    def add(self, trajectory: Trajectory) -> None:
        if self.window.steps >= MAX_STEPS:
            self.window = EpisodeLog(self._players)
        self.window.add(trajectory)

    def check(self) -> None:
        """Call it between episodes."""
        episodes = len(self.window)
        is_due = episodes >= FEWEST_EPISODES and f"{episodes:b}".rstrip("0") in ("1", "11")
        if not is_due and self.window.steps < MAX_STEPS:
            return
        if changed := what_follows_the_step(list(self.window)):
            raise Surprise("share_steps", f"{changed} depends on the step")


def what_follows_the_step(episodes: list[Trajectory]) -> str | None:
    lengths = [len(episode.cells) for episode in episodes]
    steps = np.concatenate([np.arange(length) for length in lengths])
    is_first_half = np.repeat(np.arange(len(episodes)) % 2 == 0, lengths)
    nodes = np.concatenate([episode.nodes[:-1] for episode in episodes])
    cells = _paired(nodes, np.concatenate([episode.cells for episode in episodes]))

    rewards = np.concatenate([episode.rewards for episode in episodes])
    for paid in rewards.T:
        if _largest_exponent(cells, steps, _against_median(cells, paid), is_first_half) > EXPONENT:
            return "What a move pays"

    successors = np.concatenate([episode.nodes[1:] for episode in episodes])
    told = successors != CUT  # a stop by the clock is no part of the rules
    visits = cells[told], steps[told], ranks(successors[told]), is_first_half[told]
    return "Where a move leads" if _largest_exponent(*visits) > EXPONENT else None


def _against_median(cells: Ints, paid: Floats) -> Ints:
    """0, 1 or 2, for below, at or above. Rounding does not count as a difference."""
    counts = np.bincount(cells)
    middles = np.cumsum(counts) - counts + counts // 2
    medians = paid[np.lexsort((paid, cells))[middles]][cells]
    is_equal = np.isclose(paid, medians, rtol=1e-6, atol=1e-9 * np.abs(medians).mean())
    return np.where(is_equal, 1, 2 * (paid > medians))


def _largest_exponent(cells: Ints, steps: Ints, outcomes: Ints, is_first_half: Any) -> float:
    # A cell with one outcome says nothing, and would only add to V.
    varies = np.zeros(cells.max(initial=0) + 1, np.bool_)
    some_outcome = np.zeros(len(varies), np.int64)
    some_outcome[cells] = outcomes
    varies[cells[outcomes != some_outcome[cells]]] = True
    first = varies[cells] & is_first_half
    second = varies[cells] & ~is_first_half
    if not (first.any() and second.any()):
        return 0.0

    largest = 0.0
    for groups in _groupings(cells, steps):
        sizes = groups.max() + 1, len(varies), outcomes.max() + 1
        excess, predicted = _excess(groups[first], cells[first], outcomes[first], sizes)
        weights = excess.multiply(_reciprocal(predicted))
        weights.data = np.clip(weights.data, -1, 1)
        excess, predicted = _excess(groups[second], cells[second], outcomes[second], sizes)
        total = weights.multiply(excess).sum()
        variance = weights.power(2).multiply(predicted).sum()
        if total > 0:
            largest = max(largest, total**2 / (2 * variance + 4 * total / 3))
    return largest


def _groupings(cells: Ints, steps: Ints) -> Iterator[Ints]:
    """Each for all cells together, which finds a common shift, and for each cell apart."""
    horizon = steps.max() + 1
    for groups in (steps, *(steps * blocks // horizon for blocks in BLOCKS if blocks < horizon)):
        yield groups
        yield _paired(cells, groups)


def _excess(groups: Ints, cells: Ints, outcomes: Ints, sizes: tuple[Any, ...]) -> tuple[Any, Any]:
    """Sparse (groups, outcomes): the counts less those predicted, and those predicted."""
    from scipy.sparse import csr_matrix

    num_groups, num_cells, num_outcomes = sizes
    ones = np.ones(len(cells))
    shares = 1 / np.bincount(cells)[cells]
    frequencies = csr_matrix((shares, (cells, outcomes)), (num_cells, num_outcomes))
    visits = csr_matrix((ones, (groups, cells)), (num_groups, num_cells))
    counts = csr_matrix((ones, (groups, outcomes)), (num_groups, num_outcomes))
    predicted = visits @ frequencies
    return counts - predicted, predicted


def _reciprocal(predicted: Any) -> Any:
    """With 1 added, so that an outcome which is seldom predicted gets no large weight."""
    reciprocal = predicted.copy()
    reciprocal.data = 1 / (1 + reciprocal.data)
    return reciprocal


def _paired(first: Ints, second: Ints) -> Ints:
    return ranks(first * (second.max() + 1) + second)
