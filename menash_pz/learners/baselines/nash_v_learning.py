"""Nash V-learning (Bai, Jin and Yu, 2020).

The theory's output is not Markov; the averaged Markov policy stands in for it.
"""

from dataclasses import dataclass
from typing import NamedTuple

from menash_pz.learners.baselines.averaging import AVERAGED, Average, new_average
from menash_pz.learners.baselines.bandits import (
    BanditConstants,
    BanditLearner,
    Bandits,
    new_bandits,
    open_bandits,
    visit,
)
from menash_pz.learners.protocol import Episode
from menash_pz.learners.sides import Sides, make_sides
from menash_pz.learners.tabular import Rows, learn, open_row


class NashVTables(NamedTuple):
    rows: Rows
    sides: Sides
    settings: BanditConstants
    bandits: Bandits
    average: Average


@dataclass(eq=False)
class NashVLearning(BanditLearner):
    """Nash V-learning: independent bandits on optimistic values, for zero-sum games."""

    c_b: float = 3.0
    lag: float = 0.68
    c_eta: float = 3.7
    c_gamma: float = 0.01

    zero_sum_only = True

    def allocate(self, rows: Rows) -> NashVTables:
        sides, average = make_sides(self.setting, True), new_average(rows, AVERAGED)
        return NashVTables(rows, sides, self.constants(), new_bandits(rows), average)


open_row.register(NashVTables, open_bandits)


@learn.register(NashVTables)
def _learn(tables: NashVTables, episode: Episode) -> None:
    v = tables.bandits.v
    for step in range(len(episode.rows) - 1, -1, -1):
        visit(tables, episode, step, v)
        for player in range(2):
            row = episode.rows[step]
            v[row, player] = min(v[row, player], tables.sides.cap[step, player])
