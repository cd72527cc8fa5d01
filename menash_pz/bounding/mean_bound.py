"""An upper bound on the mean of samples that cannot exceed a ceiling C.

Let Y be C less a sample. With probability 1 - delta, for every n and every shift e >= 0 at once,

    E[Y] >= exp(-b / n) * (the geometric mean of the first n values of Y + e) - e,

where b = log(2 sqrt(n) / delta). Samples are kept in groups, each with its moments and its highest
value. Those bound the group's part of the geometric mean from below.
"""

from math import exp, log, sqrt

from menash_envs.compiled.decorators import inline, kernel
from menash_pz.learners.engine.moments import running_moments
from menash_pz.learners.engine.store import Record, Table, record

GROUP = record(size="f8", average="f8", variance="f8", highest="f8")


@inline
def add_sample(group: Record, sample: float) -> None:
    group.highest = sample if group.size == 0 else max(group.highest, sample)
    group.size += 1
    group.average, group.variance = running_moments(
        group.average, group.variance, sample, 1 / group.size
    )


@kernel
def upper_mean(groups: Table, ceiling: float, delta: float, c_b: float) -> float:
    """A group that reaches above the ceiling is lowered to it. The proof needs `c_b` to be 1."""
    n = 0.0
    total = 0.0
    squares = 0.0
    for index in range(len(groups)):
        group = groups[index]
        least, excess = _shortfalls(group, ceiling)
        n += group.size
        total += group.size * (least + excess)
        squares += group.size * ((least + excess) ** 2 + group.variance)
    if total <= 0 or delta <= 0:
        return ceiling
    mean = total / n
    variance = max(squares / n - mean**2, 0.0)

    b = c_b * log(2 * sqrt(n) / delta)
    shift = sqrt(variance * n / (2 * b) + mean**2) - mean  # any is valid, and this is near the best
    logs = 0.0
    for index in range(len(groups)):
        group = groups[index]
        least, excess = _shortfalls(group, ceiling)
        if least + shift <= 0:  # the geometric mean may be 0
            return ceiling
        logs += group.size * _least_mean_log(least + shift, excess, group.variance)
    return ceiling - max(exp((logs - b) / n) - shift, 0.0)


@inline
def _shortfalls(group: Record, ceiling: float) -> tuple[float, float]:
    """The group's least Y, and how far its mean Y lies above that."""
    return max(ceiling - group.highest, 0.0), max(group.highest - group.average, 0.0)


@inline
def _least_mean_log(least: float, excess: float, variance: float) -> float:
    """Of all samples with these moments, those that take two values have the least mean log."""
    if excess == 0 or variance == 0:
        return log(least)
    share_at_least = variance / (variance + excess**2)
    other = least + excess + variance / excess
    return share_at_least * log(least) + (1 - share_at_least) * log(other)
