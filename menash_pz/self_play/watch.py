"""When training pauses to record a point or look at a bound, and whether it then stops."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from menash_envs.checks import InputError
from menash_pz.self_play.curve import CurvePoint
from menash_pz.self_play.points import chosen_points, next_check, next_point
from menash_pz.self_play.recorder import Recorder

Callback = Callable[[CurvePoint], object]


class Watch:
    """`by_bound` says that `target_gap` is for the learner's bound, and not for the exact gap."""

    def __init__(
        self,
        record: bool | Iterable[int],
        callbacks: Sequence[Callback],
        target_gap: float | None,
        by_bound: bool,
    ) -> None:
        is_flag = not isinstance(record, Iterable) and record in (True, False, None)
        self.has_curve = bool(record) if is_flag else True
        self._points = None if is_flag else chosen_points(record)
        self._callbacks = callbacks
        self._target = target_gap
        self._by_bound = by_bound and target_gap is not None
        if not self.has_curve and (callbacks or (target_gap is not None and not by_bound)):
            raise InputError("callbacks and an exact target_gap need the curve; drop record=False.")

    def check_points(self, curve: Sequence[CurvePoint], first: int, last: int) -> None:
        """Each point that was chosen must be on the curve already, or still to come."""
        recorded = {point.episodes for point in curve}
        for point in self._points or ():
            if not first <= point <= last and point not in recorded:
                raise InputError(
                    f"record asks for a point at {point:,} episodes, but this training goes from "
                    f"{first:,} to {last:,}. Count each point from the start of the run."
                )

    def next_pause(self, recorder: Recorder, episodes: int, last: int) -> int:
        check = next_check(episodes, recorder.has_costly_bounds)
        return min(last, self._next_point(episodes) or last, check if self._by_bound else last)

    def is_done(self, recorder: Recorder, episodes: int) -> bool:
        """Call it once for each count of episodes at which play pauses."""
        votes = []
        if episodes == self._next_point(episodes - 1):
            point = recorder.record()
            votes += [_is_true(callback(point)) for callback in self._callbacks]
            votes.append(not self._by_bound and self._is_reached(point.gap))
        if self._by_bound and episodes == next_check(episodes - 1, recorder.has_costly_bounds):
            votes.append(self._is_reached(recorder.gap_bound()))
        return any(votes)

    def _next_point(self, episodes: int) -> int | None:
        return next_point(self._points, episodes) if self.has_curve else None

    def _is_reached(self, gap: float | None) -> bool:
        return gap is not None and self._target is not None and gap <= self._target


def _is_true(answer: object) -> bool:
    """A callback may well return something else, such as the count that a file's `write` gives."""
    return isinstance(answer, bool | np.bool_) and bool(answer)
