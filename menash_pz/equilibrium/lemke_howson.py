"""Lemke and Howson's path to a Nash equilibrium of a two-player game.

Player 0's action a has label a, and player 1's action b has label `counts[0] + b`. Tableau i
describes {x >= 0 : every reply to x earns at most 1} for player i's strategy x.
"""

from typing import Any

from numpy.typing import NDArray

from menash_envs.checks import Bools, Floats
from menash_pz.compiled import inline
from menash_pz.equilibrium.joint_actions import JointActions, normalise
from menash_pz.equilibrium.tableau import Tableau, leaving_row, pivot


@inline
def follow_path(
    space: JointActions,
    tableaux: tuple[Tableau, Tableau],
    payoffs: NDArray[Any],
    legal: Bools,
    limits: NDArray[Any],
    label: int,
    smallest_pivot: float,
    max_pivots: int,
    strategies: Floats,
) -> bool:
    """Drop `label` and pivot until it returns. Returns whether the path ended.

    `payoffs` lie in [0, 1]. `limits`, one a label, are nearly 1 and all differ, to break ties.
    """
    for player in range(2):
        _fill(space, tableaux[player], payoffs, legal, limits, player)
    player, entering = int(label >= space.counts[0]), label
    for _ in range(max_pivots):
        tableau, rows, columns = tableaux[player], space.counts[1 - player], space.counts[player]
        column = 1
        while tableau.column_variable[column] != entering:
            column += 1
        row = leaving_row(tableau, rows, column, smallest_pivot, 0)
        if row == 0:
            return False
        player, entering = 1 - player, tableau.row_variable[row]
        pivot(tableau, rows, columns, row, column)
        if entering == label:
            for player in range(2):
                _read(space, tableaux[player], player, strategies[player])
            return True
    return False


@inline
def _fill(
    space: JointActions,
    tableau: Tableau,
    payoffs: NDArray[Any],
    legal: Bools,
    limits: NDArray[Any],
    player: int,
) -> None:
    other = 1 - player
    for reply in range(space.counts[other]):
        tableau.row_variable[reply + 1] = other * space.counts[0] + reply
        tableau.entries[reply + 1, 0] = limits[tableau.row_variable[reply + 1]]
        for action in range(space.counts[player]):
            tableau.column_variable[action + 1] = player * space.counts[0] + action
            # An illegal reply earns 0, so it is never a best one and never enters the path.
            joint = action * space.strides[player] + reply * space.strides[other]
            tableau.entries[reply + 1, action + 1] = (1 + payoffs[other, joint]) * int(
                legal[other, reply]
            )


@inline
def _read(space: JointActions, tableau: Tableau, player: int, strategy: Floats) -> None:
    strategy[:] = 0.0
    for row in range(1, space.counts[1 - player] + 1):
        action = tableau.row_variable[row] - player * space.counts[0]
        if 0 <= action < space.counts[player]:
            strategy[action] = max(tableau.entries[row, 0], 0)
    normalise(strategy)
