"""When training pauses to record a point or look at a bound, and whether it then stops."""

from collections.abc import Callable, Sequence

import numpy as np

from menash_envs.checks import InputError
from menash_pz.self_play.curve import CurvePoint, next_check_time, next_record_time
from menash_pz.self_play.recorder import Recorder

Callback = Callable[[CurvePoint], object]


class Watch:
    """`by_bound` says that `target_gap` is for the learner's bound, and not for the exact gap."""

    def __init__(
        self,
        record: bool,
        callbacks: Sequence[Callback],
        target_gap: float | None,
        by_bound: bool,
    ) -> None:
        self._record = record
        self._callbacks = callbacks
        self._target = target_gap
        self._by_bound = by_bound and target_gap is not None
        if not record and (callbacks or (target_gap is not None and not by_bound)):
            raise InputError("callbacks and an exact target_gap need the curve; drop record=False.")

    def next_pause(self, recorder: Recorder, episodes: int, last: int) -> int:
        record_time = next_record_time(episodes) if self._record else last
        check_time = next_check_time(episodes, recorder.has_costly_bounds)
        return min(last, record_time, check_time if self._by_bound else last)

    def is_done(self, recorder: Recorder, episodes: int) -> bool:
        """Call it once for each count of episodes at which play pauses."""
        votes = []
        if self._record and episodes == next_record_time(episodes - 1):
            point = recorder.record()
            votes += [_is_true(callback(point)) for callback in self._callbacks]
            votes.append(not self._by_bound and self._is_reached(point.gap))
        if self._by_bound and episodes == next_check_time(episodes - 1, recorder.has_costly_bounds):
            votes.append(self._is_reached(recorder.gap_bound()))
        return any(votes)

    def _is_reached(self, gap: float | None) -> bool:
        return gap is not None and self._target is not None and gap <= self._target


def _is_true(answer: object) -> bool:
    """A callback may well return something else, such as the count that a file's `write` gives."""
    return isinstance(answer, bool | np.bool_) and bool(answer)
