"""The averaged Markov policy, which stands in where a theorem's output is not Markov.

It is the weighted mean of the policies played at each (step, state). No theorem covers it.
"""

from typing import NamedTuple

import numpy as np

from menash_envs.checks import Floats, Ints
from menash_pz.compiled import inline
from menash_pz.learners.moments import learning_rate
from menash_pz.learners.tabular import Rows

AVERAGED = "averaged"


class Average(NamedTuple):
    policy: Floats  # (rows, joint actions), or (rows, 0) if no average is wanted
    visits: Ints  # (rows,)


def new_average(rows: Rows, output: str) -> Average:
    capacity, size = rows.policy.shape
    return Average(np.zeros((capacity, size * (output == AVERAGED))), np.zeros(capacity, np.int64))


@inline
def add_to_average(average: Average, row: int, played: Floats, lag: float) -> None:
    average.visits[row] += 1
    rate, mean = learning_rate(lag, average.visits[row]), average.policy[row]
    for joint in range(len(mean)):
        mean[joint] += rate * (played[joint] - mean[joint])


def averaged(average: Average, policy: Floats) -> Floats:
    """Put the average in `policy`, wherever there is one."""
    if average.policy.shape[1] > 0:
        visited = np.flatnonzero(average.visits)
        policy[visited] = average.policy[visited]
    return policy
