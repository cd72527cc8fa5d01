"""What both V-learning algorithms do: an optimistic V, and an adversarial bandit, for each player.

Neither sees another player's action.
"""

from dataclasses import dataclass
from math import exp, log, sqrt
from typing import Any, NamedTuple

import numpy as np

from menash_envs.checks import Floats
from menash_pz.compiled import inline
from menash_pz.equilibrium.joint_actions import normalise, set_marginal, set_product
from menash_pz.learners.baselines.averaging import (
    AVERAGED,
    add_to_average,
    averaged,
)
from menash_pz.learners.moments import learning_rate
from menash_pz.learners.optimism import onward
from menash_pz.learners.protocol import Episode
from menash_pz.learners.sides import side_reward
from menash_pz.learners.tabular import Rows, TabularLearner, next_row


class BanditConstants(NamedTuple):
    c_b: float
    lag: float
    c_eta: float
    c_gamma: float


class Bandits(NamedTuple):
    v: Floats  # (rows, m)
    losses: Floats  # (rows, m, max A)
    strategies: Floats


@dataclass(eq=False)
class BanditLearner(TabularLearner):
    """Attributes:
    c_b, c_eta, c_gamma: the constants of the bonus, the bandit's step and its implicit exploration.
    lag: the learning rate is (lag + 1) / (lag + t).
    """

    c_b: float
    lag: float
    c_eta: float
    c_gamma: float

    output_label = AVERAGED

    def __post_init__(self) -> None:
        self.check_numbers("c_b", "lag", "c_eta", "c_gamma")

    def constants(self) -> BanditConstants:
        return BanditConstants(self.c_b, self.lag, self.c_eta, self.c_gamma)

    def output_table(self) -> Floats:
        return averaged(self.tables.average, self.behaviour_table())


def new_bandits(rows: Rows) -> Bandits:
    shape = rows.legal.shape
    return Bandits(np.zeros(shape[:2]), np.zeros(shape), np.zeros(shape))


@inline
def open_bandits(tables: Any, row: int) -> None:
    rows, bandits = tables.rows, tables.bandits
    for player in range(len(rows.space.counts)):
        bandits.v[row, player] = tables.sides.cap[rows.step[row], player]
        set_marginal(rows.space, rows.policy[row], player, bandits.strategies[row, player])


@inline
def visit(tables: Any, episode: Episode, step: int, values: Floats) -> None:
    """Move `values`, (rows, m), towards r + V(s') + beta, and step each player's bandit."""
    rows, sides, settings, row = tables.rows, tables.sides, tables.settings, episode.rows[step]
    add_to_average(tables.average, row, rows.policy[row], settings.lag)
    t = tables.average.visits[row]
    alpha = learning_rate(settings.lag, t)
    for player, count in enumerate(rows.space.counts):
        cap, span = sides.cap[step, player], sides.span[step, player]
        target = side_reward(sides, episode.rewards[step], player)
        target += onward(sides, tables.bandits.v, step, next_row(episode, step), player)
        beta = settings.c_b * span * sqrt(count / t)
        values[row, player] += alpha * (target + beta - values[row, player])
        loss = max(cap - target, 0.0) / span if span > 0 else 0.0
        _follow_leader(tables, row, player, rows.space.actions[episode.actions[step], player], loss)
    set_product(rows.space, tables.bandits.strategies[row], rows.policy[row])


@inline
def _follow_leader(tables: Any, row: int, player: int, action: int, loss: float) -> None:
    settings, legal = tables.settings, tables.rows.legal[row, player]
    losses, strategy = tables.bandits.losses[row, player], tables.bandits.strategies[row, player]
    count, t = tables.rows.space.counts[player], tables.average.visits[row]
    alpha, eta = learning_rate(settings.lag, t), sqrt(log(count) / (count * t))
    least = np.inf
    for own in range(count):
        estimate = loss / (strategy[own] + settings.c_gamma * eta) if own == action else 0.0
        losses[own] += alpha * (estimate - losses[own])
        least = min(least, losses[own]) if legal[own] else least
    for own in range(count):
        excess = losses[own] - least
        strategy[own] = exp(-settings.c_eta * eta / alpha * excess) if legal[own] else 0.0
    normalise(strategy)
