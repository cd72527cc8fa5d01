"""V-learning (Jin, Liu, Wang and Yu, 2021).

In a two-player zero-sum game it takes its monotone form, whose output is Markov: when a player's
V falls, the other player keeps its average strategy there. In other games the theory's output is
not Markov, and the averaged Markov policy stands in for it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from menash_envs.checks import Floats
from menash_pz.equilibrium.joint_actions import copy_into, set_marginal
from menash_pz.learners.baselines.averaging import AVERAGED, Average, new_average
from menash_pz.learners.baselines.bandits import (
    BanditConstants,
    BanditLearner,
    Bandits,
    new_bandits,
    open_bandits,
    visit,
)
from menash_pz.learners.outputs import independent_play
from menash_pz.learners.protocol import Episode, Setting
from menash_pz.learners.sides import Sides, make_sides
from menash_pz.learners.tabular import Rows, learn, open_row


class VTables(NamedTuple):
    rows: Rows
    sides: Sides
    settings: BanditConstants
    bandits: Bandits
    average: Average
    is_monotone: bool
    raw: Floats  # (rows, m) V before it is capped
    kept: Floats  # (rows, m, max A)


@dataclass(eq=False)
class VLearning(BanditLearner):
    """V-learning: independent bandits on optimistic values, for any game."""

    c_b: float = 0.84
    lag: float = 0.47
    c_eta: float = 4.1
    c_gamma: float = 0.01

    def start(self, setting: Setting) -> None:
        self.output_label = "monotone" if setting.zero_sum else AVERAGED
        super().start(setting)

    def allocate(self, rows: Rows) -> VTables:
        zero_sum, shape = self.setting.zero_sum, rows.legal.shape
        shared = self.constants(), new_bandits(rows), new_average(rows, AVERAGED)
        own = zero_sum, np.zeros(shape[:2]), np.zeros(shape)
        return VTables(rows, make_sides(self.setting, zero_sum), *shared, *own)

    def output_table(self) -> Floats:
        if not self.setting.zero_sum:
            return super().output_table()
        return independent_play(self.tables.kept[: self.size], self.setting.action_counts)


@open_row.register(VTables)
def _initialise(tables: VTables, row: int) -> None:
    open_bandits(tables, row)
    copy_into(tables.raw[row], tables.bandits.v[row])
    for player, strategy in enumerate(tables.bandits.strategies[row]):
        copy_into(tables.kept[row, player], strategy)


@learn.register(VTables)
def _learn(tables: VTables, episode: Episode) -> None:
    space, v = tables.rows.space, tables.bandits.v
    for step in range(len(episode.rows) - 1, -1, -1):
        visit(tables, episode, step, tables.raw)
        row = episode.rows[step]
        for player, raw in enumerate(tables.raw[row]):
            if not tables.is_monotone:
                v[row, player] = min(raw, tables.sides.cap[step, player])
            elif raw < v[row, player]:
                v[row, player], other = raw, 1 - player
                set_marginal(space, tables.average.policy[row], other, tables.kept[row, other])
