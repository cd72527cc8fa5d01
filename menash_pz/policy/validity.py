"""Whether the parts of a `Policy` fit together. They may come from a damaged file."""

import math
from typing import Any

import numpy as np

from menash_envs.checks import PROBABILITY_TOLERANCE, Floats
from menash_envs.model.cells import cell_counts, offsets_of
from menash_envs.model.clock import checked_clock
from menash_envs.model.limits import check_size
from menash_envs.model.state_keys import STATE_SOURCES
from menash_pz.policy import own_history


def fault_in(policy: Any, stored: Floats) -> str | None:
    """`stored` is its table, in the form in which it is held."""
    steps = checked_clock(policy.clock.given_horizon, policy.discount).steps
    counts = policy.action_counts
    check_size(steps, mask_bytes=len(counts) * max(counts))
    if not _parts_agree(policy, steps):
        return "its parts differ in size or kind"
    if not _masks_fit(policy):
        return "its masks do not fit its actions"
    exists = (policy.steps >= 0) & (policy.steps < steps)
    if policy.game_legal is not None:
        exists &= (policy.states >= 0) & (policy.states < policy.game_legal.shape[1])
    if not exists.all():
        return "it has rows for steps or states that do not exist"

    first = offsets_of(cell_counts(policy.legal))
    if stored.shape not in ((first[-1],), (len(policy.legal), math.prod(counts))):
        return "its table does not fit its masks"
    totals = np.add.reduceat(stored, first[:-1]) if stored.ndim == 1 else stored.sum(axis=1)
    if not ((stored >= 0).all() and (np.abs(totals - 1) <= PROBABILITY_TOLERANCE).all()):
        return "its table does not hold probabilities that sum to 1"
    return None


def _parts_agree(policy: Any, steps: int) -> bool:
    legal = policy.legal
    whole = policy.game_legal
    keys = policy.state_keys
    return bool(
        policy.steps.shape == policy.states.shape == legal.shape[:-2]
        and policy.steps.ndim == 1
        and policy.steps.dtype.kind == policy.states.dtype.kind == "i"
        and len(policy.agents) == len(policy.action_counts)
        and (policy.labels is None or len(policy.labels) == len(legal))
        and (policy.estimates is None or policy.estimates.shape == legal.shape[:2])
        and (whole is None or (whole.ndim == 4 and len(whole) in (1, steps)))
        and policy.state_source in (*STATE_SOURCES, *own_history.SOURCES)
        and (keys is None or (whole is not None and keys.shape == whole.shape[1:2]))
    )


def _masks_fit(policy: Any) -> bool:
    counts = policy.action_counts
    exists = np.arange(max(counts)) < np.array(counts)[:, None]
    all_masks = [policy.legal] if policy.game_legal is None else [policy.legal, policy.game_legal]
    for masks in all_masks:
        is_shaped = masks.dtype == np.bool_ and masks.shape[-2:] == exists.shape
        if not is_shaped or (masks & ~exists).any() or not masks.any(axis=-1).all():
            return False
    return True
