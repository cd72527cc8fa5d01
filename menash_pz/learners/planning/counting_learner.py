"""What a learner with counts must do between episodes: make room for them, and check them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from menash_pz.learners.engine.built_in import BuiltInLearner
from menash_pz.learners.engine.store import ENTRIES, Table
from menash_pz.learners.planning.counts import (
    Counts,
    close_holes,
    count_indices,
    lacks_room,
    room_for_episode,
)


@dataclass(eq=False)
class CountingLearner(BuiltInLearner):
    def counts(self) -> Counts | None:
        """None if it keeps none."""
        return getattr(self.tables, "counts", None)

    def grow(self) -> None:
        self.reserve_in(ENTRIES, self._entries_needed())

    def _entries_needed(self) -> int:
        """It holds on to no table, so that they can then grow in place."""
        counts = self.counts()
        rows = self.tables.rows
        if counts is None or not lacks_room(counts, rows):
            return 0
        close_holes(counts, rows)
        # With too little to spare, holes would have to be closed again at once.
        return room_for_episode(counts, rows) + int(rows.used[ENTRIES]) // 8

    def indices(self) -> Iterator[tuple[Table, Any, Any]]:
        yield from super().indices()
        counts = self.counts()
        if counts is not None:
            yield from count_indices(counts, self.tables.rows)
