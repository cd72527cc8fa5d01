"""Nash-VI: model-based optimism that plays a CCE.

Liu, Yu, Bai and Jin, "A Sharp Analysis of Model-based Reinforcement Learning with Self-Play", ICML
2021.
"""

from dataclasses import dataclass, field
from math import sqrt
from typing import Any

import numpy as np

from menash_envs.checks import one_of
from menash_pz.learners.baselines.shared.value_iteration import Planner
from menash_pz.learners.engine.hooks import Tables
from menash_pz.learners.optimistic.learner import tuned

HOEFFDING_SHARE = 0.05  # of the range of the return, so that one c_b suits both bonuses


@dataclass(eq=False)
class NashVI(Planner):
    """Nash-VI: optimistic value iteration for zero-sum games.

    Attributes:
        bonus: "bernstein" or "hoeffding".
        c_b, c_range, c_gamma: the constants of beta's two terms, and of gamma.
        returns: a "planned" policy; the "narrowest", as in the paper; "last" or "kept".
    """

    c_b: float = 1.0
    c_range: float = tuned(1.0, strategic=2.0)
    c_gamma: float = tuned(0.2, strategic=0.4)
    bonus: str = "bernstein"
    returns: str = "planned"
    c_td: float = 160.0
    resolve_threshold: float = field(default=tuned(0.02, strategic=0.035), kw_only=True)

    zero_sum_only = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_numbers("c_gamma")
        one_of("bonus", self.bonus, ("bernstein", "hoeffding"))
        self.check_returns(self.returns)

    def constants(self) -> dict[str, Any]:
        return super().constants() | {
            "is_bernstein": self.bonus == "bernstein",
            "gamma": self.c_gamma / self.setting.horizon,
        }

    @staticmethod
    def paper_bonus(t: Tables, visits: int, v_range: float, variance: float, width: float) -> float:
        spread = variance if t.is_bernstein else np.square(HOEFFDING_SHARE * v_range)
        return float(t.c_b * sqrt(spread / visits) + t.gamma * width)
