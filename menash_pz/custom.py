"""Write a learner of your own, and have it compiled.

Subclass `CompiledLearner`, name your arrays, and write `update`. The learner then runs in the
compiled simulator and through PettingZoo, with checkpoints, on workers and in notebooks. To change
only the bonus or the learning rate of ME-Nash-QL, subclass `MENashQL`.

In this module a *state* is the number of a (step, state) pair that play has met, and a *joint
action* is the number of a legal joint action in such a state. Both index your arrays directly.
"""

from menash_pz.learners.engine.array_shapes import (
    PLAYERS,
    ArrayShape,
    once,
    per_action,
    per_joint_action,
    per_state,
)
from menash_pz.learners.engine.compiled_learner import CompiledLearner
from menash_pz.learners.engine.rows import ENDED, UNSEEN, Transition
from menash_pz.learners.engine.toolkit import (
    action_in,
    actions,
    episodes_so_far,
    expected_value,
    joint_actions,
    maximin,
    play_independently,
    solve_stage,
    step_of,
    steps_so_far,
)
from menash_pz.learners.me_nash.learner import MENashQL

__all__ = [
    "ENDED",
    "PLAYERS",
    "UNSEEN",
    "ArrayShape",
    "CompiledLearner",
    "MENashQL",
    "Transition",
    "action_in",
    "actions",
    "episodes_so_far",
    "expected_value",
    "joint_actions",
    "maximin",
    "once",
    "per_action",
    "per_joint_action",
    "per_state",
    "play_independently",
    "solve_stage",
    "step_of",
    "steps_so_far",
]
