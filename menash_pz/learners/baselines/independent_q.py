"""Independent Q-learning: each player treats the others as part of its environment."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from menash_envs.checks import Bools, Floats, Ints, one_of
from menash_pz.compiled import inline
from menash_pz.equilibrium.joint_actions import set_product
from menash_pz.learners.baselines.averaging import (
    AVERAGED,
    Average,
    add_to_average,
    averaged,
    new_average,
)
from menash_pz.learners.baselines.epsilon_greedy import EpsilonGreedy, Exploration, first_value
from menash_pz.learners.moments import learning_rate
from menash_pz.learners.optimism import onward
from menash_pz.learners.protocol import Episode
from menash_pz.learners.sides import Sides, make_sides, side_reward
from menash_pz.learners.tabular import Rows, learn, next_row, open_row
from menash_pz.policy import uniform_joint


class IndependentTables(NamedTuple):
    rows: Rows
    sides: Sides
    settings: Exploration
    q: Floats  # (rows, m, max A); an illegal action's is -inf
    v: Floats  # (rows, m)
    visits: Ints  # (rows, m, max A)
    average: Average
    strategies: Floats  # (m, max A) scratch
    greedy: Floats  # (joint actions,) scratch


@dataclass(eq=False)
class IndependentQ(EpsilonGreedy):
    """Independent Q-learning. It `returns` the "last" greedy policy, or those "averaged"."""

    epsilon: float = 0.1
    lag: float = 2.2
    optimism: float = 0.75
    returns: str = AVERAGED

    def __post_init__(self) -> None:
        super().__post_init__()
        self.output_label = one_of("value of returns", self.returns, ("last", AVERAGED))

    def allocate(self, rows: Rows) -> IndependentTables:
        shape, sides = rows.legal.shape, make_sides(self.setting, False)
        tables = np.zeros(shape), np.zeros(shape[:2]), np.zeros(shape, np.int64)
        average, scratch = new_average(rows, self.returns), np.zeros(rows.policy.shape[1])
        rest = average, np.zeros(shape[1:]), scratch
        return IndependentTables(rows, sides, self.exploration(), *tables, *rest)

    def output_table(self) -> Floats:
        is_best = self.tables.q[: self.size] == self.tables.v[: self.size, :, None]
        return averaged(self.tables.average, uniform_joint(is_best, self.setting.action_counts))


@open_row.register(IndependentTables)
def _initialise(tables: IndependentTables, row: int) -> None:
    for player, legal in enumerate(tables.rows.legal[row]):
        tables.v[row, player] = first_value(tables, row, player)
        for action in range(len(legal)):
            tables.q[row, player, action] = tables.v[row, player] if legal[action] else -np.inf


@learn.register(IndependentTables)
def _learn(tables: IndependentTables, episode: Episode) -> None:
    rows, sides, settings = tables.rows, tables.sides, tables.settings
    for step in range(len(episode.rows) - 1, -1, -1):
        row, successor = episode.rows[step], next_row(episode, step)
        for player, action in enumerate(rows.space.actions[episode.actions[step]]):
            q, visits = tables.q[row, player], tables.visits[row, player]
            target = side_reward(sides, episode.rewards[step], player)
            target += onward(sides, tables.v, step, successor, player)
            visits[action] += 1
            q[action] += learning_rate(settings.lag, visits[action]) * (target - q[action])
            tables.v[row, player] = max(q)
        _set_epsilon_greedy(tables, row, 0.0, tables.greedy)
        add_to_average(tables.average, row, tables.greedy, 1.0)
        _set_epsilon_greedy(tables, row, settings.epsilon, rows.policy[row])


@inline
def _set_epsilon_greedy(tables: IndependentTables, row: int, epsilon: float, joint: Floats) -> None:
    for player, strategy in enumerate(tables.strategies):
        q, best, legal = (
            tables.q[row, player],
            tables.v[row, player],
            tables.rows.legal[row, player],
        )
        _mix(q, best, legal, epsilon, strategy)
    set_product(tables.rows.space, tables.strategies, joint)


@inline
def _mix(q: Floats, best: float, legal: Bools, epsilon: float, strategy: Floats) -> None:
    ties = choices = 0
    for action in range(len(q)):
        ties, choices = ties + (q[action] == best), choices + legal[action]
    for action in range(len(q)):
        is_best = q[action] == best
        strategy[action] = (1 - epsilon) * is_best / ties + epsilon * legal[action] / choices
