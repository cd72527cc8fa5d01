"""Random play in the environment as it is, with its own generators and nothing replaced."""

import random
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from menash_envs.foreign.adapter import Actions, Adapter


class RealMove(NamedTuple):
    step: int
    joint_action: int  # counted among those that were legal
    actions: Actions
    rewards: list[float]
    masks: bytes | None  # after the move; None if the episode is over


def reset_at_random(adapter: Adapter, rng: random.Random) -> bytes:
    """Returns the masks."""
    adapter.reset(rng.randrange(2**31))
    return adapter.masks()


def random_moves(
    adapter: Adapter,
    masks: bytes,
    rng: random.Random,
    most: int,
    steer: Callable[[int], int] | None = None,
) -> Iterator[RealMove]:
    """Play on from a reset, uniformly; or with the joint action that `steer` gives each step."""
    for step in range(most):
        if steer is None:
            joint_action, actions = _draw_actions(adapter, masks, rng)
        else:
            joint_action = steer(step)
            actions = adapter.choices(masks)[joint_action]
        rewards, is_over = adapter.step(actions)
        if is_over:
            yield RealMove(step, joint_action, actions, rewards, None)
            return
        masks = adapter.masks()
        yield RealMove(step, joint_action, actions, rewards, masks)


def _draw_actions(adapter: Adapter, masks: bytes, rng: random.Random) -> tuple[int, Actions]:
    numbers = []
    joint_action = 0
    first = 0
    for count in adapter.action_counts:
        legal = np.frombuffer(masks, np.bool_, count, first).nonzero()[0]
        rank = rng.randrange(len(legal))
        numbers.append(int(legal[rank]))
        joint_action = joint_action * len(legal) + rank
        first += count
    return joint_action, adapter.named(numbers)
