"""OMNI-VI: optimistic least-squares value iteration, with a CCE.

With one feature for each cell, ridge regression gives t / (t + ridge) of the mean of r + V(s'), and
the elliptical bonus is proportional to 1 / sqrt(t + ridge). So it needs no matrices here. The
regression shrinks towards 0, or towards the nearest possible return if 0 is none. The
theory's rounding of Q to a fine grid serves its proof alone, and is left out.

Xie, Chen, Wang and Yang, "Learning Zero-Sum Simultaneous-Move Markov Games Using Function
Approximation and Correlated Equilibrium", COLT 2020.
"""

from dataclasses import dataclass
from math import sqrt

from menash_pz.learners.baselines.shared.value_iteration import Planner
from menash_pz.learners.engine.hooks import Tables
from menash_pz.learners.optimistic.learner import tuned


@dataclass(eq=False)
class OMNIVI(Planner):
    """OMNI-VI: least-squares value iteration for zero-sum games, on one-hot features.

    Attributes:
        ridge: the regression's regulariser.
        returns: the output policy: "planned", "kept", "last" or "narrowest".
    """

    c_b: float = tuned(0.08, strategic=0.16)
    c_range: float = 2.0
    ridge: float = 0.1
    returns: str = "planned"

    zero_sum_only = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_numbers("ridge")
        self.check_returns(self.returns)

    @staticmethod
    def paper_bonus(t: Tables, visits: int, v_range: float, variance: float, width: float) -> float:
        return float(t.c_b * v_range / sqrt(visits + t.ridge))

    @staticmethod
    def shrinkage(t: Tables, visits: int) -> float:
        return float(visits / (visits + t.ridge))
