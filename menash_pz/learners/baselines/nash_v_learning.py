"""Nash V-learning.

The theory's output is not Markov; the averaged Markov policy stands in for it.

Bai, Jin and Yu, "Near-Optimal Reinforcement Learning with Self-Play", NeurIPS 2020.
"""

from dataclasses import dataclass
from typing import Any

from menash_pz.learners.baselines.shared.bandits import BanditLearner, start_bandits, visit
from menash_pz.learners.engine.hooks import Tables
from menash_pz.learners.engine.rows import Rows, Transition
from menash_pz.learners.engine.store import Store


@dataclass(eq=False)
class NashVLearning(BanditLearner):
    """Nash V-learning: independent bandits on optimistic values, for zero-sum games."""

    c_b: float = 4.0
    lag: float = 0.5
    c_eta: float = 4.0
    c_gamma: float = 0.01

    zero_sum_only = True

    def parts(self, store: Store, rows: Rows) -> dict[str, Any]:
        return {"bandits": self.new_bandits(store), "averages": self.new_averages(store)}

    initialise = staticmethod(start_bandits)

    @staticmethod
    def update(t: Tables, transition: Transition) -> None:
        v = t.bandits.v
        v_max = t.bandits.sides.v_max
        visit(t, transition, v)
        for player in range(2):
            v[transition.state, player] = min(
                v[transition.state, player], v_max[transition.step, player]
            )
