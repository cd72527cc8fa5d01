"""Running averages."""

from typing import NamedTuple

from menash_envs.compiled.decorators import inline
from menash_envs.model.clock import Clock

MAX_VISITS = 2**32 - 1  # counts take 32 bits, and stop here


def capped_lag(lag: float, clock: Clock) -> float:
    """The papers' learning rate has H. A tuned lag takes its place only where it is smaller.

    In an endless game a value's error feeds back on itself, and fades fast enough only if H is
    1 / (1 - discount).
    """
    return 1 / (1 - clock.discount) if clock.is_endless else min(lag, float(clock.steps))


@inline
def learning_rate(lag: float, visits: float) -> float:
    """(H + 1) / (H + n), with `lag` for H. A lag of 0 weighs all visits alike."""
    return (lag + 1) / (lag + visits)


@inline
def running_moments(
    mean: float, variance: float, sample: float, rate: float
) -> tuple[float, float]:
    error = sample - mean
    return mean + rate * error, (1 - rate) * (variance + rate * error * error)


class Spread(NamedTuple):
    """Of weighted samples. Sums are about the first, so that a large mean does not cancel."""

    weight: float
    origin: float
    total: float
    squares: float


@inline
def no_samples() -> Spread:
    return Spread(0.0, 0.0, 0.0, 0.0)


@inline
def with_samples(spread: Spread, value: float, count: float) -> Spread:
    origin = spread.origin if spread.weight > 0 else value
    offset = value - origin
    total = spread.total + count * offset
    return Spread(spread.weight + count, origin, total, spread.squares + count * offset * offset)


@inline
def moments_with_zeros(spread: Spread, count: float) -> tuple[float, float]:
    """The mean and the variance of `count` samples, of which those not in `spread` are 0."""
    whole = with_samples(spread, 0.0, count - spread.weight)
    share = 1 / max(count, 1)
    offset = whole.total * share
    return whole.origin + offset, max(whole.squares * share - offset * offset, 0.0)
