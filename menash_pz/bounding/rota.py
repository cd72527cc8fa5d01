"""Plays episodes in which the players take turns to deviate."""

import threading
import time
from collections.abc import Sequence

from menash_pz.bounding.deviations import Deviations
from menash_pz.self_play.assembly import RunParts
from menash_pz.self_play.progress import Report
from menash_pz.self_play.stretches import next_stretch

TURN_SHARE = 32  # a turn lasts for one in so many of the episodes so far


class Rota:
    """`deviators` may hold NOBODY, for plain episodes."""

    def __init__(self, learner: Deviations, deviators: Sequence[int]) -> None:
        self._learner = learner
        self._deviators = deviators
        self._turns = 0
        self._end_of_turn = 0
        self._stretch = 1

    def play(self, run: RunParts, last: int, stop: threading.Event, report: Report) -> None:
        """Until `last` episodes are done in all."""
        if self._turns > 0:  # the learner may have been put to other uses
            self._resume_turn()
        while (done := int(run.source.progress[0])) < last and not stop.is_set():
            if done == self._end_of_turn:
                self._turns += 1
                self._end_of_turn += 1 + done // TURN_SHARE
                self._resume_turn()
            began = time.perf_counter()
            run.source.run(min(done + self._stretch, self._end_of_turn, last), stop)
            played = int(run.source.progress[0]) - done
            self._stretch = next_stretch(self._stretch, played, time.perf_counter() - began)
            report(done + played, None)

    def _resume_turn(self) -> None:
        self._learner.let_deviate(self._deviators[(self._turns - 1) % len(self._deviators)])
