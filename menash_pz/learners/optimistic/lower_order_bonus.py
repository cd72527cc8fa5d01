"""The lower-order term of the bonus, which keeps a few unlucky samples from ruling an action out.

With n visits to a joint action and N to its state, it is

    (c_const + c_sqrt_n * sqrt(N)) * (range + c_td * td_error) / n.

`range` is that of the remaining return. A few samples cannot estimate an action's variance, so
`td_error` is a running root mean square of the positive TD errors of all actions at that step. Its
largest value so far is used, because it falls once play prefers actions with no noise. The term is
brought up to date whenever N doubles.

Mixed play tries many actions by itself. A player who moves alone never mixes, and only this term
brings an unlucky action back, so there `c_sqrt_n` is multiplied by `c_lone_mover`.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from menash_envs.compiled.decorators import inline
from menash_pz.learners.engine.rows import Rows, cells_of, has_one_mover
from menash_pz.learners.engine.store import ROWS, Store, Table, record
from menash_pz.learners.sides import Sides
from menash_pz.learners.tuning import Tuning

ROW = record(visits="i8", weight="f8")  # N, and the bonus times n / range
STEP = record(squared_surprise="f8", peak="f8")  # a running mean, and its highest value
TD_ERROR_RATE = 0.002


class LowerOrderBonus(NamedTuple):
    c_const: float
    c_sqrt_n: float
    c_td: float
    c_lone_mover: float
    row: Table  # (rows,) of ROW
    step: Table  # (H,) of STEP


def new_lower_order_bonus(
    store: Store, sides: Sides, tuning: Tuning, scale: float
) -> LowerOrderBonus:
    return LowerOrderBonus(
        tuning.c_const * scale,
        tuning.c_sqrt_n * scale,
        tuning.c_td,
        tuning.c_lone_mover,
        # Checkpoints hold these arrays under this older name, so it must stay.
        store.array("second_chance.row", ROWS, dtype=ROW),
        store.fixed("second_chance.step", np.zeros(len(sides.v_max), STEP)),
    )


@inline
def note_td_error(lower_order: LowerOrderBonus, step: int, excess: float) -> None:
    """Only upwards, since targets also fall as optimism fades."""
    errors = lower_order.step[step]
    td_error = max(excess, 0.0)
    errors.squared_surprise += TD_ERROR_RATE * (td_error * td_error - errors.squared_surprise)
    errors.peak = max(errors.peak, errors.squared_surprise)


@inline
def count_visit(lower_order: LowerOrderBonus, rows: Rows, sides: Sides, row: int) -> bool:
    """Returns whether the bonus of all the row's cells has changed."""
    lower_order.row[row].visits += 1
    visits = lower_order.row[row].visits
    if visits & (visits - 1):
        return False
    update_weight(lower_order, rows, sides, row, visits)
    return True


@inline
def cells_to_refresh(
    lower_order: LowerOrderBonus, rows: Rows, sides: Sides, row: int, played: int
) -> range:
    """Counts a visit. Returns the cells whose bonus that has changed: the one played, or all."""
    first = played
    end = played + 1
    if count_visit(lower_order, rows, sides, row):
        first, end = cells_of(rows, row)
    return range(first, end)


@inline
def update_weight(
    lower_order: LowerOrderBonus, rows: Rows, sides: Sides, row: int, visits: int
) -> None:
    step = rows.row[row].step
    v_range = 1e-300  # not 0, as it is divided by
    for side in range(sides.pairs):
        v_range = max(v_range, sides.v_range[step, side])
    td_error = sqrt(lower_order.step[step].peak) / v_range
    c_sqrt_n = lower_order.c_sqrt_n
    if has_one_mover(rows, row):
        c_sqrt_n *= lower_order.c_lone_mover
    lower_order.row[row].weight = (lower_order.c_const + c_sqrt_n * sqrt(visits)) * (
        1 + lower_order.c_td * td_error
    )
