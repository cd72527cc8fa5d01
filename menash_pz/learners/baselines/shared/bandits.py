"""What both V-learning algorithms do: an optimistic V, and an adversarial bandit, for each player.

Neither sees another player's action.
"""

from dataclasses import dataclass
from math import exp, log, sqrt
from typing import NamedTuple

import numpy as np

from menash_envs.checks import Floats
from menash_envs.compiled.decorators import inline
from menash_pz.equilibrium.stage import copy_into, normalise
from menash_pz.learners.baselines.shared.independent import (
    IndependentLearner,
    add_to_averages,
)
from menash_pz.learners.engine.hooks import Tables
from menash_pz.learners.engine.moments import learning_rate
from menash_pz.learners.engine.rows import Transition, actions_of, own_action, strategies_of
from menash_pz.learners.engine.store import ACTIONS, ROWS, Store
from menash_pz.learners.sides import Sides, discounted_next, make_sides, side_reward


class Bandits(NamedTuple):
    sides: Sides
    c_b: float
    lag: float
    c_eta: float
    c_gamma: float
    v: Floats  # (rows, m)
    losses: Floats  # (actions,)


@dataclass(eq=False)
class BanditLearner(IndependentLearner):
    """A learner whose players each run an adversarial bandit in every state.

    Attributes:
        c_b: scales the bonus.
        c_eta: scales the bandit's step size.
        c_gamma: scales the bandit's implicit exploration.
        lag: the learning rate at visit n is (lag + 1) / (lag + n).
    """

    c_b: float
    lag: float
    c_eta: float
    c_gamma: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_numbers("c_b", "lag", "c_eta", "c_gamma")

    def new_bandits(self, store: Store) -> Bandits:
        return Bandits(
            make_sides(self.setting, self.setting.zero_sum),
            *(self.c_b, self.lag, self.c_eta, self.c_gamma),
            store.array("bandits.v", ROWS, self.setting.num_players),
            store.array("bandits.losses", ACTIONS),
        )


@inline
def start_bandits(t: Tables, state: int) -> None:
    rows = t.rows
    bandits = t.bandits
    copy_into(bandits.v[state], bandits.sides.v_max[rows.row[state].step])
    uniform = rows.policy[strategies_of(rows, state)]
    copy_into(t.averages.strategies[strategies_of(rows, state)], uniform)


@inline
def visit(t: Tables, transition: Transition, values: Floats) -> None:
    """Move `values`, (rows, m), towards r + V(s') + beta, and step each player's bandit."""
    rows = t.rows
    bandits = t.bandits
    step, row, _, rewards, successor = transition
    add_to_averages(rows, t.averages, row, rows.policy[strategies_of(rows, row)], bandits.lag)
    sides = bandits.sides
    n = t.averages.together.visits[row]
    for player in range(values.shape[1]):
        first, end = actions_of(rows, row, player)
        v_max = sides.v_max[step, player]
        v_range = sides.v_range[step, player]
        target = side_reward(sides, rewards, player) + discounted_next(
            sides, bandits.v, step, successor, player
        )
        beta = bandits.c_b * v_range * sqrt((end - first) / n)
        values[row, player] += learning_rate(bandits.lag, n) * (target + beta - values[row, player])
        loss = max(v_max - target, 0.0) / v_range if v_range > 0 else 0.0
        action = own_action(rows, transition, player)
        _follow_leader(bandits, bandits.losses[first:end], rows.policy[first:end], n, action, loss)


@inline
def _follow_leader(
    bandits: Bandits, losses: Floats, strategy: Floats, n: int, action: int, loss: float
) -> None:
    count = len(losses)
    least = np.inf
    alpha = learning_rate(bandits.lag, n)
    eta = sqrt(log(count) / (count * n))
    for arm in range(count):
        estimate = loss / (strategy[arm] + bandits.c_gamma * eta) if arm == action else 0.0
        losses[arm] += alpha * (estimate - losses[arm])
        least = min(least, losses[arm])
    for arm in range(count):
        strategy[arm] = exp(-bandits.c_eta * eta / alpha * (losses[arm] - least))
    normalise(strategy)
