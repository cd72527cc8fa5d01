"""VI-ULCB: optimistic value iteration with independent play.

The players follow a Nash equilibrium of the general-sum game of their two optimistic t. The
theory returns the policy of a random episode; a planned policy stands in for it, or with `returns`
the averaged one.

Bai and Jin, "Provable Self-Play Algorithms for Competitive Reinforcement Learning", ICML 2020.
"""

from dataclasses import dataclass, field
from math import sqrt

from menash_pz.learners.baselines.shared.averaging import AVERAGED
from menash_pz.learners.baselines.shared.value_iteration import Planner
from menash_pz.learners.engine.hooks import Tables
from menash_pz.learners.optimistic.learner import tuned


@dataclass(eq=False)
class VIULCB(Planner):
    """VI-ULCB: optimistic value iteration for zero-sum games, with a Nash step.

    Attributes:
        returns: the output policy: "planned", "averaged", "kept", "last" or "narrowest".
    """

    c_b: float = 0.004
    c_range: float = tuned(2.0, strategic=8.0)
    returns: str = "planned"
    resolve_threshold: float = field(default=tuned(0.02, strategic=0.01), kw_only=True)

    zero_sum_only = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_returns(self.returns, AVERAGED)

    def played_equilibrium(self) -> str:
        return "nash"

    @staticmethod
    def paper_bonus(t: Tables, visits: int, v_range: float, variance: float, width: float) -> float:
        return float(t.c_b * v_range / sqrt(visits))
