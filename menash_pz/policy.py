"""What learners return and evaluators take: a joint distribution for each (step, state)."""

import dataclasses
import math
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from menash_envs.checks import (
    Bools,
    Floats,
    InputError,
    Ints,
    distributions,
    one_of,
    whole_number,
)
from menash_envs.game import MarkovGame
from menash_envs.storage import Arrays, PathLike, read_archive, write_archive
from menash_envs.transitions import legal_joint_actions
from menash_pz.states import state_key

FORMAT_VERSION = 1
MAX_DENSE_ENTRIES = 500_000_000


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Policy:
    """A Markov policy for all players. Play is uniform over legal actions where it has no row.

    Get one from training, `solve`, `load`, `uniform`, `from_joint` or `from_marginals`.
    """

    agents: tuple[Hashable, ...]
    action_counts: tuple[int, ...]
    horizon: int
    # One entry a row:
    steps: Ints
    states: Ints  # see `state_key`
    legal: Bools  # (rows, m, max A)
    table: Floats  # (rows, joint actions)
    game_legal: Bools | None = None  # the masks of the whole game, where there is one
    fingerprint: str | None = None  # of that game
    state_source: str = "state"  # or "state_fn", or "observations"

    @classmethod
    def uniform(cls, game: MarkovGame) -> Self:
        """Every player picks among its legal actions at random."""
        steps, states = np.nonzero(game.reachable)
        legal = game.legal[steps * (not game.is_stationary), states]
        return cls.on_game(game, steps, states, uniform_joint(legal, game.action_counts))

    @classmethod
    def from_joint(cls, game: MarkovGame, joint: ArrayLike) -> Self:
        """From probabilities of shape (H, S, A1, ..., Am)."""
        shape = (game.horizon, game.num_states)
        _check_shape("joint", joint, (*shape, *game.action_counts))
        table = distributions("joint", np.reshape(joint, (math.prod(shape), -1)))
        steps, states = np.indices(shape).reshape(2, -1)
        return cls.on_game(game, steps, states, table)

    @classmethod
    def from_marginals(
        cls, game: MarkovGame, marginals: Mapping[str, ArrayLike] | Sequence[ArrayLike]
    ) -> Self:
        """Independent play, from one array (H, S, A_i) a player."""
        if isinstance(marginals, Mapping):
            marginals = [marginals[agent] for agent in game.agents if agent in marginals]
        if len(marginals) != game.num_players:
            raise InputError(f"marginals needs one array for each of {', '.join(game.agents)}.")
        for agent, own, count in zip(game.agents, marginals, game.action_counts):
            _check_shape(f"The marginal of {agent}", own, (game.horizon, game.num_states, count))
        return cls.from_joint(game, product([distributions("marginals", m) for m in marginals]))

    @classmethod
    def on_game(cls, game: MarkovGame, steps: Ints, states: Ints, table: Floats) -> Self:
        """From one flat joint distribution for each listed (step, state)."""
        legal = game.legal[steps * (not game.is_stationary), states]
        sizes = game.agents, game.action_counts, game.horizon
        return cls(*sizes, steps, states, legal, table, game.legal, game.fingerprint)

    @cached_property
    def joint(self) -> Floats:
        """(H, S, A1, ..., Am), where the environment has a `MarkovGame`."""
        if self.game_legal is None:
            raise InputError(
                "This policy's states are not those of a MarkovGame, so it has no dense form. "
                "Use policy.distribution(agent, step, state)."
            )
        shape = (self.horizon, self.game_legal.shape[1], self.table.shape[1])
        if math.prod(shape) > MAX_DENSE_ENTRIES:
            raise InputError(
                f"The dense policy is too large ({math.prod(shape):,} entries; the limit is "
                f"{MAX_DENSE_ENTRIES:,}). Use policy.distribution(agent, step, state)."
            )
        dense = np.broadcast_to(uniform_joint(self.game_legal, self.action_counts), shape).copy()
        dense[self.steps, self.states] = self.table
        dense.flags.writeable = False  # an edit would not reach the rows that evaluators read
        return dense.reshape(*shape[:2], *self.action_counts)

    @cached_property
    def marginals(self) -> dict[Any, Floats]:
        """Each agent's (H, S, A), where the environment has a `MarkovGame`."""
        flat = self.joint.reshape(*self.joint.shape[:2], -1)
        return dict(zip(self.agents, marginals_of(flat, self.action_counts)))

    def distribution(self, agent: Hashable, step: int, state: Any) -> Floats:
        """One agent's action probabilities. `state` is what `state_fn` or `state()` returns.

        If the environment has neither, it is the dict of all agents' observations.
        """
        if agent not in self.agents:
            one_of("agent", agent, map(repr, self.agents))
        if whole_number("step", step, 0) >= self.horizon:
            raise InputError(f"step is {step}, but steps run from 0 to {self.horizon - 1}.")
        rows = self._rows_at.get((step, state_key(state)), [])
        if len(rows) > 1:
            raise InputError(
                "This state was met with different legal actions, so it has several "
                "distributions. Act through PolicyAgents, or train with a fuller state_fn."
            )
        joint = self.table[rows[0]] if rows else self._unseen(step, state)
        return marginals_of(joint, self.action_counts)[self.agents.index(agent)]

    def find_row(self, step: int, key: int, legal: Bools) -> int | None:
        rows = self._rows_at.get((step, key), [])
        return next((row for row in rows if np.array_equal(self.legal[row], legal)), None)

    def save(self, path: PathLike) -> None:
        """Write the policy as a versioned `.npz` file."""
        write_archive(path, "policy", FORMAT_VERSION, *self.parts())

    @classmethod
    def load(cls, path: PathLike) -> Self:
        with read_archive(path, "policy", FORMAT_VERSION) as (header, arrays):
            return cls.from_parts(header, arrays)

    def parts(self) -> tuple[dict[str, Any], Arrays]:
        """The header and the arrays of an archive."""
        values = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        arrays = {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
        return {name: value for name, value in values.items() if name not in arrays}, arrays

    @classmethod
    def from_parts(cls, header: dict[str, Any], arrays: Arrays) -> Self:
        values: dict[str, Any] = {**header, **arrays}
        values["agents"] = tuple(map(_hashable, header["agents"]))
        values["action_counts"] = tuple(header["action_counts"])
        return cls(**{field.name: values[field.name] for field in dataclasses.fields(cls)})

    def __repr__(self) -> str:
        actions = "x".join(map(str, self.action_counts))
        return f"<Policy: H={self.horizon}, {actions}, {len(self.steps):,} (step, state) rows>"

    @cached_property
    def _rows_at(self) -> dict[tuple[int, int], list[int]]:
        rows: dict[tuple[int, int], list[int]] = {}
        for row, place in enumerate(zip(self.steps.tolist(), self.states.tolist())):
            rows.setdefault(place, []).append(row)
        return rows

    def _unseen(self, step: int, state: Any) -> Floats:
        if self.game_legal is None:
            return np.full(self.table.shape[1], 1 / self.table.shape[1])
        layers, states = self.game_legal.shape[:2]
        if not isinstance(np.asarray(state)[()], Integral) or not 0 <= state < states:
            raise InputError(f"state must be an index below {states}, as from env.state().")
        return uniform_joint(self.game_legal[step * (layers > 1), state], self.action_counts)


def uniform_joint(legal: Bools, action_counts: Sequence[int]) -> Floats:
    mask = legal_joint_actions(legal, action_counts)
    joint: Floats = mask / mask.sum(axis=-1, keepdims=True)
    return joint


def marginals_of(table: Floats, action_counts: Sequence[int]) -> list[Floats]:
    """From (..., joint actions) to one (..., A_i) a player."""
    joint = table.reshape(*table.shape[:-1], *action_counts)
    axes = range(-len(action_counts), 0)
    return [joint.sum(axis=tuple(other for other in axes if other != own)) for own in axes]


def product(marginals: Sequence[Floats]) -> Floats:
    """From one (..., A_i) a player to independent play, (..., A1, ..., Am)."""
    joint = marginals[0]
    for earlier, own in enumerate(marginals[1:], start=1):
        joint = joint[..., None] * np.expand_dims(own, tuple(range(-1 - earlier, -1)))
    return joint


def _check_shape(name: str, array: ArrayLike, shape: tuple[int, ...]) -> None:
    if np.shape(array) != shape:
        raise InputError(f"{name} has shape {np.shape(array)}; this game needs {shape}.")


def _hashable(name: Any) -> Hashable:
    """JSON stores an agent named by a tuple as a list."""
    return tuple(map(_hashable, name)) if isinstance(name, list) else name
