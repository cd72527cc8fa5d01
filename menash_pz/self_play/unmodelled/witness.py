"""A few seeded episodes of random play, by which a checkpoint knows an environment again."""

import random
from typing import Any

import numpy as np

from menash_envs.foreign.adapter import Adapter
from menash_envs.foreign.listing.real_play import random_moves, reset_at_random
from menash_envs.foreign.side_play import on_the_side

EPISODES = 40
STEPS = 200  # in all
ROUNDING = 1e-6  # which may differ from machine to machine


def witness_of(adapter: Adapter) -> dict[str, Any] | None:
    """None if the environment does not repeat itself, even with every generator seeded."""
    first = _played(adapter)
    second = _played(adapter)
    return first if first is not None and second is not None and _agree(first, second) else None


def is_same_environment(adapter: Adapter, witness: dict[str, Any] | None) -> bool | None:
    """None if that cannot be told. Another version of NumPy may draw other numbers."""
    now = None if witness is None else _played(adapter)
    if witness is None or now is None:
        return None
    if _agree(witness, now):
        return True
    is_comparable = witness["numpy"] == now["numpy"] and witness_of(adapter) is not None
    return False if is_comparable else None


def _agree(first: dict[str, Any], second: dict[str, Any]) -> bool:
    if first["states"] != second["states"]:
        return False
    return np.allclose(first["rewards"], second["rewards"], rtol=ROUNDING, atol=0)


def _played(adapter: Adapter) -> dict[str, Any] | None:
    rng = random.Random(0)
    states: list[int | None] = []
    rewards: list[list[float]] = []
    try:
        with on_the_side(adapter.given_env, adapter.state_fn):
            random.seed(0)  # for an environment that ignores its seed
            np.random.seed(0)  # noqa: NPY002
            own = Adapter(adapter.given_env, adapter.state_fn, adapter.turn_based)
            for _ in range(EPISODES):
                masks = reset_at_random(own, rng)
                states.append(own.key())
                for move in random_moves(own, masks, rng, STEPS - len(rewards)):
                    states.append(None if move.masks is None else own.key())
                    rewards.append(move.rewards)
                if len(rewards) == STEPS:
                    break
    except Exception:  # training meets it too, and reports it
        return None
    return {"numpy": np.__version__, "states": states, "rewards": rewards}
