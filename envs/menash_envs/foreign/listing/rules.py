"""What can follow each joint action in one state, at one step."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from menash_envs.checks import Floats
from menash_envs.model.transitions import END

# The columns of a rule's table. The players' rewards fill the rest.
JOINT_ACTION, NEXT_STATE, PROBABILITY, FIRST_REWARD = range(4)
ROUNDING = 1e-9  # relative; two ways to compute one number can differ by this much

RuleOutcome = tuple[int, int, tuple[float, ...]]  # a joint action, a next state, and the rewards


class Rule:
    """`table` has a line for each outcome, in order of joint action."""

    def __init__(self, outcomes: Iterable[tuple[RuleOutcome, float]]) -> None:
        merged: dict[RuleOutcome, float] = {}
        for outcome, probability in outcomes:
            merged[outcome] = merged.get(outcome, 0.0) + probability
        lines = [
            (joint_action, next_state, probability, *rewards)
            for (joint_action, next_state, rewards), probability in sorted(merged.items())
        ]
        self.table: Floats = np.array(lines, np.float64)

    def matches(self, other: "Rule") -> bool:
        if other is self or np.array_equal(self.table, other.table, equal_nan=True):
            return True
        if self.table.shape != other.table.shape:
            return False
        same_places = np.array_equal(self.table[:, :PROBABILITY], other.table[:, :PROBABILITY])
        return same_places and np.allclose(self.table, other.table, rtol=ROUNDING, atol=0)

    @cached_property
    def as_last(self) -> "Rule":
        """The rule at a last step, where only the rewards count."""
        return Rule(
            ((int(joint_action), END, tuple(rewards)), probability)
            for joint_action, _, probability, *rewards in self.table.tolist()
        )
