"""The state of any learner that plays an equilibrium of optimistic Q-values.

That is Q and V for every side, and the start states seen.
"""

from typing import Any, NamedTuple

import numpy as np

from menash_envs.checks import Floats, Ints
from menash_pz.compiled import inline
from menash_pz.equilibrium.joint_actions import expected
from menash_pz.equilibrium.solver import best_deviation, equilibrate
from menash_pz.learners.outputs import before_solving
from menash_pz.learners.protocol import Bounds, Episode
from menash_pz.learners.sides import Sides, end_value, in_user_units
from menash_pz.learners.tabular import NO_ROW, Rows

LAZINESS = 0.05  # see `improve_policy`
ROUNDING = 1e-9  # a gain below this share of the return's range is no reason to solve again


class Values(NamedTuple):
    q: Floats  # (rows, sides, joint actions)
    v: Floats  # (rows, sides)
    slack: Floats  # (rows,) how far Q(s) can still move before pi(s) needs another look
    episodes: Ints  # (1,)
    starts: Ints  # (rows,) how many episodes began in each row
    start_rows: Ints  # the rows in which any did, in a list of length `num_start_rows[0]`
    num_start_rows: Ints


def new_values(rows: Rows, sides: Sides) -> Values:
    capacity, size = rows.policy.shape
    return Values(
        np.zeros((capacity, 2 * sides.pairs, size)),
        np.zeros((capacity, 2 * sides.pairs)),
        np.zeros(capacity),
        np.zeros(1, np.int64),
        np.zeros(capacity, np.int64),
        np.zeros(capacity, np.int64),
        np.zeros(1, np.int64),
    )


@inline
def start_at_caps(tables: Any, row: int) -> None:
    for side, cap in enumerate(tables.sides.cap[tables.rows.step[row]]):
        tables.values.q[row, side, :] = cap
        tables.values.v[row, side] = cap


@inline
def onward(sides: Sides, table: Floats, step: int, successor: int, side: int) -> float:
    """The entry of a table like V for what follows `step`."""
    return end_value(sides, step, side) if successor == NO_ROW else table[successor, side]


@inline
def solve_row(tables: Any, row: int) -> None:
    """pi(s) <- an equilibrium of the players' optimistic Q(s)."""
    before_solving(tables, row)
    equilibrate(
        tables.solver, tables.values.q[row], tables.rows.legal[row], tables.rows.policy[row]
    )


@inline
def set_expected_values(tables: Any, row: int) -> None:
    """V(s) <- the mean of Q(s) under pi(s)."""
    for side, q in enumerate(tables.values.q[row]):
        tables.values.v[row, side] = expected(tables.rows.policy[row], q)


@inline
def set_q(tables: Any, row: int, side: int, joint: int, q: float) -> None:
    """Change one entry of Q(s), and keep V(s) its mean under pi(s)."""
    values = tables.values
    change, values.q[row, side, joint] = q - values.q[row, side, joint], q
    values.v[row, side] += tables.rows.policy[row, joint] * change
    values.slack[row] -= abs(change)


@inline
def improve_policy(tables: Any, row: int, laziness: float) -> None:
    """Solve again if a deviation from pi(s) gains over `laziness` times the width of the bounds.

    No gain grows faster than Q(s) moves, so most visits need not even look.
    """
    rows, sides, values = tables.rows, tables.sides, tables.values
    is_solved = False
    while values.slack[row] < 0:
        set_expected_values(tables, row)
        v, slack = values.v[row], np.inf
        for player in range(len(rows.space.counts)):
            width = v[player] + v[player + sides.pairs if player < sides.pairs else 0]
            margin = laziness * max(width, 0.0) + ROUNDING * sides.span[0, player]
            if not is_solved:
                q, legal, policy = values.q[row, player], rows.legal[row], rows.policy[row]
                margin -= best_deviation(tables.solver, q, legal, policy, player) - v[player]
            slack = min(slack, margin)
        values.slack[row] = slack
        if slack < 0:
            solve_row(tables, row)
            is_solved = True


@inline
def finish_episode(tables: Any, episode: Episode) -> None:
    values, output, first = tables.values, tables.output, episode.rows[0]
    if values.starts[first] == 0:
        values.start_rows[values.num_start_rows[0]] = first
        values.num_start_rows[0] += 1
    values.starts[first] += 1
    values.episodes[0] += 1
    if output.saved.shape[1] > 0:
        width, best, pairs = -np.inf, -np.inf, tables.sides.pairs
        for pair in range(pairs):
            width = max(width, _start_value(values, pair) + _start_value(values, pair + pairs))
            best = max(best, output.start_values[pair] + output.start_values[pair + pairs])
        if width <= best:
            output.taken_at[0] = values.episodes[0]
            for side in range(2 * pairs):
                output.start_values[side] = _start_value(values, side)


@inline
def _start_value(values: Values, side: int) -> float:
    """V at the first step, averaged over the starts of all episodes so far."""
    total = 0.0
    for row in values.start_rows[: values.num_start_rows[0]]:
        total += values.starts[row] * values.v[row, side]
    mean: float = total / values.episodes[0]
    return mean


def start_bounds(tables: Any) -> Bounds:
    values, output = tables.values, tables.output
    if output.saved.shape[1] > 0 or values.episodes[0] == 0:
        return in_user_units(tables.sides, output.start_values)
    rows = values.start_rows[: values.num_start_rows[0]]
    return in_user_units(tables.sides, values.starts[rows] @ values.v[rows] / values.episodes[0])
