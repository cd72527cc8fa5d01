"""Running averages."""

from menash_pz.compiled import inline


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
