"""The calls of a learner that draws random numbers, which the run's seed must fix.

In compiled code, `random` and `numpy.random` draw from numba's own generators. They are seeded
at each episode's first call, so that a resumed run draws as an unbroken one does.
"""

import random
from collections.abc import Callable
from typing import Any

import numpy as np

from menash_envs.compiled.decorators import inline
from menash_pz.learners.engine.hooks import EPISODES, Tables

STRIDE = 2_654_435_761  # odd, so that no two episodes of a run share a seed


def seeded(function: Callable[..., Any]) -> Callable[..., Any]:
    def with_seed(t: Tables, *arguments: Any) -> Any:
        _seed_once(t)
        return function(t, *arguments)

    return inline(with_seed)


@inline
def _seed_once(t: Tables) -> None:
    episode = t.workings.progress[EPISODES]
    if t.workings.seeded_at[0] != episode:
        t.workings.seeded_at[0] = episode
        seed = (t.workings.seed + STRIDE * episode) % 2**32
        np.random.seed(seed)  # noqa: NPY002
        random.seed(seed ^ STRIDE)
