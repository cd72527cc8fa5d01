"""Own bounds and strategic exploration, in two-player zero-sum games.

With *own bounds*, each side's V(s) is the minimax value of that side's Q(s). So a state is not
uncertain for the sake of an action that the other player can already refute. With *strategic
exploration*, each player also plays the maximin strategy of its own optimistic Q(s), and no CCE.

Loftin, Saha, Devlin and Hofmann, "Strategically Efficient Exploration in Competitive Multi-agent
Reinforcement Learning", UAI 2021.
"""

from typing import NamedTuple

import numpy as np

from menash_envs.checks import Floats
from menash_envs.compiled.decorators import inline
from menash_pz.equilibrium.matrix_game import MatrixGame, guarantees, solve_matrix_game
from menash_pz.equilibrium.simplex import Simplex, new_simplex
from menash_pz.equilibrium.solver import LargestStage
from menash_pz.equilibrium.stage import copy_into, fill, set_product
from menash_pz.learners.engine.rows import Rows, actions_of, cells_of, strategies_of
from menash_pz.learners.engine.store import ACTIONS, ROWS, Store, Table, record
from menash_pz.learners.optimistic.values import (
    Values,
    allowed_gain,
    note_change,
    set_strategies,
    start_rule,
    update_v,
)
from menash_pz.learners.sides import Sides

# As in `values.STATUS`, but for one side's matrix game.
STATUS = record(slack="f8", wait="i4")


class OwnBounds(NamedTuple):
    is_strategic: bool
    strategies: Floats  # (actions, sides) both players', in each side's matrix game
    status: Table  # (rows, sides) of STATUS
    simplex: Simplex


def new_own_bounds(
    store: Store, sides: Sides, largest_stage: LargestStage, is_strategic: bool
) -> OwnBounds:
    return OwnBounds(
        is_strategic,
        store.array("own_bounds.strategies", ACTIONS, 2 * sides.pairs),
        store.array("own_bounds.status", ROWS, 2 * sides.pairs, dtype=STATUS),
        new_simplex(*largest_stage.counts),
    )


@inline
def maximiser(side: int) -> int:
    """The player who wants the side's return high. Sides 2 and 3 are sides 0 and 1, negated."""
    return side if side < 2 else 3 - side


@inline
def side_game(own: OwnBounds, rows: Rows, q: Floats, row: int, side: int) -> MatrixGame:
    first_cell, end_cell = cells_of(rows, row)
    first, middle = actions_of(rows, row, 0)
    _, end = actions_of(rows, row, 1)
    return MatrixGame(
        q[first_cell:end_cell, side],
        1.0 if maximiser(side) == 0 else -1.0,
        own.strategies[first:middle, side],
        own.strategies[middle:end, side],
    )


@start_rule.register(OwnBounds)
def _start_uniform(own: OwnBounds, rows: Rows, row: int) -> None:
    for player in range(2):
        first, end = actions_of(rows, row, player)
        for side in range(own.strategies.shape[1]):
            fill(own.strategies[first:end, side], 1 / (end - first))


@note_change.register(OwnBounds)
def _follow_change(
    own: OwnBounds, rows: Rows, values: Values, row: int, cell: int, side: int, change: float
) -> None:
    """V(s) stays the mean under the side's strategies, until they are solved again."""
    entry = rows.row[row]
    counts = rows.counts[entry.node]
    # Without signs, the division is several times faster.
    a, b = divmod(np.uint32(cell - entry.first_cell), np.uint32(counts[1]))
    x = own.strategies[entry.first_action + a, side]
    y = own.strategies[entry.first_action + counts[0] + b, side]
    values.v[row, side] += x * y * change
    # A rise helps the row player's best reply, and a fall helps the column player's.
    rise = change if maximiser(side) == 0 else -change
    own.status[row, side].slack -= max(y * rise, -x * rise)


@set_strategies.register(OwnBounds)
def _copy_strategies(own: OwnBounds, rows: Rows, values: Values, row: int, side: int) -> None:
    strategies = own.strategies[strategies_of(rows, row), side]
    copy_into(values.solver.strategies[: len(strategies)], strategies)


@update_v.register(OwnBounds)
def _solve_stale_games(own: OwnBounds, rows: Rows, values: Values, row: int) -> None:
    is_changed = False
    for side in range(values.v.shape[1]):
        status = own.status[row, side]
        if status.wait > 0:
            status.wait -= 1
        elif status.slack < 0:
            is_changed |= _solve_if_stale(own, rows, values, row, side)
    if is_changed and own.is_strategic:
        _play_own_strategies(own, rows, values, row)


@inline
def _solve_if_stale(own: OwnBounds, rows: Rows, values: Values, row: int, side: int) -> bool:
    """Solve again if best replies gain a share of the bounds' width. Returns whether it did."""
    status = own.status[row, side]
    game = side_game(own, rows, values.q, row, side)
    secured, conceded = guarantees(game)
    status.slack = allowed_gain(values, values.v, row, side) - (conceded - secured)
    if status.slack >= 0:
        return False
    value, is_mixed = solve_matrix_game(game, own.simplex)
    values.v[row, side] = game.sign * value
    status.slack = allowed_gain(values, values.v, row, side)
    if is_mixed:
        status.wait = int(values.resolve_delay * len(game.payoffs))
    return True


@inline
def _play_own_strategies(own: OwnBounds, rows: Rows, values: Values, row: int) -> None:
    """Side i is what player i maximises, so player i takes its strategy from there."""
    scratch = values.solver.strategies
    start = strategies_of(rows, row).start
    for player in range(2):
        first, end = actions_of(rows, row, player)
        copy_into(scratch[first - start : end - start], own.strategies[first:end, player])
    first, end = cells_of(rows, row)
    set_product(rows.counts[rows.row[row].node], scratch, rows.policy[first:end])
