"""Refuses tables that are not those of a game. `game` is a `MarkovGame` that is being made."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from menash_envs.checks import (
    PROBABILITY_TOLERANCE,
    USE_LEGAL,
    Bools,
    Floats,
    InputError,
    Ints,
    player_ranges,
)
from menash_envs.model.cells import cell_actions
from menash_envs.model.limits import check_size
from menash_envs.model.scale import slack
from menash_envs.model.transitions import END, Dynamics


def checked_masks(legal: ArrayLike, horizon: int, counts: tuple[int, ...]) -> Bools:
    masks = np.asarray(legal)
    if masks.shape[2:] != (len(counts), max(counts, default=0)) or len(masks) not in (1, horizon):
        raise InputError(
            f"legal has shape {masks.shape}; it needs (1 or {horizon}, states, {len(counts)}, "
            f"{max(counts, default=0)}), one mask a player."
        )
    check_size(horizon, masks.shape[1], mask_bytes=masks.size)
    masks = np.require(masks, np.bool_, ["C", "A", "W"])
    if any(masks[:, :, player, count:].any() for player, count in enumerate(counts)):
        raise InputError(f"legal allows an action that does not exist; players have {counts}.")
    sizes = masks.sum(axis=-1, dtype=np.int32).prod(axis=-1, dtype=np.float64)
    check_size(joint_actions=int(sizes.max(initial=0)), cells=int(sizes.sum()))
    return masks


def covering(name: str, declared: ArrayLike, actual: Floats) -> Floats:
    """Check that a declared range holds each player's actual (low, high)."""
    ranges = player_ranges(name, declared, len(actual))
    for player, ((low, high), (least, most)) in enumerate(zip(ranges, actual)):
        below, above = slack(np.array([least, most]), 1e-10)
        if least < low - below or most > high + above:
            raise InputError(
                f"{name} is ({low:g}, {high:g}) for player_{player}, but the game pays from "
                f"{least:g} to {most:g}. Widen {name}."
            )
    return ranges


def check_descriptions(game: Any, action_names: Sequence[Sequence[str]] | None) -> None:
    if any(isinstance(names, str) for names in action_names or ()):
        raise InputError("action_names needs one list of names a player, not one name.")
    if game.features is not None and game.features.shape[:-1] != game.legal.shape[1:3]:
        raise InputError(f"features needs the shape ({game.num_states}, {game.num_players}, any).")
    if game.appearance and not game.appearance.fits(game.num_states, game.action_counts):
        raise InputError("The game's appearance does not fit its states and actions.")
    if game.state_names is not None and len(game.state_names) != game.num_states:
        raise InputError(f"state_names needs {game.num_states} names, one a state.")
    if game.action_names and tuple(map(len, game.action_names)) != game.action_counts:
        raise InputError(f"action_names needs one list a player, sized {game.action_counts}.")


def _place(game: Any, layer: int, state: int) -> str:
    return f"state {game.state_name(state)}" + ("" if game.is_stationary else f", step {layer}")


def cell_name(game: Any, first_cell: Ints, cell: int) -> str:
    node = int(np.searchsorted(first_cell, cell, "right")) - 1
    layer, state = divmod(node, game.num_states)
    _, actions = cell_actions(game.legal[layer, state, None])
    chosen = (int(played[cell - first_cell[node]]) for played in actions)
    names = ", ".join(game.action_name(*choice) for choice in enumerate(chosen))
    return f"{_place(game, layer, state)}, actions ({names})"


def check_can_move(game: Any) -> None:
    stuck = np.argwhere(~game.legal.any(axis=-1))
    if len(stuck):
        layer, state, player = stuck[0]
        raise InputError(
            f"player_{player} has no legal action in {_place(game, layer, state)}. Allow at "
            "least one, such as a move that does nothing."
        )


def check_outcomes(game: Any, first_cell: Ints, table: Dynamics) -> None:
    offsets, next_state, probability, rewards = table
    empty = np.flatnonzero(np.diff(offsets) == 0)
    if len(empty):
        place = cell_name(game, first_cell, empty[0])
        raise InputError(f"The transition probabilities of {place} sum to 0, not to 1.")
    for fault, wrong in (
        ("A probability is negative or NaN", ~(probability >= 0)),
        ("A reward is NaN or infinite", ~table.by_outcome(np.isfinite(rewards.sum(axis=1)))),
        ("A next state does not exist", (next_state < END) | (next_state >= game.num_states)),
    ):
        if wrong.any():
            owner = int(np.searchsorted(offsets, wrong.argmax(), "right")) - 1
            cure = f" {USE_LEGAL}" if "reward" in fault else ""
            raise InputError(f"{fault} in {cell_name(game, first_cell, owner)}.{cure}")
    totals = np.add.reduceat(probability, offsets[:-1])
    faulty = np.flatnonzero(np.abs(totals - 1) > PROBABILITY_TOLERANCE)
    if len(faulty):
        cell = faulty[0]
        raise InputError(
            f"The transition probabilities of {cell_name(game, first_cell, cell)} sum to "
            f"{totals[cell]:.9g}, not to 1."
        )
