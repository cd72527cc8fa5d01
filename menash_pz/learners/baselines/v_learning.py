"""V-learning.

In a two-player zero-sum game it takes its monotone form, whose output is Markov: when a player's
V falls, the other player keeps its average strategy there. In other games the theory's output is
not Markov, and the averaged Markov policy stands in for it.

Jin, Liu, Wang and Yu, "V-Learning: A Simple, Efficient, Decentralized Algorithm for Multiagent RL",
2021.
"""

from dataclasses import dataclass
from typing import Any

from menash_envs.checks import Floats
from menash_pz.custom import PLAYERS, per_action, per_state
from menash_pz.equilibrium.stage import copy_into
from menash_pz.learners.baselines.shared.averaging import AVERAGED
from menash_pz.learners.baselines.shared.bandits import BanditLearner, start_bandits, visit
from menash_pz.learners.engine.hooks import Tables
from menash_pz.learners.engine.rows import Rows, Transition, actions_of, strategies_of
from menash_pz.learners.engine.store import Store
from menash_pz.learners.protocol import Setting


@dataclass(eq=False)
class VLearning(BanditLearner):
    """V-learning: independent bandits on optimistic values, for any game."""

    c_b: float = 1.0
    lag: float = 1.0
    c_eta: float = 4.0
    c_gamma: float = 0.01

    arrays = {"raw": per_state(PLAYERS), "kept": per_action()}  # `raw` is V before it is capped

    def start(self, setting: Setting) -> None:
        self.output_label = "monotone" if setting.zero_sum else AVERAGED
        super().start(setting)

    def parts(self, store: Store, rows: Rows) -> dict[str, Any]:
        return {
            "bandits": self.new_bandits(store),
            "averages": self.new_averages(store),
            "is_monotone": self.setting.zero_sum,
        }

    def output_cells(self) -> Floats:
        if self.setting.zero_sum:
            return self.independent_play(self.tables.kept)
        return super().output_cells()

    @staticmethod
    def initialise(t: Tables, row: int) -> None:
        rows = t.rows
        start_bandits(t, row)
        copy_into(t.raw[row], t.bandits.v[row])
        copy_into(t.kept[strategies_of(rows, row)], rows.policy[strategies_of(rows, row)])

    @staticmethod
    def update(t: Tables, transition: Transition) -> None:
        v = t.bandits.v[transition.state]
        visit(t, transition, t.raw)
        for player, raw in enumerate(t.raw[transition.state]):
            if not t.is_monotone:
                v[player] = min(raw, t.bandits.sides.v_max[transition.step, player])
            elif raw < v[player]:
                v[player] = raw
                first, end = actions_of(t.rows, transition.state, 1 - player)
                copy_into(t.kept[first:end], t.averages.strategies[first:end])
