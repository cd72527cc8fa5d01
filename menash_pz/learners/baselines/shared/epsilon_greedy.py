"""What the classic Q-learners share: their options, their first values and their exploration.

Each keeps its values in units of the range of a reward, which `t.reward_scale` converts to.
"""

from dataclasses import dataclass
from math import sqrt
from typing import Any

import numpy as np

from menash_envs.checks import Floats, number
from menash_envs.compiled.decorators import inline
from menash_pz.custom import ENDED, UNSEEN, CompiledLearner, Transition, joint_actions, step_of
from menash_pz.learners.engine.moments import capped_lag
from menash_pz.learners.sides import make_sides, player_values

RESOLVE_THRESHOLD = 0.05  # of the return's range; see `is_due_to_solve`


@dataclass(eq=False)
class EpsilonGreedy(CompiledLearner):
    """A learner that mostly exploits, and otherwise plays at random.

    Attributes:
        epsilon: the probability of uniform play.
        optimism: where Q starts, from the lowest return (0) to the highest (1).
    """

    epsilon: float
    optimism: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self.epsilon = number("epsilon", self.epsilon, 0, 1)
        self.optimism = number("optimism", self.optimism, 0, 1)

    def constants(self) -> dict[str, Any]:
        sides = make_sides(self.setting, self.zero_sum_only)
        first_values = sides.v_max - (1 - self.optimism) * sides.v_range
        return {
            "reward_scale": sides.scale,  # by player
            "first_values": first_values,  # by step and player
            "unseen_values": first_values,
            "value_ranges": sides.v_range,
        }


@dataclass(eq=False)
class QLearning(EpsilonGreedy):
    """One whose learning rate falls with the visits to each entry of Q.

    Attributes:
        lag: the rate at visit n is (lag + 1) / (lag + n). Learners of equilibria cap it at H.
    """

    lag: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_numbers("lag")


@dataclass(eq=False)
class JointEpsilonGreedy(QLearning):
    """For a learner with the arrays `q`, `v`, `visits`, `drift` and `equilibrium`."""

    returns = "equilibrium"

    def constants(self) -> dict[str, Any]:
        return super().constants() | {"lag": capped_lag(self.lag, self.setting.clock)}

    @staticmethod
    def initialise(t: Any, state: int) -> None:
        legal = joint_actions(t, state)
        for player in range(t.v.shape[1]):
            t.v[state, player] = t.first_values[step_of(t, state), player]
            for joint_action in legal:
                t.q[joint_action, player] = t.v[state, player]
                t.equilibrium[joint_action] = 1 / len(legal)

    def estimates(self) -> Floats | None:
        steps = self.layout().row_steps
        sides = make_sides(self.setting, self.zero_sum_only)
        values = np.asarray(self.tables.v[: len(steps)])
        return player_values(sides, values, steps, self.setting.num_players)


@inline
def td_target(t: Any, transition: Transition, player: int) -> float:
    """r + discount * V(s')."""
    reward: float = t.reward_scale[player] * transition.rewards[player]
    if transition.next_state == ENDED:
        return reward
    if transition.next_state == UNSEEN:
        next_step = min(transition.step + 1, len(t.unseen_values) - 1)
        return reward + float(t.discount * t.unseen_values[next_step, player])
    return reward + float(t.discount * t.v[transition.next_state, player])


@inline
def is_due_to_solve(t: Any, transition: Transition) -> bool:
    """Whether Q(s) has moved so far since it was solved that its equilibrium may be another."""
    step, state, played, _, _ = transition
    threshold = RESOLVE_THRESHOLD * t.value_ranges[step, 0] / sqrt(t.visits[played])
    return bool(t.drift[state] > threshold)


@inline
def explore_around_equilibrium(t: Any, state: int) -> None:
    legal = joint_actions(t, state)
    for joint_action in legal:
        greedy = (1 - t.epsilon) * t.equilibrium[joint_action]
        t.policy[joint_action] = greedy + t.epsilon / len(legal)
