"""The functions that a `CompiledLearner`'s code can call. Each takes its tables, `t`, first."""

from typing import Any, NamedTuple

import numpy as np

from menash_envs.checks import Floats, Ints
from menash_envs.compiled.decorators import inline
from menash_envs.compiled.intrinsics import int64
from menash_pz.equilibrium.simplex import minimax
from menash_pz.equilibrium.solver import solve_stage_game
from menash_pz.equilibrium.stage import axis, copy_into, expected, payoff_range, set_product
from menash_pz.learners.engine.hooks import EPISODES, STEPS
from menash_pz.learners.engine.rows import actions_of, cells_of, stage_of
from menash_pz.learners.engine.store import ROWS


class Workings(NamedTuple):
    """The part of `t` that is not the user's."""

    progress: Ints  # (2,) the episodes and the steps so far
    solver: Any
    columns: int  # of Q, that the solver reads
    last_call: Ints  # which of the user's functions was called last, and its arguments
    last_rewards: Floats
    seed: int  # these two are for `seeded_calls`
    seeded_at: Ints  # (1,) the episode


@inline
def joint_actions(t: Any, state: int) -> range:
    """The state's legal joint actions. The last player's action varies fastest.

    Args:
        t: the learner's tables.
        state: a state's index.

    Returns:
        Their indices into arrays that are `per_joint_action`.
    """
    _check_state(t, state)
    first, end = cells_of(t.rows, state)
    return range(first, int64(end))


@inline
def actions(t: Any, state: int, player: int) -> range:
    """One player's legal actions in a state. The next player's follow them.

    Args:
        t: the learner's tables.
        state: a state's index.
        player: counted from 0.

    Returns:
        Their indices into arrays that are `per_action`.
    """
    _check_state(t, state)
    _check_player(t, player)
    first, end = actions_of(t.rows, state, player)
    return range(first, end)


@inline
def action_in(t: Any, state: int, joint_action: int, player: int) -> int:
    """A player's part of a joint action.

    Args:
        t: the learner's tables.
        state: a state's index.
        joint_action: one of `joint_actions(t, state)`.
        player: counted from 0.

    Returns:
        One of `actions(t, state, player)`.
    """
    first = joint_actions(t, state).start
    if not 0 <= joint_action - first < t.rows.row[state].cells:
        raise IndexError("the joint action is not one of this state's")
    first_action = actions(t, state, player).start
    count, stride = axis(t.rows.counts[t.rows.row[state].node], player)
    return first_action + (joint_action - first) // stride % count


@inline
def step_of(t: Any, state: int) -> int:
    """The step that a state belongs to.

    Args:
        t: the learner's tables.
        state: a state's index.

    Returns:
        The step, counted from 0. It is always 0 in a game with no horizon.
    """
    _check_state(t, state)
    return int64(t.rows.row[state].step)


@inline
def episodes_so_far(t: Any) -> int:
    """Counts episodes, across checkpoints too.

    Args:
        t: the learner's tables.

    Returns:
        How many were finished before the one that is being learned from.
    """
    return int64(t.workings.progress[EPISODES])


@inline
def steps_so_far(t: Any) -> int:
    """Counts steps, across checkpoints too.

    Args:
        t: the learner's tables.

    Returns:
        How many have been played in all episodes.
    """
    return int64(t.workings.progress[STEPS])


@inline
def solve_stage(t: Any, state: int, q: Floats, policy: Floats) -> float:
    """Solve the one-step game of a state, with the learner's `solver`.

    Args:
        t: the learner's tables.
        state: a state's index.
        q: the payoffs, `per_joint_action(PLAYERS)`. "minimax" reads only the first player's.
        policy: an array `per_joint_action()`, whose entries for the state get the equilibrium.

    Returns:
        The first player's expected payoff.
    """
    _check_stage(t, state, q, policy, t.workings.columns - 1)
    stage = stage_of(t.rows, q, policy, state)
    solve_stage_game(t.workings.solver, stage)
    return expected(stage, 0)


@inline
def expected_value(t: Any, state: int, q: Floats, policy: Floats, player: int) -> float:
    """The mean of one player's Q in a state, under a policy.

    Args:
        t: the learner's tables.
        state: a state's index.
        q: an array `per_joint_action(PLAYERS)`.
        policy: an array `per_joint_action()` of probabilities.
        player: counted from 0.

    Returns:
        That mean.
    """
    _check_stage(t, state, q, policy, player)
    return expected(stage_of(t.rows, q, policy, state), player)


@inline
def maximin(t: Any, state: int, q: Floats, player: int, strategy: Floats) -> float:
    """A player's safest strategy, if all others act together against it. It needs that `solver`.

    Args:
        t: the learner's tables.
        state: a state's index.
        q: an array `per_joint_action(PLAYERS)`.
        player: counted from 0.
        strategy: a vector whose first entries get the probabilities of the player's legal actions.

    Returns:
        The payoff that the strategy secures.
    """
    _check_stage(t, state, q, q[:, 0], player)
    if len(strategy) < len(actions(t, state, player)):
        raise IndexError("the strategy is too short for the player's actions")
    simplex = t.workings.solver.simplex
    stage = stage_of(t.rows, q, q[:, 0], state)
    count, stride = axis(stage.counts, player)
    lowest, spread = payoff_range(stage, player)
    replies = len(stage.policy) // count
    for cell in range(len(stage.policy)):
        action = cell // stride % count
        reply = cell // (stride * count) * stride + cell % stride
        simplex.matrix[action, reply] = (stage.payoffs[cell, player] - lowest) / spread
    minimax(simplex, int64(count), replies, -np.inf)
    copy_into(strategy[:count], simplex.row_strategy)
    secured = np.inf
    for reply in range(replies):
        value = 0.0
        for action in range(count):
            value += strategy[action] * simplex.matrix[action, reply]
        secured = min(secured, value)
    return lowest + spread * secured


@inline
def play_independently(t: Any, state: int, strategies: Floats, joint: Floats) -> None:
    """Multiply the players' strategies in a state into a joint distribution.

    Args:
        t: the learner's tables.
        state: a state's index.
        strategies: a vector that begins with each player's probabilities, one after another.
        joint: a vector whose first entries get those of the state's joint actions.
    """
    first_action = actions(t, state, 0).start
    if len(strategies) < actions(t, state, t.players - 1).stop - first_action:
        raise IndexError("the strategies are too short for the state's actions")
    if len(joint) < len(joint_actions(t, state)):
        raise IndexError("the joint distribution is too short for the state's joint actions")
    set_product(t.rows.counts[t.rows.row[state].node], strategies, joint)


@inline
def _check_state(t: Any, state: int) -> None:
    if not 0 <= state < t.rows.used[ROWS]:
        raise IndexError("there is no such state; next_state is one only if it is not negative")


@inline
def _check_player(t: Any, player: int) -> None:
    if not 0 <= player < t.players:
        raise IndexError("there is no such player")


@inline
def _check_stage(t: Any, state: int, q: Floats, policy: Floats, column: int) -> None:
    if min(len(q), len(policy)) < joint_actions(t, state).stop:
        raise IndexError("Q and the policy must be arrays per_joint_action")
    if not 0 <= column < q.shape[1]:
        raise IndexError("Q has no column for this player; declare per_joint_action(PLAYERS)")
