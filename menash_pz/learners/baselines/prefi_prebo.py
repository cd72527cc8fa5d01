"""PReFI and PReBO: policy replay, with two kinds of no-regret learner.

PReFI's has full information, from a regression that on one-hot features is a sample of each action.
PReBO's is a bandit. Either gives a Markov CCE, whose marginals suit a zero-sum game.

Cui, Zhang and Du, "Breaking the Curse of Multiagents in a Large State Space: RL in Markov Games
with Independent Linear Function Approximation", COLT 2023.
"""

from dataclasses import dataclass
from typing import Any

from menash_pz.custom import PLAYERS, per_state
from menash_pz.equilibrium.stage import fill
from menash_pz.learners.baselines.shared import bandits, leaders
from menash_pz.learners.baselines.shared.independent import copy_averages
from menash_pz.learners.baselines.shared.replay import ReplayLearner, start_replay
from menash_pz.learners.engine.hooks import Tables
from menash_pz.learners.engine.rows import Rows, Transition, actions_of
from menash_pz.learners.engine.store import Store


@dataclass(eq=False)
class PReFI(ReplayLearner, leaders.LeaderLearner):
    """PReFI: policy replay with full-information learners, for any game."""

    c_b: float = 0.1
    c_eta: float = 64.0
    lag: float = 1.0

    def parts(self, store: Store, rows: Rows) -> dict[str, Any]:
        return super().parts(store, rows) | {"leaders": self.new_leaders(store)}

    @staticmethod
    def initialise(t: Tables, row: int) -> None:
        start_replay(t, row)
        leaders.start_leaders(t, row)

    restart_row = staticmethod(leaders.restart_rounds)
    update = staticmethod(leaders.observe_trial)
    finish_row = staticmethod(leaders.finish_rounds)


@dataclass(eq=False)
class PReBO(ReplayLearner, bandits.BanditLearner):
    """PReBO: policy replay with bandit learners, for any game."""

    c_b: float = 0.12
    lag: float = 1.0
    c_eta: float = 4.0
    c_gamma: float = 0.01

    arrays = {"running": per_state(PLAYERS)}  # V, while the row is being learned

    def parts(self, store: Store, rows: Rows) -> dict[str, Any]:
        return super().parts(store, rows) | {"bandits": self.new_bandits(store)}

    @staticmethod
    def initialise(t: Tables, row: int) -> None:
        start_replay(t, row)
        bandits.start_bandits(t, row)

    @staticmethod
    def restart_row(t: Tables, row: int) -> None:
        t.averages.together.visits[row] = 0  # so the next visit replaces all averages
        for player in range(t.running.shape[1]):
            first, end = actions_of(t.rows, row, player)
            fill(t.rows.policy[first:end], 1 / (end - first))

    @staticmethod
    def update(t: Tables, transition: Transition) -> None:
        bandits.visit(t, transition, t.running)

    @staticmethod
    def finish_row(t: Tables, row: int) -> None:
        if t.averages.together.visits[row] > 0:
            copy_averages(t.rows, t.answer, t.averages, row)
            caps = t.bandits.sides.v_max[t.rows.row[row].step]
            for player, value in enumerate(t.running[row]):
                t.bandits.v[row, player] = min(value, caps[player])
