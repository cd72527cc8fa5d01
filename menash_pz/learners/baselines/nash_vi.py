"""Nash-VI (Liu, Yu, Bai and Jin, 2021): model-based optimism that plays a CCE."""

from dataclasses import dataclass
from math import sqrt
from typing import NamedTuple

from menash_envs.checks import one_of
from menash_pz.learners.baselines.planning import Planner, PlanningTables, bonus
from menash_pz.learners.outputs import (
    OUTPUTS,
)
from menash_pz.learners.tabular import Rows

HOEFFDING_SHARE = 0.05  # of the range of the return, so that one c_b suits both bonuses


class NashVIBonus(NamedTuple):
    is_bernstein: bool
    c_b: float
    c_gamma: float  # c / H
    replan: float


@dataclass(eq=False)
class NashVI(Planner):
    """Nash-VI: optimistic value iteration for zero-sum games.

    Attributes:
        bonus: "bernstein" or "hoeffding".
        c_b, c_range, c_gamma: the constants of beta's two terms, and of gamma.
        returns: the "narrowest" policy, as in the paper, the "last", or the "kept" marginals.
    """

    c_b: float = 0.56
    c_range: float = 1.0
    c_gamma: float = 0.19
    bonus: str = "bernstein"
    returns: str = "kept"

    zero_sum_only = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_numbers("c_gamma")
        one_of("bonus", self.bonus, ("bernstein", "hoeffding"))
        self.output_label = one_of("value of returns", self.returns, OUTPUTS)

    def allocate(self, rows: Rows) -> PlanningTables:
        constants = self.c_b, self.c_gamma / self.setting.horizon, self.replan
        return self.planning_tables(rows, "cce", NashVIBonus(self.bonus == "bernstein", *constants))


@bonus.register(NashVIBonus)
def _bonus(settings: NashVIBonus, visits: int, span: float, variance: float, width: float) -> float:
    spread = variance if settings.is_bernstein else (HOEFFDING_SHARE * span) ** 2
    return settings.c_b * sqrt(spread / visits) + settings.c_gamma * width
