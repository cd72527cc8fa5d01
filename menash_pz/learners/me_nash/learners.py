"""ME-Nash-QL and Multi-ME-Nash-QL: their options, and the tables of each preset."""
import math
from dataclasses import dataclass
from typing import Any
import numpy as np
from menash_pz.equilibrium.stage_games import make_solver
from menash_pz.learners import optimism
from menash_pz.learners.me_nash import paper, practical
from menash_pz.learners.me_nash.reference import new_references
from menash_pz.learners.sides import make_sides, unit_interval_sides
from menash_pz.learners.tabular import Rows, TabularLearner

@dataclass(eq=False)
class MultiMENashQL(TabularLearner):
    cal: Any = practical.Calibration()
    def allocate(self, rows):
        sides = make_sides(self.setting, self.zero_sum_only)
        self.shares_steps = self.cal.share_steps
        n=len(rows.step)
        return practical.PracticalTables(rows, sides, make_solver("cce", self.setting.action_counts), self.cal,
            optimism.new_values(rows, sides), optimism.new_narrowest(rows, sides, "last"), new_references(rows, sides),
            np.zeros((*rows.policy.shape, 2*sides.pairs), practical.CELL), np.zeros(n, np.int64), np.zeros(n))
    def bounds(self): return optimism.start_bounds(self.tables)
class MENashQL(MultiMENashQL):
    zero_sum_only = True
