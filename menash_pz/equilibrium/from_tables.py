"""The one-step solvers as plain functions of a payoff table."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from menash_envs.checks import Bools, Floats, InputError, finite_array, finite_rewards, float_array
from menash_envs.model.scale import ordinary_spread
from menash_pz.equilibrium.careful import careful_equilibrium
from menash_pz.equilibrium.choice import check_selection

Masks = Sequence[ArrayLike] | None


def zero_sum(matrix: ArrayLike, masks: Masks = None) -> tuple[float, Floats, Floats]:
    """Solve a two-player zero-sum matrix game.

    Args:
        matrix: (A, B), what the column player pays the row player.
        masks: for each player, a vector in which 0 rules an action out.

    Returns:
        The value, the row player's strategy and the column player's strategy.

    Example:
        >>> value, row, column = zero_sum([[3, -1], [-1, 1]])
        >>> round(value, 3)
        0.333
    """
    table = float_array("matrix", matrix)
    if table.ndim != 2 or table.size == 0:
        raise InputError(f"matrix must have shape (A, B), not {table.shape}.")
    joint = _equilibrium("minimax", np.stack([table, -table], axis=-1), masks, None)
    played = joint > 0
    return float(joint[played] @ table[played]), joint.sum(axis=1), joint.sum(axis=0)


def cce(payoffs: ArrayLike, masks: Masks = None, *, select: str = "welfare") -> Floats:
    """A coarse correlated equilibrium of a one-step game.

    Args:
        payoffs: of shape (A1, ..., Am, m).
        masks: for each player, a vector in which 0 rules an action out.
        select: takes the equilibrium with the most "welfare" (the sum of payoffs), the most "fair"
            (for the worst-off player), or the most "entropy".

    Returns:
        A joint distribution of shape (A1, ..., Am).
    """
    return _equilibrium("cce", payoffs, masks, select)


def ce(payoffs: ArrayLike, masks: Masks = None, *, select: str = "welfare") -> Floats:
    """A correlated equilibrium of a one-step game.

    Args:
        payoffs: of shape (A1, ..., Am, m).
        masks: for each player, a vector in which 0 rules an action out.
        select: takes the equilibrium with the most "welfare" (the sum of payoffs), the most "fair"
            (for the worst-off player), or the most "entropy".

    Returns:
        A joint distribution of shape (A1, ..., Am).

    Example:
        >>> chicken = [[[6, 6], [2, 7]], [[7, 2], [0, 0]]]
        >>> ce(chicken).round(2).tolist()
        [[0.5, 0.25], [0.25, 0.0]]
    """
    return _equilibrium("ce", payoffs, masks, select)


def nash(payoffs: ArrayLike, masks: Masks = None) -> Floats:
    """A Nash equilibrium of a one-step game.

    Args:
        payoffs: of shape (A1, ..., Am, m).
        masks: for each player, a vector in which 0 rules an action out.

    Returns:
        A joint distribution of shape (A1, ..., Am).
    """
    return _equilibrium("nash", payoffs, masks, None)


def _equilibrium(kind: str, payoffs: ArrayLike, masks: Masks, select: str | None) -> Floats:
    table = float_array("payoffs", payoffs)
    if table.ndim < 2 or table.shape[-1] != table.ndim - 1 or table.size == 0:
        raise InputError(f"payoffs must have shape (A1, ..., Am, m), not {table.shape}.")
    check_selection(kind, select)
    legal = np.ix_(*_checked_masks(masks, table.shape[:-1]))
    is_legal = np.zeros(table.shape, np.bool_)
    is_legal[legal] = True
    table = finite_rewards("payoffs", table, is_legal)
    spreads = np.array([ordinary_spread(column) for column in np.moveaxis(table[legal], -1, 0)])
    joint = np.zeros(table.shape[:-1])
    joint[legal] = careful_equilibrium(table[legal], kind, select, spreads)
    return joint


def _checked_masks(masks: Masks, counts: tuple[int, ...]) -> list[Bools]:
    masks = [np.ones(count) for count in counts] if masks is None else masks
    flags = [finite_array("masks", mask) != 0 for mask in masks]
    if [mask.shape for mask in flags] != [(count,) for count in counts]:
        raise InputError(f"masks needs one vector a player, of lengths {counts}.")
    if not all(mask.any() for mask in flags):
        raise InputError("A mask leaves its player no legal action; allow at least one.")
    return flags
