"""Normal and uniform draws that do no more than add to rewards.

A move is first made with all its noise at the median. It is then *probed*: made again with the
noise far out in each tail, and at some points between. The next state must not move, and each
reward must stay on a straight line. The slopes of that line give the rewards' variances, and the
model pays a few equally likely values that have the same means and covariances.
"""

import itertools
import math
from collections.abc import Callable
from statistics import NormalDist
from typing import NamedTuple, NoReturn

import numpy as np

from menash_envs.checks import Floats
from menash_envs.foreign.listing.chance import Chance, Noise, Quantiles, script_of
from menash_envs.foreign.listing.stepper import Arrival, Move

FAR = 1e-12  # the quantile of a probe in the tail
BETWEEN = tuple(k * math.sqrt(2) % 1 for k in range(1, 41))  # well spread, and none is round
THOROUGH_PROBES = 30  # the first so many outcomes are probed at all of those, and others at one
ROUNDING = 1e-6  # admits rewards that passed through single precision

Rewards = tuple[float, ...]


class Spread(NamedTuple):
    rewards: list[Rewards]  # equally likely
    far_arrival: Arrival  # if the environment keeps the noise, this position must play alike


class NoiseProbe:
    """`make` makes a move under `chance`. `has_noise` says whether any reward has been noisy."""

    def __init__(self, chance: Chance, is_hidden: bool) -> None:
        self.has_noise = False
        self._chance = chance
        self._is_hidden = is_hidden
        self._probed = 0
        self._between = itertools.cycle(BETWEEN)
        self._known: dict[tuple[Arrival, Arrival], list[Rewards]] = {}

    def begin_joint_action(self) -> None:
        self._known.clear()

    def spread(self, move: Move, median: Arrival, make: Callable[[Move], Arrival]) -> Spread:
        """`median` is where the move arrives with its noise at the median."""
        if self._is_hidden:
            self._chance.refuse(
                "noise in a game that hides something from a player, or keeps it for a later move",
                median.noise[0].line,
            )
        high = (1 - FAR,) * len(median.noise)
        far = self._probe(move, median, high, make)
        # Many draws often end alike, as when a queue is full. Then one of them is probed in full.
        if (median, far) not in self._known:
            self._known[median, far] = self._probe_in_full(move, median, far, make)
        return Spread(self._known[median, far], far)

    def _probe_in_full(
        self, move: Move, median: Arrival, far: Arrival, make: Callable[[Move], Arrival]
    ) -> list[Rewards]:
        draws = self._chance.draws
        count = len(median.noise)
        means = np.array(median.rewards)
        slopes = np.zeros((count, len(means)))  # of each reward, in each draw's standard deviations
        for index, noise in enumerate(median.noise):
            alone = (0.5,) * index + (1 - FAR,)
            probed = far if count == 1 else self._probe(move, median, alone, make)
            slopes[index] = (probed.rewards - means) / _standardised(noise, 1 - FAR)

        self._probed += 1
        tries = len(BETWEEN) if self._probed <= THOROUGH_PROBES else 1
        points = [tuple(itertools.islice(self._between, count)) for _ in range(tries)]
        points += [(FAR,) * count] if count == 1 else [(FAR,) * count, (1 - FAR,) * count]
        tolerance = ROUNDING * (np.abs(means) + np.abs(slopes).sum(axis=0) * 10)
        for quantiles in points:
            paid = self._probe(move, median, quantiles, make).rewards
            values = list(map(_standardised, median.noise, quantiles))
            is_straight = (np.abs(means + values @ slopes - paid) <= tolerance).all()
            if not is_straight or self._chance.draws != draws:
                self._refuse(move, median, make)
        return self._with_these_moments(means, slopes)

    def _with_these_moments(self, means: Floats, slopes: Floats) -> list[Rewards]:
        slopes = slopes[slopes.any(axis=1)]
        if len(slopes) == 0:
            return [tuple(means.tolist())]
        self.has_noise = True
        steps = math.sqrt(len(slopes)) * slopes
        return list(map(tuple, np.vstack([means + steps, means - steps]).tolist()))

    def _probe(
        self, move: Move, median: Arrival, quantiles: Quantiles, make: Callable[[Move], Arrival]
    ) -> Arrival:
        arrival = make(move._replace(quantiles=quantiles))
        if not self._goes_alike(move, median, arrival):
            self._refuse(move, median, make)
        return arrival

    def _goes_alike(self, move: Move, median: Arrival, arrival: Arrival) -> bool:
        """In all but its rewards."""
        return (
            arrival.as_shown()[1] == median.as_shown()[1]
            and (arrival.shifts, arrival.is_truncated) == (median.shifts, median.is_truncated)
            and arrival.noise == median.noise
            and script_of(self._chance.draws) == move.script
        )

    def _refuse(self, move: Move, median: Arrival, make: Callable[[Move], Arrival]) -> NoReturn:
        """Name the first draw that does harm by itself; or all of them, if none does."""
        lines = list(dict.fromkeys(noise.line for noise in median.noise))
        for index, noise in enumerate(median.noise):
            for quantile in (FAR, 1 - FAR):
                arrival = make(move._replace(quantiles=(0.5,) * index + (quantile,)))
                if len(lines) > 1 and not self._goes_alike(move, median, arrival):
                    lines = [noise.line]
        kinds = " or ".join(dict.fromkeys(noise.kind for noise in median.noise))
        self._chance.refuse(
            f"a {kinds} number, and does more with it than add it to rewards", " or ".join(lines)
        )


def _standardised(noise: Noise, quantile: float) -> float:
    """How many standard deviations that quantile lies above the mean."""
    if noise.kind == "normal":
        return NormalDist().inv_cdf(quantile)
    return (quantile - 0.5) * math.sqrt(12)
