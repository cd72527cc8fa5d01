"""Normal and uniform draws that do no more than add to rewards.

A move is first made with all its noise far out in the lower tail. It is then *probed*: made again
with the noise far out in the upper tail, and at some points between. The next state must not move,
and each reward must stay on a straight line. The slopes of that line give the rewards' variances,
and the model pays a few equally likely values that have the same means and covariances.
"""

import itertools
import math
from collections.abc import Callable
from statistics import NormalDist
from typing import NamedTuple, NoReturn

import numpy as np

from menash_envs.checks import Floats
from menash_envs.foreign.listing.chance import LOW, Chance, Noise, Quantiles, script_of
from menash_envs.foreign.listing.stepper import Arrival, Move

HIGH = 1 - LOW
MEDIAN = 0.5
BETWEEN = tuple(k * math.sqrt(2) % 1 for k in range(1, 41))  # well spread, and none is round
THOROUGH_PROBES = 30  # the first so many outcomes are probed at all of those, and others at one
ROUNDING = 1e-6  # admits rewards that passed through single precision

Rewards = tuple[float, ...]
Maker = Callable[[Move], Arrival]  # makes a move under the probe's `Chance`


class NoisyRewards(NamedTuple):
    rewards: list[Rewards]  # equally likely
    high_arrival: Arrival  # if the environment keeps the noise, this position must play alike


class NoiseProbe:
    """`has_noise` says whether any reward has been noisy."""

    def __init__(self, chance: Chance, is_hidden: bool) -> None:
        self.has_noise = False
        self._chance = chance
        self._is_hidden = is_hidden
        self._probed = 0
        self._between = itertools.cycle(BETWEEN)
        self._known: dict[tuple[Arrival, Arrival], list[Rewards]] = {}

    def begin_joint_action(self) -> None:
        self._known.clear()

    def spread(self, move: Move, low: Arrival, make: Maker) -> NoisyRewards:
        """`low` is where the move arrives with all its noise in the lower tail."""
        if self._is_hidden:
            self._chance.refuse(
                "noise in a game that hides something from a player, or keeps it for a later move",
                low.noise[0].line,
            )
        high = self._probe(move, low, (HIGH,) * len(low.noise), make)
        # Many draws often end alike, as when a queue is full. Then one of them is probed in full.
        if (low, high) not in self._known:
            self._known[low, high] = self._probe_in_full(move, low, high, make)
        return NoisyRewards(self._known[low, high], high)

    def _probe_in_full(self, move: Move, low: Arrival, high: Arrival, make: Maker) -> list[Rewards]:
        count = len(low.noise)
        medians = (MEDIAN,) * count
        means = np.array(self._probe(move, low, medians, make).rewards)
        draws = self._chance.draws
        slopes = np.zeros((count, len(means)))  # of each reward, in each draw's standard deviations
        for index, noise in enumerate(low.noise):
            alone = (*medians[:index], HIGH, *medians[index + 1 :])
            probed = high if count == 1 else self._probe(move, low, alone, make)
            slopes[index] = (probed.rewards - means) / _standardised(noise, HIGH)

        paid_at = {(LOW,) * count: low.rewards, (HIGH,) * count: high.rewards}
        self._probed += 1
        for _ in range(len(BETWEEN) if self._probed <= THOROUGH_PROBES else 1):
            quantiles = tuple(itertools.islice(self._between, count))
            paid_at[quantiles] = self._probe(move, low, quantiles, make).rewards
            if self._chance.draws != draws:  # the odds of another draw depend on the noise
                self._refuse(move, low, make)

        values = [list(map(_standardised, low.noise, quantiles)) for quantiles in paid_at]
        errors = np.abs(means + values @ slopes - list(paid_at.values()))
        if (errors > ROUNDING * (np.abs(means) + 10 * np.abs(slopes).sum(axis=0))).any():
            self._refuse(move, low, make)
        return self._with_these_moments(means, slopes)

    def _with_these_moments(self, means: Floats, slopes: Floats) -> list[Rewards]:
        slopes = slopes[slopes.any(axis=1)]
        if len(slopes) == 0:
            return [tuple(means.tolist())]
        self.has_noise = True
        steps = math.sqrt(len(slopes)) * slopes
        return list(map(tuple, np.vstack([means + steps, means - steps]).tolist()))

    def _probe(self, move: Move, low: Arrival, quantiles: Quantiles, make: Maker) -> Arrival:
        arrival = make(Move(move.source, move.counts, move.actions, move.script, quantiles))
        if not self._goes_alike(move, low, arrival):
            self._refuse(move, low, make)
        return arrival

    def _goes_alike(self, move: Move, low: Arrival, arrival: Arrival) -> bool:
        """In all but its rewards."""
        return (
            arrival.as_shown()[1] == low.as_shown()[1]
            and (arrival.shifts, arrival.is_truncated) == (low.shifts, low.is_truncated)
            and arrival.noise == low.noise
            and script_of(self._chance.draws) == move.script
        )

    def _refuse(self, move: Move, low: Arrival, make: Maker) -> NoReturn:
        """Name the first draw that does harm by itself; or all of them, if none does."""
        lines = list(dict.fromkeys(noise.line for noise in low.noise))
        for index, noise in enumerate(low.noise):
            arrival = make(move._replace(quantiles=(LOW,) * index + (HIGH,)))
            if len(lines) > 1 and not self._goes_alike(move, low, arrival):
                lines = [noise.line]
        kinds = " or ".join(dict.fromkeys(noise.kind for noise in low.noise))
        self._chance.refuse(
            f"a {kinds} number, and does more with it than add it to rewards", " or ".join(lines)
        )


def _standardised(noise: Noise, quantile: float) -> float:
    """How many standard deviations that quantile lies above the mean."""
    if noise.kind == "normal":
        return NormalDist().inv_cdf(quantile)
    return (quantile - 0.5) * math.sqrt(12)
