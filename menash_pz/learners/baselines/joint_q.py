"""Q-learning over joint actions, with an equilibrium for a backup: minimax-Q and Nash-Q.

Both are given a finite horizon in place of a discount.
"""

from dataclasses import dataclass
from math import sqrt
from typing import Any, NamedTuple

import numpy as np

from menash_envs.checks import Floats, Ints
from menash_pz.compiled import inline
from menash_pz.equilibrium.joint_actions import copy_into, expected, set_uniform
from menash_pz.equilibrium.solver import equilibrate
from menash_pz.learners.baselines.epsilon_greedy import EpsilonGreedy, Exploration, first_value
from menash_pz.learners.moments import learning_rate
from menash_pz.learners.optimism import onward
from menash_pz.learners.protocol import Episode
from menash_pz.learners.sides import Sides, make_sides, side_reward
from menash_pz.learners.tabular import Rows, learn, next_row, open_row

LAZINESS = 0.05  # solve again once Q(s) has moved by this share of the return's range / sqrt(t)


class JointQTables(NamedTuple):
    rows: Rows
    sides: Sides
    solver: Any
    settings: Exploration
    q: Floats  # (rows, pairs, joint actions)
    v: Floats  # (rows, pairs)
    visits: Ints  # (rows, joint actions)
    drift: Floats  # (rows,) how far Q(s) has moved since it was solved
    equilibrium: Floats  # (rows, joint actions)


@dataclass(eq=False)
class JointQ(EpsilonGreedy):
    def joint_tables(self, rows: Rows, solver: Any) -> JointQTables:
        sides, (capacity, size) = make_sides(self.setting, self.zero_sum_only), rows.policy.shape
        return JointQTables(
            rows,
            sides,
            solver,
            self.exploration()._replace(lag=min(self.lag, float(self.setting.horizon))),
            q=np.zeros((capacity, sides.pairs, size)),
            v=np.zeros((capacity, sides.pairs)),
            visits=np.zeros((capacity, size), np.int64),
            drift=np.zeros(capacity),
            equilibrium=np.zeros((capacity, size)),
        )

    def output_table(self) -> Floats:
        policy: Floats = self.tables.equilibrium[: self.size].copy()
        return policy


@open_row.register(JointQTables)
def _initialise(tables: JointQTables, row: int) -> None:
    copy_into(tables.equilibrium[row], tables.rows.policy[row])
    for player in range(tables.sides.pairs):
        tables.q[row, player, :] = tables.v[row, player] = first_value(tables, row, player)


@learn.register(JointQTables)
def _learn(tables: JointQTables, episode: Episode) -> None:
    sides, q = tables.sides, tables.q
    for step in range(len(episode.rows) - 1, -1, -1):
        row, joint, successor = episode.rows[step], episode.actions[step], next_row(episode, step)
        tables.visits[row, joint] += 1
        t = tables.visits[row, joint]
        for player in range(sides.pairs):
            target = side_reward(sides, episode.rewards[step], player)
            target += onward(sides, tables.v, step, successor, player)
            change = learning_rate(tables.settings.lag, t) * (target - q[row, player, joint])
            q[row, player, joint] += change
            tables.v[row, player] += tables.equilibrium[row, joint] * change
            tables.drift[row] += abs(change)
        if tables.drift[row] > LAZINESS * sides.span[step, 0] / sqrt(t):
            _solve(tables, row)


@inline
def _solve(tables: JointQTables, row: int) -> None:
    rows, equilibrium, played = tables.rows, tables.equilibrium[row], tables.rows.policy[row]
    equilibrate(tables.solver, tables.q[row], rows.legal[row], equilibrium)
    tables.drift[row] = 0.0
    for player, q in enumerate(tables.q[row]):
        tables.v[row, player] = expected(equilibrium, q)
    set_uniform(rows.space, rows.legal[row], played)
    for joint in range(len(played)):
        played[joint] += (1 - tables.settings.epsilon) * (equilibrium[joint] - played[joint])
