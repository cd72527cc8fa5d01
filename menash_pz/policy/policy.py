"""What learners return and evaluators take: a joint distribution for each (step, state)."""

import dataclasses
import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from menash_envs.checks import (
    Bools,
    Floats,
    InputError,
    Ints,
    one_of,
)
from menash_envs.model.cells import cell_counts, offsets_of, pad_masks
from menash_envs.model.clock import Clock
from menash_envs.model.game import MarkovGame
from menash_envs.model.limits import check_dense_size
from menash_envs.storage import PathLike, read_archive, write_archive
from menash_pz.policy import own_history, reading
from menash_pz.policy.archive import FORMAT_VERSION, archive_parts, stored_fields
from menash_pz.policy.distributions import (
    USE_DISTRIBUTION,
    marginals_of,
    to_dense,
    uniform_cells,
)
from menash_pz.policy.from_arrays import rows_from_joint, rows_from_marginals
from menash_pz.policy.row_index import NO_ROW, RowIndex
from menash_pz.policy.table_field import TableField
from menash_pz.policy.validity import fault_in

RESTS_ON_HIDDEN_STATE = (
    "This policy may rest on hidden state, since the check of its states was off or did not pass. "
    "It reads every agent's view, and its figures need not be those of any fair player."
)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Policy:
    """A Markov policy for all players. It gives a joint distribution for each (step, state).

    If training shared steps, a state that it met only at other steps plays as at the nearest of
    those. In any other state that it never met, play is uniform over the legal actions.
    In a game that hides information, `solve` gives a policy of another kind, in which each player
    acts on all that it has seen.
    Get one from training, `solve`, `load`, `uniform`, `from_joint` or `from_marginals`.

    Attributes:
        agents: the players' names.
        action_counts: each player's number of actions.
        horizon: the number of steps, or None if the policy is the same at every step.
        discount: that of the game which the policy was made for.
        fixed_seats: the seats that opponents held in training, which the policy cannot play.
        rests_on_hidden_state: it may act on what its players cannot see. That is so after
            `check_states=False`, or a warning that the environment hides something.
    """

    agents: tuple[Hashable, ...]
    action_counts: tuple[int, ...]
    horizon: int | None  # None if the policy is stationary; its rows then all have step 0
    # One entry a row:
    steps: Ints
    states: Ints  # see `state_key`
    legal: Bools  # (rows, m, max A)
    table: TableField = TableField()  # (rows, joint actions)  # noqa: RUF009
    game_legal: Bools | None = None  # the masks of the whole game, where there is one
    fingerprint: str | None = None  # of that game
    state_source: str = "state"  # how the environment's states are read; see `STATE_SOURCES`
    discount: float = 1.0
    fixed_seats: tuple[int, ...] = ()  # that opponents held in training, and the policy cannot play
    labels: tuple[str, ...] | None = None  # each row's state as text, where it is not an index
    estimates: Floats | None = None  # (rows, m) the learner's own values; NaN where it has none
    state_keys: Ints | None = None  # (S,) for a listed game, the key of each state's index
    rests_on_hidden_state: bool = False
    is_horizon_found: bool = False  # it was found in play, so a longer episode may yet come
    shares_steps: bool = False  # so a state plays as at the nearest step at which it was met

    if TYPE_CHECKING:
        _cells: Floats = dataclasses.field(init=False)
        _stored: Floats = dataclasses.field(init=False)

    def __post_init__(self) -> None:
        if (fault := fault_in(self, self._stored)) is not None:
            raise InputError(f"The policy is damaged or malformed: {fault}. Use another copy.")

    @property
    def clock(self) -> Clock:
        """The policy's horizon and discount.

        :meta private:
        """
        return Clock(self.horizon, self.discount)

    @property
    def remembers(self) -> bool:
        """Whether each row is one player's decision, by all that this player has seen.

        :meta private:
        """
        return self.state_source in own_history.SOURCES

    @property
    def is_blank(self) -> bool:
        """Whether it is from before the first episode in an environment with no model.

        :meta private:
        """
        return len(self.steps) == 0 and self.game_legal is None

    @classmethod
    def uniform(cls, game: MarkovGame) -> Self:
        """Every player picks among its legal actions at random.

        Args:
            game: the game to play.

        Returns:
            That policy.
        """
        steps, states = np.nonzero(game.reachable)
        return cls.on_game(
            game, steps, states, uniform_cells(game.legal[game.layer(steps), states])
        )

    @classmethod
    def from_joint(cls, game: MarkovGame, joint: ArrayLike) -> Self:
        """Make a policy from joint distributions.

        Args:
            game: the game to play.
            joint: probabilities of shape (H, S, A1, ..., Am).

        Returns:
            That policy.
        """
        return cls.on_game(game, *rows_from_joint(game, joint))

    @classmethod
    def from_marginals(
        cls, game: MarkovGame, marginals: Mapping[str, ArrayLike] | Sequence[ArrayLike]
    ) -> Self:
        """Make a policy in which the players draw their actions independently.

        Args:
            game: the game to play.
            marginals: for each player, in a list or by name, probabilities of shape (H, S, A_i).

        Returns:
            That policy.
        """
        return cls.on_game(game, *rows_from_marginals(game, marginals))

    @classmethod
    def on_game(cls, game: MarkovGame, steps: Ints, states: Ints, table: Floats) -> Self:
        """From one flat joint distribution for each listed (step, state).

        :meta private:
        """
        legal = game.legal[game.layer(steps), states]
        sizes = game.agents, game.action_counts, game.horizon
        return cls(
            *sizes,
            steps,
            states,
            legal,
            table,
            discount=game.discount,
            **game_details(game),
        )

    @cached_property
    def joint(self) -> Floats:
        """The joint distributions, of shape (H, S, A1, ..., Am). This needs a `MarkovGame`."""
        legal = self._whole_game_masks()
        counts = self.action_counts
        shape = (self.clock.steps, legal.shape[1], math.prod(counts))
        check_dense_size("The dense policy", shape, USE_DISTRIBUTION)
        dense = np.broadcast_to(to_dense(uniform_cells(legal), legal, counts), shape).copy()
        rows = self.index.table(self.clock.steps, legal)
        dense[rows != NO_ROW] = self.table[rows[rows != NO_ROW]]
        dense.flags.writeable = False  # an edit would not reach the rows that evaluators read
        return dense.reshape(*shape[:2], *counts)

    @cached_property
    def marginals(self) -> dict[Any, Any]:
        """Each agent's action probabilities, as `marginals[agent][step, state]`.

        For a `MarkovGame`, each is an array of shape (H, S, A). With no model, each is a mapping,
        which takes a state as `distribution` does. Its `items()` go through all that training met.
        """
        self._check_has_states()
        legal = self.game_legal
        if legal is None:
            return {agent: reading.Marginal(self, agent) for agent in self.agents}
        shape = (self.clock.steps, *legal.shape[1:])
        check_dense_size("The dense policy", shape, USE_DISTRIBUTION)
        dense = np.broadcast_to(legal / legal.sum(axis=-1, keepdims=True), shape).copy()
        rows = self.index.table(self.clock.steps, legal)
        dense[rows != NO_ROW] = self._marginals(slice(0, len(self.steps)))[rows[rows != NO_ROW]]
        return {
            agent: dense[:, :, player, :count].copy()
            for player, (agent, count) in enumerate(zip(self.agents, self.action_counts))
        }

    def distribution(self, agent: Hashable, step: int, state: Any) -> Floats:
        """One agent's action probabilities at one step and state.

        Args:
            agent: the agent's name.
            step: counted from 0.
            state: what `state_fn` or `state()` returns. If the environment has neither, it is the
                dict of all agents' observations. A listed game whose environment's states are not
                integers also takes a state's index.

        Returns:
            One probability for each of the agent's actions.
        """
        if agent not in self.agents:
            one_of("agent", agent, map(repr, self.agents))
        self._check_has_states()
        step = self.clock.checked_step(step)
        if self.state_keys is not None:
            state = reading.index_in_listed_game(self, step, state)
        rows = reading.rows_for(self, step, state)
        if len(rows) > 1:
            raise InputError(reading.SEVERAL)
        player = self.agents.index(agent)
        self.check_plays([player])
        strategy: Floats
        if rows:
            strategy = self._marginals(slice(rows[0], rows[0] + 1))[0, player]
        else:
            strategy = reading.unmet_strategy(self, step, state, player)
        return strategy[: self.action_counts[player]]

    def check_plays(self, players: Iterable[int]) -> None:
        """Refuse the seats that opponents held in training.

        :meta private:
        """
        fixed = set(players) & set(self.fixed_seats)
        if fixed:
            player = min(fixed)
            raise InputError(
                f"The policy was trained against a fixed {self.agents[player]!r}, and cannot play "
                "that seat. Give it another agent."
            )

    def find_row(self, step: int, key: int, legal: Bools) -> int | None:
        """The row of a (step, state) with these masks, if the policy has one.

        :meta private:
        """
        return self.index.row_with(0 if self.clock.is_endless else step, key, legal)

    @cached_property
    def index(self) -> RowIndex:
        """Finds the policy's rows.

        :meta private:
        """
        return RowIndex(self.steps, self.states, self.legal, self.shares_steps)

    def replaced(self, **fields: Any) -> Self:
        """A copy with these fields changed.

        :meta private:
        """
        return dataclasses.replace(self, **{"table": self._stored, **fields})

    def save(self, path: PathLike) -> None:
        """Write the policy to a file.

        Args:
            path: a name that ends in `.npz`.
        """
        write_archive(path, "policy", FORMAT_VERSION, *archive_parts(self))

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Open a saved policy.

        Args:
            path: a file that `save` wrote, in this or any earlier release.

        Returns:
            The policy.
        """
        with read_archive(path, "policy", FORMAT_VERSION) as (header, arrays):
            return cls(**stored_fields(cls, header, arrays))

    def __repr__(self) -> str:
        actions = "x".join(map(str, self.action_counts))
        rows = "decisions" if self.remembers else "(step, state) rows"
        caveat = "; it may rest on hidden state" if self.rests_on_hidden_state else ""
        return f"<Policy: {self.clock}, {actions}, {len(self.steps):,} {rows}{caveat}>"

    @cached_property
    def _first_cell(self) -> Ints:
        return offsets_of(cell_counts(self.legal))

    def _marginals(self, rows: slice) -> Floats:
        if self._stored.ndim == 1:
            first, end = self._first_cell[[rows.start, rows.stop]]
            return marginals_of(self._cells[first:end], self.legal[rows])
        table = self._stored[rows]
        every = [np.ones((len(table), count), np.bool_) for count in self.action_counts]
        return marginals_of(table.ravel(), pad_masks(every))

    def _check_has_states(self) -> None:
        if self.remembers:
            raise InputError(
                "This policy acts on all that each player has seen, and not on a state. Read it "
                "with explain, and play it with play or PolicyAgents."
            )

    def _whole_game_masks(self) -> Bools:
        self._check_has_states()
        if self.game_legal is None:
            raise InputError(
                "This policy's states are not those of a MarkovGame, so it has no dense form. "
                + USE_DISTRIBUTION
            )
        return self.game_legal


def game_details(game: MarkovGame) -> dict[str, Any]:
    """The fields that tie a policy to a game, whose states it holds by their indices."""
    details: dict[str, Any] = {"game_legal": game.legal, "fingerprint": game.fingerprint}
    if game.appearance is not None:
        details["state_source"] = game.appearance.state_source
        details["state_keys"] = game.appearance.state_keys[game.appearance.state_source]
    return details


def stored_cells(policy: Policy) -> tuple[Ints, Floats]:
    """The first cell of each row, and the cells' probabilities. The layout is not public."""
    return policy._first_cell, policy._cells
