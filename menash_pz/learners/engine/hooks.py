"""What the episode loops call in a compiled learner.

A *hook* is a function of a learner's tables, `t`. A learner replaces one by a static method of the
same name; see `tables_class`. The first three are public, in `CompiledLearner`.
"""

from collections.abc import Callable
from typing import Any

from menash_envs.compiled.decorators import Generic, generic, inline
from menash_pz.learners.engine.rows import (
    NO_ROW,
    Trajectory,
    Transition,
    add_row,
    row_at,
    shared_steps,
    transition_at,
)

Tables = Any  # a named tuple, whose fields each learner declares
HOOKS: dict[str, Generic] = {}
EPISODES, STEPS = range(2)  # in `t.workings.progress`


def hook(default: Callable[..., Any]) -> Generic:
    assert default.__name__ not in HOOKS
    HOOKS[default.__name__] = generic(default)
    return HOOKS[default.__name__]


@hook
def initialise(t: Tables, state: int) -> None:
    """Give a new row its first values, where they are not 0."""


@hook
def update(t: Tables, transition: Transition) -> None:
    """Learn from one transition."""


@hook
def after_episode(t: Tables) -> None:
    """Called once an episode has been learned from."""


@hook
def learn_episode(t: Tables, trajectory: Trajectory) -> None:
    """By default backwards, so that a reward reaches the first step at once."""
    t.workings.progress[STEPS] += len(trajectory.cells)
    for step in range(len(trajectory.cells) - 1, -1, -1):
        update_shared_steps(t, trajectory, step)


@hook
def end_episode(t: Tables, trajectory: Trajectory) -> None:
    """`after_episode`, for a learner that needs the episode."""
    after_episode(t)


@hook
def after_step(t: Tables, trajectory: Trajectory) -> None:
    """Called with the episode so far, after each step but the last."""


@hook
def prepare_update(t: Tables, row: int, cell: int) -> None:
    """`prefetch` what `update` will read. Rows lie far apart, and waiting for each is slow."""


@hook
def is_full(t: Tables, trajectory: Trajectory) -> bool:
    """Whether the learner needs `grow` before it can learn from the trajectory."""
    return False


@hook
def next_row(t: Tables) -> int:
    """For a learner that needs a simulator: where to draw the next transition for `update`."""
    return NO_ROW


def learn_last_step(t: Tables, trajectory: Trajectory) -> None:
    """For `after_step` and `learn_episode`, in a learner that `learns_each_step`."""
    t.workings.progress[STEPS] += 1
    update_shared_steps(t, trajectory, len(trajectory.cells) - 1)


@inline
def learn_forwards(t: Tables, trajectory: Trajectory) -> None:
    """The papers' order, in which each row learns from its own visits alone."""
    for step in range(len(trajectory.cells)):
        update(t, transition_at(t.rows, trajectory, step, step))


@inline
def update_shared_steps(t: Tables, trajectory: Trajectory, step: int) -> None:
    """`update` every row that can learn from this step."""
    first, last = shared_steps(t.rows, trajectory, step)
    for shared_step in range(first, last):
        row = row_at(t.rows, trajectory.nodes[step], shared_step)
        if row != NO_ROW:
            prepare_update(t, row, t.rows.row[row].first_cell + trajectory.cells[step])
    for shared_step in range(last, first - 1, -1):
        if row_at(t.rows, trajectory.nodes[step], shared_step) != NO_ROW:
            update(t, transition_at(t.rows, trajectory, step, shared_step))


@inline
def open_row(t: Tables, node: int, step: int) -> int:
    row = add_row(t.rows, node, step)
    initialise(t, row)
    return row


@inline
def learn_unless_full(t: Tables, trajectory: Trajectory) -> bool:
    if is_full(t, trajectory):
        return False
    learn_episode(t, trajectory)
    end_episode(t, trajectory)
    t.workings.progress[EPISODES] += 1
    return True
