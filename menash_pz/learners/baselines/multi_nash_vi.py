"""Multi-Nash-VI: Nash-VI with bounds for each player and no gamma.

Liu, Yu, Bai and Jin, "A Sharp Analysis of Model-based Reinforcement Learning with Self-Play", ICML
2021.
"""

from dataclasses import dataclass
from math import sqrt

from menash_envs.checks import one_of
from menash_pz.equilibrium.choice import EQUILIBRIA
from menash_pz.learners.baselines.shared.value_iteration import Planner
from menash_pz.learners.engine.hooks import Tables
from menash_pz.learners.optimistic.learner import tuned


@dataclass(eq=False)
class MultiNashVI(Planner):
    """Multi-Nash-VI: optimistic value iteration for m-player general-sum games.

    Attributes:
        equilibrium: "cce", "ce" or "nash".
        returns: a "planned" policy; the "narrowest", as in the paper; "last" or "kept".
    """

    c_b: float = tuned(0.02, strategic=0.04)
    c_range: float = 2.0
    equilibrium: str = "cce"
    returns: str = "planned"

    def __post_init__(self) -> None:
        super().__post_init__()
        one_of("equilibrium", self.equilibrium, EQUILIBRIA)
        self.check_returns(self.returns)

    def why_horizon(self) -> None:
        """The paper has a horizon. With a discount, the same backup serves a single layer."""

    @staticmethod
    def paper_bonus(t: Tables, visits: int, v_range: float, variance: float, width: float) -> float:
        return float(t.c_b * v_range / sqrt(visits))
