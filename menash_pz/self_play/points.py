"""The counts of episodes at which a run records a point of its curve, or looks at its bound."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

from menash_envs.checks import InputError, whole_number

Points = tuple[int, ...] | None  # None stands for the usual ones


def chosen_points(record: Any) -> tuple[int, ...]:
    if isinstance(record, str | bytes) or not isinstance(record, Iterable):
        raise InputError(
            f"record must be a list of episode counts, such as [100, 10000], not {record!r}."
        )
    return tuple(sorted({whole_number("Each point of record", point, 0) for point in record}))


def next_point(points: Points, episodes: int) -> int | None:
    """Points fall at fixed episode counts, so a curve does not depend on how training is split."""
    candidates = _usual_points() if points is None else points
    return next((point for point in candidates if point > episodes), None)


def _usual_points() -> Iterator[int]:
    return (mark * 10**power for power in itertools.count() for mark in (10, 15, 20, 30, 50, 70))


def next_check(episodes: int, is_costly: bool) -> int:
    """When a bound is compared with a target: every 0.1% to 1% of a run, or 5% to 50% if costly."""
    digits = len(str(episodes))
    interval: int = 5 * 10 ** max(digits - 2, 0) if is_costly else 10 ** max(digits - 3, 0)
    return (episodes // interval + 1) * interval
