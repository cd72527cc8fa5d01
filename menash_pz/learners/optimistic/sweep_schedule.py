"""When a learner that plans backs up all its rows. Sweeps grow with the log of the episodes."""

from typing import NamedTuple

import numpy as np

from menash_envs.checks import Ints
from menash_envs.compiled.decorators import inline
from menash_pz.learners.engine.rows import NO_ROW, Rows, latest_row
from menash_pz.learners.engine.store import Store


class Sweeps(NamedTuple):
    growth: float  # the share by which the episodes grow between sweeps
    least_wait: int  # in episodes
    swept_at: Ints  # (1,) the episodes at the last one


def new_sweeps(store: Store, growth: float, least_wait: int = 0) -> Sweeps:
    return Sweeps(growth, least_wait, store.fixed("swept_at", np.zeros(1, np.int64)))


@inline
def begin_sweep(rows: Rows, sweeps: Sweeps, episodes: int) -> int:
    """The row to begin at, from which `row_before` leads on; or NO_ROW, if no sweep is due."""
    if episodes < (1 + sweeps.growth) * sweeps.swept_at[0]:
        return NO_ROW
    if episodes < sweeps.swept_at[0] + sweeps.least_wait:
        return NO_ROW
    sweeps.swept_at[0] = episodes
    return latest_row(rows, len(rows.newest))
