"""Tests whether the rules depend on the step, in a run that shares steps without being told to."""

import numpy as np

from menash_envs.checks import Floats, Ints
from menash_pz.learners.engine.rows import CUT, Trajectory
from menash_pz.self_play.unmodelled.episode_log import EpisodeLog
from menash_pz.self_play.unmodelled.markov_test import ranks
from menash_pz.self_play.unmodelled.step_evidence import Visits, any_pattern, common_shift, paired
from menash_pz.self_play.unmodelled.surprise import Surprise

EXPONENT = 16.0  # 10,000 groups and tests raise a false alarm with a chance of about 0.001
FEWEST_EPISODES = 16
MAX_STEPS = 2**18  # of a window. A full one is tested, and then begun anew
BELOW, AT, ABOVE = range(3)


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
    nodes = np.concatenate([episode.nodes[:-1] for episode in episodes])
    visits = Visits(
        nodes=nodes,
        cells=paired(nodes, np.concatenate([episode.cells for episode in episodes])),
        steps=np.concatenate([np.arange(length) for length in lengths]),
        is_first_half=np.repeat(np.arange(len(episodes)) % 2 == 0, lengths),
    )
    rewards = np.concatenate([episode.rewards for episode in episodes])
    if any(_evidence_of_rewards(visits, paid) > EXPONENT for paid in rewards.T):
        return "What a move pays"

    successors = np.concatenate([episode.nodes[1:] for episode in episodes])
    is_told = successors != CUT  # a stop by the clock is no part of the rules
    if is_told.any() and _evidence_of_moves(visits.where(is_told), successors[is_told]) > EXPONENT:
        return "Where a move leads"
    return None


def _evidence_of_rewards(visits: Visits, paid: Floats) -> float:
    """Noisy rewards never repeat, so each is only compared with its cell's median."""
    medians = _medians(visits.cells, paid)
    is_equal = np.isclose(paid, medians, rtol=1e-6, atol=1e-9 * np.abs(medians).mean())
    places = np.where(is_equal, AT, np.where(paid > medians, ABOVE, BELOW))
    shifts = (common_shift(visits, places == place) for place in (BELOW, AT, ABOVE))
    return max(any_pattern(visits, places), *shifts)


def _evidence_of_moves(visits: Visits, successors: Ints) -> float:
    """If a cell nearly always has one successor, that is also its median."""
    outcomes = ranks(successors)
    is_usual = outcomes == _medians(visits.cells, outcomes)
    return max(any_pattern(visits, outcomes), common_shift(visits, is_usual))


def _medians(cells: Ints, values: Floats | Ints) -> Floats | Ints:
    """For each visit, that of its cell."""
    counts = np.bincount(cells)
    middles = np.cumsum(counts) - counts + counts // 2
    return values[np.lexsort((values, cells))[middles[cells]]]
