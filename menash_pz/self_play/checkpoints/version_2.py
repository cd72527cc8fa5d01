"""Migrates checkpoints of format version 2, whose general-sum plans read two successors a cell."""

import numpy as np

from menash_envs.storage import Arrays
from menash_pz.learners.me_nash.successors import OTHERS, REMEMBERED, UNTOLD
from menash_pz.learners.optimistic.general_sum import counts

RULE = {"exploration": "cce", "own_bounds": False}  # of ME-Nash-QL, up to this version


def with_counts(old: Arrays) -> Arrays:
    """Adds the tables of `Counts`, from the slots. What those did not remember is uncounted."""
    slots = old["slots"]
    size, _, players = slots.shape
    visits = slots["visits"][..., 0].astype(np.int64)
    cells = np.zeros(size, counts.CELL)
    cells["visits"] = visits.sum(axis=1)
    cells["untold"] = visits[:, UNTOLD:].sum(axis=1)
    cells["uncounted"] = visits[:, OTHERS]

    shares = (visits / np.maximum(cells["visits"], 1)[:, None])[..., None]
    rewards = np.zeros((size, players), counts.REWARD)
    rewards["average"] = (shares * slots["reward"]).sum(axis=1)
    offsets = slots["reward"] - rewards["average"][:, None]
    rewards["variance"] = (shares * (slots["reward_variance"] + offsets**2)).sum(axis=1)

    pool = np.zeros((size, counts.ENTRIES_PER_CELL), counts.ENTRY)
    used = 0
    for slot in range(REMEMBERED):
        owners = np.flatnonzero(visits[:, slot])
        entries = pool.ravel()[used : used + len(owners)]
        entries["cell"] = owners
        entries["successor"] = slots["successor"][owners, slot, 0]
        entries["visits"] = visits[owners, slot]
        entries["older"] = cells["newest"][owners]
        cells["newest"][owners] = used + 1 + np.arange(len(owners))
        used += len(owners)
    return old | {
        "counts.cells": cells,
        "counts.rewards": rewards,
        "counts.pool": pool,
        "counts.used": np.array([used], np.int64),
    }
