"""The field `Policy.table`, which is read as (rows, joint actions) but stored over legal cells."""

import math
from typing import Any

import numpy as np

from menash_envs.checks import Floats
from menash_pz.policy.distributions import to_cells, to_dense


class TableField:
    """It may be given in either form.

    A table with illegal actions in it stays as it was given, since they are a fault only in a state
    that play can reach.
    """

    def __get__(self, policy: Any, owner: type) -> Floats:
        if policy is None:
            raise AttributeError("table")  # tells `dataclass` that there is no default
        held = vars(policy)
        if "_dense" not in held:
            held["_dense"] = to_dense(held["_cells"], policy.legal, policy.action_counts)
            held["_dense"].flags.writeable = False  # an edit would not reach the cells
        dense: Floats = held["_dense"]
        return dense

    def __set__(self, policy: Any, table: Floats) -> None:
        held = vars(policy)
        held["_cells"] = held["_stored"] = np.asarray(table, np.float64)
        if np.shape(table) == (len(policy.legal), math.prod(policy.action_counts)):
            held["_cells"] = to_cells(held["_stored"], policy.legal, policy.action_counts)
            if np.count_nonzero(held["_cells"]) == np.count_nonzero(table):
                held["_stored"] = held["_cells"]
            else:
                held["_dense"] = held["_stored"]
