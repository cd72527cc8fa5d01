"""Tests the mark `is_parallelizable`, which many games of turns have copied from a template."""

import random
import warnings
from contextlib import suppress
from typing import Any

from pettingzoo import AECEnv

from menash_envs.foreign.adapter import Adapter, StateFn
from menash_envs.foreign.listing.real_play import random_moves, reset_at_random
from menash_envs.foreign.side_play import on_the_side
from menash_envs.foreign.turns import FalseMarkError, Turns

EPISODES = 20
ROUNDS = 200  # in all


def checked_adapter(env: Any, state_fn: StateFn | None = None) -> Adapter:
    """An adapter that takes the game as one of turns, if random play shows that it is one."""
    adapter = Adapter(env, state_fn)
    if not isinstance(adapter.env, Turns) or adapter.turn_based or not isinstance(env, AECEnv):
        return adapter
    if (fault := _fault_in_rounds(env)) is None:
        return adapter
    warnings.warn(f"{fault} So it is taken as a game of turns, with one move a step.", stacklevel=3)
    return Adapter(env, state_fn, in_turns=True)


def could_be_rounds(adapter: Adapter) -> bool:
    """Whether a game of turns would pass as one of sealed moves, if it had the mark."""
    if not adapter.turn_based or len(adapter.agents) == 1:
        return False
    with on_the_side(adapter.env):
        return _fault_in_rounds(Turns(adapter.env.aec, one_at_a_time=False)) is None


def _fault_in_rounds(env: Any) -> str | None:
    # Any other failure is met again, and reported, when the environment is put to use.
    with suppress(Exception), on_the_side(env):
        try:
            _play_rounds(Adapter(env))
        except FalseMarkError as error:
            return error.fault
    return None


def _play_rounds(adapter: Adapter) -> None:
    rng = random.Random(0)
    rounds = 0
    for _ in range(EPISODES):
        masks = reset_at_random(adapter, rng)
        for _ in random_moves(adapter, masks, rng, ROUNDS // 4):
            rounds += 1
        if rounds >= ROUNDS:
            return
