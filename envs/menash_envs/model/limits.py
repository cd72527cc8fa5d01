"""The largest game that is accepted. Sizes are checked before the tables are made."""

import math
from collections.abc import Sequence

from menash_envs.checks import InputError

MAX_FOUND_HORIZON = 5000  # an episode of no stated length that lasts longer is taken as endless
MAX_HORIZON = 100_000
MAX_PLAYERS = 32
MAX_STATES = 250_000  # that are listed one by one, unless the user allows more
MAX_JOINT_ACTIONS = 100_000  # that are legal in one state
MAX_ENTRIES = 50_000_000  # of cells, of outcomes, and of (step, state) pairs
MAX_MASK_BYTES = 1_000_000_000
MAX_DENSE_ENTRIES = 500_000_000  # of an array over all joint actions, which is made only on demand


def check_size(
    horizon: int = 1,
    states: int = 1,
    joint_actions: int = 0,
    cells: int = 0,
    outcomes: int = 0,
    mask_bytes: int = 0,
) -> None:
    for what, count, limit in (
        ("steps", horizon, MAX_HORIZON),
        ("legal joint actions in one state", joint_actions, MAX_JOINT_ACTIONS),
        ("(step, state) pairs", horizon * states, MAX_ENTRIES),
        ("legal joint actions in all", cells, MAX_ENTRIES),
        ("outcomes", outcomes, MAX_ENTRIES),
        ("bytes of action masks", mask_bytes, MAX_MASK_BYTES),
    ):
        if count > limit:
            raise InputError(
                f"The game is too large: it has at least {count:,} {what} and the limit is "
                f"{limit:,}. Use fewer states, actions or steps."
            )


def check_states(states: int, max_states: int) -> None:
    if states > max_states:
        raise InputError(
            f"The game is too large: it has more than {max_states:,} states. Make it smaller, or "
            "raise max_states (--max-states)."
        )


def check_unmasked_size(
    horizon: int, layers: int, states: int, action_counts: Sequence[int], branching: int = 1
) -> None:
    """For a game in which every joint action is legal, and has `branching` outcomes."""
    cells = layers * states * math.prod(action_counts)
    check_size(horizon, states, math.prod(action_counts), cells, cells * branching)


def check_dense_size(what: str, shape: Sequence[int], cure: str) -> None:
    if math.prod(shape) > MAX_DENSE_ENTRIES:
        raise InputError(
            f"{what} is too large ({math.prod(shape):,} entries; the limit is "
            f"{MAX_DENSE_ENTRIES:,}). {cure}"
        )
