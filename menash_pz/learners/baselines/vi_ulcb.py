"""VI-ULCB (Bai and Jin, 2020): optimistic value iteration with independent play.

The players follow a Nash equilibrium of the general-sum game of their two optimistic tables. The
theory returns the policy of a random episode; the averaged Markov policy stands in for it.
"""

from dataclasses import dataclass

from menash_pz.learners.baselines.averaging import AVERAGED
from menash_pz.learners.baselines.multi_nash_vi import HoeffdingBonus
from menash_pz.learners.baselines.planning import Planner, PlanningTables
from menash_pz.learners.tabular import Rows


@dataclass(eq=False)
class VIULCB(Planner):
    """VI-ULCB: optimistic value iteration for zero-sum games, with a Nash step."""

    c_b: float = 0.0046
    c_range: float = 0.81

    zero_sum_only = True
    output_label = AVERAGED

    def allocate(self, rows: Rows) -> PlanningTables:
        return self.planning_tables(rows, "nash", HoeffdingBonus(self.c_b, self.replan))
