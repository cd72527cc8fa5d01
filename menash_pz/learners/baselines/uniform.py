"""Uniform play over legal actions: the gap that the others start from."""

from dataclasses import dataclass
from typing import NamedTuple

from menash_pz.learners.protocol import Episode
from menash_pz.learners.tabular import Rows, TabularLearner, learn


class UniformTables(NamedTuple):
    rows: Rows


@dataclass(eq=False)
class Uniform(TabularLearner):
    """Plays at random, and learns nothing."""

    def allocate(self, rows: Rows) -> UniformTables:
        return UniformTables(rows)


@learn.register(UniformTables)
def _learn(tables: UniformTables, episode: Episode) -> None:
    """Rows start uniform, and stay so."""
