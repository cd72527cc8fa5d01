"""Multi-Nash-VI (Liu, Yu, Bai and Jin, 2021): Nash-VI with bounds for each player and no gamma."""

from dataclasses import dataclass
from math import sqrt
from typing import NamedTuple

from menash_envs.checks import one_of
from menash_pz.equilibrium.stage_games import SOLVERS
from menash_pz.learners.baselines.planning import Planner, PlanningTables, bonus
from menash_pz.learners.outputs import (
    OUTPUTS,
)
from menash_pz.learners.tabular import Rows


class HoeffdingBonus(NamedTuple):
    c_b: float
    replan: float


@dataclass(eq=False)
class MultiNashVI(Planner):
    """Multi-Nash-VI: optimistic value iteration for m-player general-sum games.

    Attributes:
        equilibrium: "cce", "ce" or "nash".
        returns: the "narrowest" policy, as in the paper, the "last", or the "kept" marginals.
    """

    c_b: float = 0.023
    c_range: float = 1.0
    equilibrium: str = "cce"
    returns: str = "narrowest"

    def __post_init__(self) -> None:
        super().__post_init__()
        one_of("equilibrium", self.equilibrium, SOLVERS)
        self.output_label = one_of("value of returns", self.returns, OUTPUTS)

    def allocate(self, rows: Rows) -> PlanningTables:
        return self.planning_tables(rows, self.equilibrium, HoeffdingBonus(self.c_b, self.replan))


@bonus.register(HoeffdingBonus)
def _bonus(
    settings: HoeffdingBonus, visits: int, span: float, variance: float, width: float
) -> float:
    return settings.c_b * span / sqrt(visits)
