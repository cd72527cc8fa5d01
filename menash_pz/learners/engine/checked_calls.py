"""The calls of a learner that `checks_indices`. Each is noted first, and its policy checked."""

from collections.abc import Callable

from menash_envs.compiled.decorators import inline
from menash_pz.learners.engine.hooks import Tables
from menash_pz.learners.engine.rows import Transition, actions_of, cells_of

Function = Callable[..., None]
INITIALISE, UPDATE, AFTER_EPISODE = range(3)
POLICY_TOLERANCE = 1e-6
NOT_A_POLICY = "t.policy must hold probabilities that sum to 1 in each state"


def _checked_initialise(initialise: Function) -> Function:
    def checked(t: Tables, state: int) -> None:
        _note_call(t, INITIALISE, Transition(0, state, 0, t.workings.last_rewards, 0))
        initialise(t, state)
        _check_policy(t, state)

    return checked


def _checked_update(update: Function) -> Function:
    def checked(t: Tables, transition: Transition) -> None:
        _note_call(t, UPDATE, transition)
        update(t, transition)
        _check_policy(t, transition.state)

    return checked


def _checked_after_episode(after_episode: Function) -> Function:
    def checked(t: Tables) -> None:
        t.workings.last_call[0] = AFTER_EPISODE
        after_episode(t)

    return checked


CHECKED = {  # in the order of their numbers
    "initialise": _checked_initialise,
    "update": _checked_update,
    "after_episode": _checked_after_episode,
}


@inline
def _note_call(t: Tables, function: int, transition: Transition) -> None:
    """Compiled code has no traceback, so a call that fails is made again in Python."""
    call = t.workings.last_call
    call[0] = function
    call[1] = transition.step
    call[2] = transition.state
    call[3] = transition.played
    call[4] = transition.next_state
    for player in range(t.players):
        t.workings.last_rewards[player] = transition.rewards[player]


@inline
def _check_policy(t: Tables, row: int) -> None:
    for player in range(t.players if t.rows.is_independent else 1):
        if t.rows.is_independent:
            first, end = actions_of(t.rows, row, player)
        else:
            first, end = cells_of(t.rows, row)
        total = 0.0
        is_negative = False
        for index in range(first, end):
            total += t.policy[index]
            is_negative |= t.policy[index] < 0
        if is_negative or not abs(total - 1) <= POLICY_TOLERANCE:
            raise ValueError(NOT_A_POLICY)
