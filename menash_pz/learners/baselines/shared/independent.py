"""The base of learners whose players act independently. Their tables have no joint actions."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from menash_envs.checks import Floats, flag
from menash_envs.compiled.decorators import inline
from menash_pz.equilibrium.stage import copy_into, set_product
from menash_pz.learners.baselines.shared.averaging import (
    AVERAGED,
    Average,
    add_to_average,
    averaged,
    move_towards,
    new_average,
)
from menash_pz.learners.engine.built_in import BuiltInLearner
from menash_pz.learners.engine.moments import learning_rate
from menash_pz.learners.engine.rows import Rows, cells_of, strategies_of
from menash_pz.learners.engine.store import ACTIONS, Store


class Averages(NamedTuple):
    strategies: Floats  # (actions,) each player's own
    together: Average
    product: Floats  # scratch, or empty if `together` keeps no joint average


@dataclass(eq=False)
class IndependentLearner(BuiltInLearner):
    """Its tables have `averages`.

    Attributes:
        average_jointly: average the joint policies, not each player's strategies. That keeps the
            correlation which a general-sum CCE may need, but takes memory for each joint action.
    """

    average_jointly: bool = field(default=False, kw_only=True)

    plays_independently = True
    output_label = AVERAGED

    def new_averages(self, store: Store, name: str = "average") -> Averages:
        is_joint = flag("average_jointly", self.average_jointly)
        scratch = np.zeros(self.largest_stage.cells if is_joint else 0)
        parts = new_average(store, is_joint, name), scratch
        return Averages(store.array(f"{name}.strategies", ACTIONS), *parts)

    def output_cells(self) -> Floats:
        return self.cells_of(self.tables.averages)

    def cells_of(self, averages: Averages) -> Floats:
        cells = self.independent_play(averages.strategies)
        return averaged(self.tables.rows, averages.together, cells)


@inline
def add_to_averages(rows: Rows, averages: Averages, row: int, played: Floats, lag: float) -> None:
    """`played` begins with the row's strategies."""
    if len(averages.product) > 0:
        set_product(rows.counts[rows.row[row].node], played, averages.product)
    add_to_average(rows, averages.together, row, averages.product, lag)
    rate = learning_rate(lag, averages.together.visits[row])
    move_towards(averages.strategies[strategies_of(rows, row)], played, rate)


@inline
def copy_averages(rows: Rows, target: Averages, source: Averages, row: int) -> None:
    entries = strategies_of(rows, row)
    first, end = cells_of(rows, row)
    copy_into(target.strategies[entries], source.strategies[entries])
    copy_into(target.together.joint[first:end], source.together.joint[first:end])
    target.together.visits[row] = source.together.visits[row]
