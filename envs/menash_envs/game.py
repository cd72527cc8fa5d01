"""A finite-horizon Markov game, held as sparse tables."""

import hashlib
import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from menash_envs.board import Board
from menash_envs.checks import (
    PROBABILITY_TOLERANCE,
    Bools,
    Floats,
    InputError,
    distributions,
    player_ranges,
    whole_number,
)
from menash_envs.dense import sparse_form
from menash_envs.storage import PathLike, read_archive, write_archive
from menash_envs.transitions import (
    END,
    Transitions,
    Walk,
    check_size,
    cumulative_probability,
    legal_joint_actions,
    remaining_return_bounds,
)

FORMAT_VERSION = 1
SUM_TOLERANCE = 1e-6  # of the rewards' spread, within which returns count as constant-sum


class MarkovGame:
    """An m-player game that lasts at most `horizon` steps.

    Make one with `from_arrays`, `build_game`, `load_game` or `from_openspiel`. A finished episode
    is worth 0 from there on.

    Attributes:
        initial: (S,) the start distribution.
        legal: (1 or H, S, m, max A) masks; the first axis is 1 in a stationary game.
        reachable: (H, S) which states can occur at which step.
        reward_range: (m, 2) bounds on one step's reward.
        return_range: (m, 2) declared bounds on the return from any step on, or None.
        return_bounds: (H, m, 2) what the two ranges imply for the return from each step on.
    """

    def __init__(
        self,
        horizon: int,
        action_counts: Sequence[int],
        legal: Bools,
        transitions: Transitions,
        initial: ArrayLike,
        *,
        name: str = "game",
        state_names: Sequence[str] | None = None,
        action_names: Sequence[Sequence[str]] | None = None,
        reward_range: ArrayLike | None = None,
        return_range: ArrayLike | None = None,
        board: Callable[[int], Board] | None = None,
    ) -> None:
        self.name = name
        self.horizon = whole_number("horizon", horizon)
        self.action_counts = tuple(whole_number("An action count", n) for n in action_counts)
        self.num_players = len(self.action_counts)
        self.num_joint_actions = math.prod(self.action_counts)
        layers, self.num_states = legal.shape[:2]
        check_size(self.horizon, layers, self.num_states, self.action_counts)
        self.is_stationary = layers == 1
        self.legal = np.ascontiguousarray(legal)
        self.board = board
        self.state_names = None if state_names is None else tuple(map(str, state_names))
        self.action_names = (
            None if action_names is None else tuple(tuple(map(str, own)) for own in action_names)
        )
        self._check_names()

        self.initial = distributions("initial", initial)
        if self.initial.shape != (self.num_states,):
            raise InputError(
                f"initial has shape {self.initial.shape}; it needs ({self.num_states},), one "
                "probability a state."
            )
        self.transitions = transitions
        self._check_masks()
        self._check_outcomes()

        self._walk = walk = Walk(transitions, layers, self.horizon, self.initial)
        self.reachable = walk.reachable
        self.ends_early = walk.ends_early
        possible_rewards = transitions.rewards[walk.possible_outcomes()]
        self.paid_range = np.array([(own.min(), own.max()) for own in possible_rewards.T])
        declared = self.paid_range if reward_range is None else reward_range
        self.reward_range = covering("reward_range", declared, self.paid_range)
        self.return_range = (
            None if return_range is None else self.checked_return_range(return_range)
        )
        self.return_bounds = remaining_return_bounds(
            self.horizon, self.reward_range, self.ends_early, self.return_range
        )
        self.constant_sum = self._constant_sum(walk, possible_rewards)

    @classmethod
    def from_arrays(
        cls,
        transitions: ArrayLike,
        rewards: ArrayLike,
        initial: ArrayLike,
        *,
        horizon: int | None = None,
        legal: Sequence[ArrayLike] | None = None,
        terminal: ArrayLike | None = None,
        **details: Any,
    ) -> Self:
        """Make a game from dense arrays.

        Args:
            transitions: (H, S, A1, ..., Am, S) probabilities of the next state.
            rewards: (H, S, A1, ..., Am, m), or (H, S, A1, ..., Am, S, m) if they depend on the
                next state.
            initial: (S,) probabilities of the start state.
            horizon: repeats arrays of one step that many times, without copies.
            legal: one mask a player, of shape (S, A_i) or (H, S, A_i).
            terminal: (S,) flags. Entering a flagged state ends the episode.
            **details: `name`, `state_names`, `action_names`, `reward_range`, `return_range`.
        """
        return cls(*sparse_form(transitions, rewards, horizon, legal, terminal), initial, **details)

    @property
    def is_zero_sum(self) -> bool:
        """Whether there are two players whose returns add up to one constant in every episode."""
        return self.constant_sum is not None

    @property
    def agents(self) -> tuple[str, ...]:
        return tuple(f"player_{player}" for player in range(self.num_players))

    def layer(self, step: int) -> int:
        return 0 if self.is_stationary else step

    def state_name(self, state: int) -> str:
        return str(state) if self.state_names is None else self.state_names[state]

    def action_name(self, player: int, action: int) -> str:
        return str(action) if self.action_names is None else self.action_names[player][action]

    @cached_property
    def cumulative(self) -> Floats:
        return cumulative_probability(self.transitions)

    @cached_property
    def fingerprint(self) -> str:
        """Identifies the rules. Names, and the last bits of probabilities, do not count."""
        digest = hashlib.sha256(repr((self.horizon, self.action_counts)).encode())
        offsets, next_state, probability, rewards = self.transitions
        for array in (offsets, next_state, rewards + 0.0):
            digest.update(np.ascontiguousarray(array).data)
        for array in (self.initial, probability):
            digest.update(array.astype(np.float32).data)
        return digest.hexdigest()[:16]

    def save(self, path: PathLike) -> None:
        """Write the game as a versioned `.npz` file, which `load_game` reads."""
        header = {
            "horizon": self.horizon,
            "action_counts": self.action_counts,
            "details": {
                "name": self.name,
                "state_names": self.state_names,
                "action_names": self.action_names,
                "reward_range": self.reward_range,
                "return_range": self.return_range,
            },
        }
        arrays = {"legal": self.legal, "initial": self.initial, **self.transitions._asdict()}
        write_archive(path, "game", FORMAT_VERSION, header, arrays)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        with read_archive(path, "game", FORMAT_VERSION) as (header, arrays):
            table = Transitions._make(arrays[field] for field in Transitions._fields)
            sizes = header["horizon"], header["action_counts"]
            return cls(*sizes, arrays["legal"], table, arrays["initial"], **header["details"])

    def __repr__(self) -> str:
        kind = "zero-sum" if self.is_zero_sum else "general-sum"
        actions = "x".join(map(str, self.action_counts))
        return f"<MarkovGame {self.name}: {kind}, H={self.horizon}, S={self.num_states}, {actions}>"

    def _check_names(self) -> None:
        if self.state_names is not None and len(self.state_names) != self.num_states:
            raise InputError(f"state_names needs {self.num_states} names, one a state.")
        if self.action_names and tuple(map(len, self.action_names)) != self.action_counts:
            raise InputError(f"action_names needs one list a player, sized {self.action_counts}.")

    def _place(self, layer: int, state: int) -> str:
        return f"state {self.state_name(state)}" + ("" if self.is_stationary else f", step {layer}")

    def _cell_name(self, cell: int) -> str:
        layer, state, *actions = map(
            int, np.unravel_index(cell, (*self.legal.shape[:2], *self.action_counts))
        )
        names = ", ".join(self.action_name(*choice) for choice in enumerate(actions))
        return f"{self._place(layer, state)}, actions ({names})"

    def _check_masks(self) -> None:
        for layer, state, player in np.argwhere(~self.legal.any(axis=-1))[:1]:
            raise InputError(
                f"player_{player} has no legal action in {self._place(layer, state)}. Allow at "
                "least one, such as a move that does nothing."
            )

    def _check_outcomes(self) -> None:
        offsets, next_state, probability, rewards = self.transitions
        legal = legal_joint_actions(self.legal, self.action_counts).ravel()
        counts = np.diff(offsets)
        if (
            counts.shape != legal.shape
            or (counts < 0).any()
            or not offsets[-1] == len(next_state) == len(probability)
            or rewards.shape != (len(probability), self.num_players)
        ):
            raise InputError("The transition tables do not match the game's sizes.")
        cell_of = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
        for fault, wrong in (
            ("A probability is negative or NaN", ~(probability >= 0)),
            ("A reward is NaN or infinite", ~np.isfinite(rewards).all(axis=1)),
            ("A next state does not exist", (next_state < END) | (next_state >= self.num_states)),
        ):
            if wrong.any():
                raise InputError(f"{fault} in {self._cell_name(cell_of[wrong.argmax()])}.")
        totals = np.bincount(cell_of, probability, minlength=len(counts))
        for cell in np.flatnonzero(np.abs(totals - legal) > PROBABILITY_TOLERANCE)[:1]:
            raise InputError(
                f"The transition probabilities of {self._cell_name(cell)} sum to "
                f"{totals[cell]:.9g}, not to {int(legal[cell])}."
            )

    def checked_return_range(self, declared: ArrayLike) -> Floats:
        """Refuse a declared range that the return from some step on can leave."""
        actual = [
            (-self._walk.highest_returns(-own).max(), self._walk.highest_returns(own).max())
            for own in self.transitions.rewards.T
        ]
        return covering("return_range", declared, np.array(actual))

    def _constant_sum(self, walk: Walk, possible_rewards: Floats) -> float | None:
        if self.num_players != 2:
            return None
        if not possible_rewards.sum(axis=1).any():
            return 0.0
        sums = self.transitions.rewards.sum(axis=1)
        lowest, highest = -walk.highest_returns(-sums)[0], walk.highest_returns(sums)[0]
        spread = min(np.ptp(own) for own in possible_rewards.T)
        rounding = 4 * np.spacing(self.horizon * np.abs(possible_rewards).max())
        if highest - lowest > self.horizon * (SUM_TOLERANCE * spread + rounding):
            return None
        return float(lowest + highest) / 2


def covering(name: str, declared: ArrayLike, actual: Floats) -> Floats:
    """Check that a declared range holds each player's actual (low, high)."""
    ranges = player_ranges(name, declared, len(actual))
    for player, ((low, high), (least, most)) in enumerate(zip(ranges, actual)):
        rounding = 1e-12 * max(abs(least), abs(most))
        if least < low - rounding or most > high + rounding:
            raise InputError(
                f"{name} is ({low:g}, {high:g}) for player_{player}, but the game pays from "
                f"{least:g} to {most:g}. Widen {name}."
            )
    return ranges
