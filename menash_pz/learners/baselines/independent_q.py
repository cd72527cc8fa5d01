"""Independent Q-learning: each player treats the others as part of its environment.

Ming Tan, "Multi-Agent Reinforcement Learning: Independent vs. Cooperative Agents", 1993.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from menash_envs.checks import flag, one_of
from menash_envs.compiled.decorators import inline
from menash_pz.custom import (
    PLAYERS,
    Transition,
    action_in,
    actions,
    joint_actions,
    per_action,
    per_joint_action,
    per_state,
    play_independently,
    step_of,
)
from menash_pz.learners.baselines.shared.averaging import AVERAGED
from menash_pz.learners.baselines.shared.epsilon_greedy import QLearning, td_target
from menash_pz.learners.engine.moments import learning_rate
from menash_pz.learners.sides import make_sides

AVERAGING_LAG = 1.0


@dataclass(eq=False)
class IndependentQ(QLearning):
    """Independent Q-learning: each player learns the values of its own actions.

    Attributes:
        returns: the output policy: the "last" greedy one, or all of those "averaged".
        average_jointly: average the joint policies, not each player's strategies. That keeps the
            correlation which a general-sum CCE may need, but takes memory for each joint action.
    """

    epsilon: float = 0.2
    lag: float = 4.0
    optimism: float = 0.75
    returns: str = AVERAGED
    average_jointly: bool = field(default=False, kw_only=True)

    plays_independently = True
    checks_indices = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self.output_label = one_of("value of returns", self.returns, ("last", AVERAGED))
        self.arrays = {
            "q": per_action(),
            "v": per_state(PLAYERS),
            "visits": per_action(dtype=int),
            "greedy": per_action(),  # even among each player's best actions
            "average.visits": per_state(dtype=int),
            "average.strategies": per_action(),
        }
        if flag("average_jointly", self.average_jointly):
            self.arrays |= {"average.joint": per_joint_action()}

    def constants(self) -> dict[str, Any]:
        constants = super().constants()
        constants["unseen_values"] = make_sides(self.setting, False).v_max
        if self.average_jointly:
            return constants | {"product": np.zeros(self.setting.num_joint_actions)}
        return constants | {"product": np.zeros(0), "average_joint": np.zeros(0)}

    def returned_array(self) -> str:
        if self.returns != AVERAGED:
            return "greedy"
        return "average.joint" if self.average_jointly else "average.strategies"

    @staticmethod
    def initialise(t: Any, state: int) -> None:
        for player in range(t.players):
            t.v[state, player] = t.first_values[step_of(t, state), player]
            for action in actions(t, state, player):
                t.q[action] = t.v[state, player]
                t.greedy[action] = t.policy[action]
                t.average_strategies[action] = t.policy[action]

    @staticmethod
    def update(t: Any, transition: Transition) -> None:
        _, state, played, _, _ = transition
        for player in range(t.players):
            action = action_in(t, state, played, player)
            t.visits[action] += 1
            rate = learning_rate(t.lag, t.visits[action])
            t.q[action] += rate * (td_target(t, transition, player) - t.q[action])
            t.v[state, player] = _act_greedily(t, actions(t, state, player))
        _add_to_averages(t, state)


@inline
def _act_greedily(t: Any, legal: range) -> float:
    """Returns the highest Q of these actions."""
    best = -np.inf
    for action in legal:
        best = max(best, t.q[action])
    ties = 0
    for action in legal:
        if t.q[action] == best:
            ties += 1
    for action in legal:
        t.greedy[action] = 1 / ties if t.q[action] == best else 0.0
        t.policy[action] = (1 - t.epsilon) * t.greedy[action] + t.epsilon / len(legal)
    return best


@inline
def _add_to_averages(t: Any, state: int) -> None:
    t.average_visits[state] += 1
    rate = learning_rate(AVERAGING_LAG, t.average_visits[state])
    first = actions(t, state, 0).start
    for action in range(first, actions(t, state, t.players - 1).stop):
        t.average_strategies[action] += rate * (t.greedy[action] - t.average_strategies[action])
    if t.average_jointly:
        play_independently(t, state, t.greedy[first:], t.product)
        for index, joint_action in enumerate(joint_actions(t, state)):
            error = t.product[index] - t.average_joint[joint_action]
            t.average_joint[joint_action] += rate * error
