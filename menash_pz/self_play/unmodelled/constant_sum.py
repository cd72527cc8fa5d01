"""Checks, episode by episode, that the players' rewards have a constant sum."""

import numpy as np

from menash_envs.checks import Floats
from menash_envs.model.clock import Clock
from menash_envs.model.sums import SUM_TOLERANCE
from menash_pz.self_play.terms import Evidence


def varying_sum(
    rewards: Floats, is_terminated: bool, clock: Clock, scale: float, evidence: Evidence
) -> str | None:
    """How this episode differs from the first, whose `total` and `size` go into `evidence`.

    In an endless game it is each step's sum that must be constant, and an ending pays 0. `scale`
    is the largest reward that there may be.
    """
    sums = rewards.sum(axis=1)
    if clock.is_endless:
        totals = sums.tolist()
        if is_terminated:
            totals.append(0.0)
        what = "a step's"
    else:
        totals = [float(sums @ clock.discount ** np.arange(len(sums)))]
        what = "an episode's"
    # The rewards of the two episodes set the tolerance, and a penalty in others does not.
    size = float(np.abs(rewards).max())
    first = totals[0] if evidence.total is None else evidence.total
    first_size = evidence.size
    if evidence.total is None or size < first_size / 2:
        evidence.total = totals[0]
        evidence.size = size
    size = max(size, first_size, min(scale, 1))
    for total in totals:
        if abs(total - first) > SUM_TOLERANCE * size * clock.steps:
            return f"{what} add up to {first:g}, and another's to {total:g}"
    return None
