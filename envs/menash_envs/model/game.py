"""A Markov game, held as sparse tables."""

import difflib
import inspect
import math
import warnings
from collections.abc import Callable, Sequence
from functools import cached_property
from numbers import Integral
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from menash_envs.checks import (
    Bools,
    Floats,
    InputError,
    Ints,
    distributions,
    finite_array,
    whole_number,
)
from menash_envs.model.appearance import Appearance
from menash_envs.model.board import Board
from menash_envs.model.cells import cell_counts, offsets_of
from menash_envs.model.clock import NO_END, checked_clock, checked_discount, is_infinite
from menash_envs.model.dense import sparse_form
from menash_envs.model.limits import check_size
from menash_envs.model.scale import JUMP, ordinary_spread
from menash_envs.model.sums import constant_sum, unbounded_constant_sum
from menash_envs.model.transitions import (
    END,
    Dynamics,
    Transitions,
    checked_dynamics,
    cumulative_probability,
    fingerprint,
    with_illegal_cells,
)
from menash_envs.model.validation import (
    check_can_move,
    check_descriptions,
    check_outcomes,
    checked_masks,
    covering,
)
from menash_envs.model.walk import Walk
from menash_envs.storage import PathLike

NARROWEST = "narrowest"  # as a return_range, it asks for the one that play can fill

Steps = TypeVar("Steps", int, Ints)


class MarkovGame:
    """An m-player game that lasts at most `horizon` steps, or has no such limit if that is None.

    Make one with `from_arrays`, `build_game`, `load_game`, `from_pettingzoo` or `from_openspiel`.
    A finished episode is worth 0 from there on. In the shapes below, H is 1 for a game with no
    horizon.

    Attributes:
        horizon: the most steps, H. It is None for a discounted game with no horizon, and for one
            that was made with `horizon=math.inf`.
        action_counts: each player's number of actions.
        num_players: m.
        num_states: S.
        discount: what a reward counts for, against one a step earlier; 1 if there is none.
        initial: (S,) the start distribution.
        legal: (1 or H, S, m, max A) masks; the first axis is 1 in a stationary game.
        reachable: (H, S) which states can occur at which step.
        reward_range: (m, 2) bounds on one step's reward.
        return_range: (m, 2) declared bounds on the return from any step on, or None.
        return_bounds: (H, m, 2) what the two ranges imply for the return from each step on.
        features: (S, m, F) what each seat can observe of a state, or None.
        appearance: for a game from `from_pettingzoo`, how its environment looks; else None.
    """

    def __init__(
        self,
        horizon: float | None,
        action_counts: Sequence[int],
        legal: Bools,
        transitions: Transitions | Dynamics,
        initial: ArrayLike,
        *,
        name: str = "game",
        state_names: Sequence[str] | None = None,
        action_names: Sequence[Sequence[str]] | None = None,
        reward_range: ArrayLike | None = None,
        return_range: ArrayLike | None = None,
        board: Callable[[int], Board] | None = None,
        discount: float | None = None,
        features: ArrayLike | None = None,
        appearance: Appearance | None = None,
    ) -> None:
        self.name = name
        clock = checked_clock(horizon, discount)
        self.clock = clock
        self.horizon = clock.horizon
        self.discount = clock.discount
        self.action_counts = tuple(whole_number("An action count", n) for n in action_counts)
        self.num_players = len(self.action_counts)
        self.num_joint_actions = math.prod(self.action_counts)
        self.legal = checked_masks(legal, clock.steps, self.action_counts)
        layers, self.num_states = self.legal.shape[:2]
        self.is_stationary = layers == 1
        self.board = board
        self.appearance = appearance
        self.state_names = None if state_names is None else tuple(map(str, state_names))
        self.action_names = (
            None
            if action_names is None
            else tuple(tuple(map(str, names)) for names in action_names)
        )
        self.features = (
            None if features is None else finite_array("features", features).astype("f4")
        )
        check_descriptions(self, action_names)

        self.initial = distributions("initial", initial)
        if self.initial.shape != (self.num_states,):
            raise InputError(
                f"initial has shape {self.initial.shape}; it needs ({self.num_states},), one "
                "probability a state."
            )
        check_can_move(self)
        self._first_cell = offsets_of(cell_counts(self.legal))
        check_size(outcomes=np.size(transitions[1]))
        self._dynamics = checked_dynamics(transitions, self.legal, self.action_counts)
        check_outcomes(self, self._first_cell, self._dynamics)

        walk = Walk(self._dynamics, self._first_cell, clock, self.initial)
        self._walk = walk
        self.reachable = walk.reachable
        self.ends_early = walk.ends_early
        possible_rewards = walk.possible_rewards()
        self.paid_range = np.array([(column.min(), column.max()) for column in possible_rewards.T])
        declared = self.paid_range if reward_range is None else reward_range
        self.reward_range = covering("reward_range", declared, self.paid_range)
        if clock.is_unbounded:
            return_range = None  # only learners need it, and they need a horizon or a discount too
        if isinstance(return_range, str) and return_range == NARROWEST:
            return_range = self._possible_returns()
        self.return_range = (
            None if return_range is None else self.checked_return_range(return_range)
        )
        self.return_bounds = clock.return_bounds(
            self.reward_range, self.ends_early, self.return_range
        )
        rules = self._dynamics, walk, possible_rewards, self._least_spread
        if clock.is_unbounded:
            self.constant_sum = unbounded_constant_sum(self, self._first_cell, *rules)
        else:
            self.constant_sum = constant_sum(self, *rules)

    @classmethod
    def from_arrays(
        cls,
        transitions: ArrayLike,
        rewards: ArrayLike,
        initial: ArrayLike,
        *,
        horizon: float | None = None,
        legal: Sequence[ArrayLike] | None = None,
        terminal: ArrayLike | None = None,
        discount: float | None = None,
        **details: Any,
    ) -> Self:
        """Make a game from dense arrays.

        Args:
            transitions: (H, S, A1, ..., Am, S) probabilities of the next state.
            rewards: (H, S, A1, ..., Am, m), or (H, S, A1, ..., Am, S, m) if they depend on the
                next state.
            initial: (S,) probabilities of the start state.
            horizon: repeats arrays of one step that many times, without copies. With `math.inf`,
                play lasts until it enters a `terminal` state.
            legal: one mask a player, of shape (S, A_i) or (H, S, A_i).
            terminal: (S,) flags. Entering a flagged state ends the episode.
            discount: with arrays of one step and no `horizon`, the game goes on for ever. If
                it is 1 and there is `terminal`, play lasts until it ends, which it must.
            **details: `name`, `state_names`, `action_names`, `reward_range`, `return_range`,
                `features`.

        Returns:
            The game.
        """
        if is_infinite(horizon):
            form = sparse_form(transitions, rewards, None, legal, terminal)
            if len(form.legal) > 1:
                raise InputError("Arrays that depend on the step have a horizon; drop horizon.")
            return cls(horizon, *form[1:], initial, discount=discount, **details)
        form = sparse_form(transitions, rewards, horizon, legal, terminal)
        if form.horizon > 1 or horizon is not None or checked_discount(discount) < 1:
            steps = None if form.horizon == 1 and horizon is None else form.horizon
            return cls(steps, *form[1:], initial, discount=discount, **details)
        # Arrays of one step are played once, unless the arguments say that play goes on.
        steps = 1
        if form.legal.shape[1] > 1 and terminal is not None and discount is not None:
            steps = longest_play(cls(1, *form[1:], initial))
        elif form.legal.shape[1] > 1 and (terminal is not None or discount is not None):
            warnings.warn(
                "With no horizon and no discount below 1, the game lasts one step. Give a horizon.",
                stacklevel=2,
            )
        return cls(steps, *form[1:], initial, discount=discount, **details)

    @property
    def is_zero_sum(self) -> bool:
        """Whether there are two players whose returns add up to one constant in every episode."""
        return self.constant_sum is not None

    @property
    def agents(self) -> tuple[Any, ...]:
        """The players' names."""
        if self.appearance is not None:
            return self.appearance.agents
        return tuple(f"player_{player}" for player in range(self.num_players))

    @property
    def hides_information(self) -> bool:
        """Whether players see only their own view of the state, as in poker."""
        return self.appearance is not None and self.appearance.turns is not None

    def layer(self, step: Steps) -> Steps:
        """Which layer of the tables holds the rules of a step, or of each of an array of steps.

        :meta private:
        """
        return 0 * step if self.is_stationary else step  # zeros, for an array of steps

    def state_name(self, state: int) -> str:
        """Name a state for people.

        Args:
            state: its index.

        Returns:
            Its name.
        """
        return str(state) if self.state_names is None else self.state_names[state]

    def state_index(self, state: Any) -> int:
        """Find a state.

        Args:
            state: its index or its name; in a listed game, also what the environment shows.

        Returns:
            Its index.
        """
        if self.appearance is not None and not isinstance(state, str | Integral):
            shown = self.appearance.states_shown_as(state)
            if len(shown) != 1:
                many = "Several states look" if shown else "No state looks"
                raise InputError(f"{many} like {state!r}; give an index or a name.")
            return shown[0]
        if isinstance(state, str):
            names = self.state_names or tuple(map(str, range(self.num_states)))
            if names.count(state) == 1:
                return names.index(state)
            if state in names:
                raise InputError(f"Several states are named {state!r}; give an index.")
            close = difflib.get_close_matches(state, names[:2000], 1, 0)[0]
            raise InputError(
                f"No state is named {state!r}. Give an index, or a name like {close!r}."
            )
        if whole_number("state", state, 0) >= self.num_states:
            raise InputError(f"state is {state}, but states run from 0 to {self.num_states - 1}.")
        return int(state)

    def action_name(self, player: int, action: int) -> str:
        """Name an action for people.

        Args:
            player: counted from 0.
            action: its index.

        Returns:
            Its name.
        """
        return str(action) if self.action_names is None else self.action_names[player][action]

    @cached_property
    def transitions(self) -> Transitions:
        """The outcomes, with an offset for every joint action. It is made on demand."""
        return with_illegal_cells(self._dynamics, self.legal, self.action_counts)

    @cached_property
    def unlisted(self) -> Bools:
        """(1 or H, S): where `build_game` read no rules, as play cannot get there.

        :meta private:
        """
        first = self._first_cell
        table = self._dynamics
        outcome = table.offsets[first[:-1]]
        rewards = table.rewards[first[:-1] if table.pays_by_cell else outcome]
        is_blank = (np.diff(table.offsets[first]) == 1) & (table.next_state[outcome] == END)
        met = self.reachable.any(axis=0) if self.is_stationary else self.reachable
        unlisted: Bools = (is_blank & ~rewards.any(axis=1)).reshape(self.legal.shape[:2]) & ~met
        return unlisted

    @cached_property
    def cumulative(self) -> Floats:
        """The running sums of the outcomes' probabilities, for drawing one.

        :meta private:
        """
        return cumulative_probability(self._dynamics)

    @cached_property
    def fingerprint(self) -> str:
        """Identifies the rules. Names, and the last bits of probabilities, do not count."""
        return fingerprint(self._dynamics, self.legal, self.clock, self.action_counts, self.initial)

    def save(self, path: PathLike) -> None:
        """Write the game to a file, which `load_game` opens.

        Args:
            path: its suffix chooses the format: `.csv` or `.tsv` for a table of outcomes, `.nfg`
                for Gambit, and else an archive, which keeps everything.
        """
        from menash_envs.files.archive import save_game  # which builds on this class

        save_game(self, path)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Open an archive. `load_game` opens the other formats too.

        Args:
            path: a file that `save` wrote.

        Returns:
            The game.
        """
        from menash_envs.files.archive import read_game  # which builds on this class

        return read_game(cls, path)

    def __repr__(self) -> str:
        kind = "zero-sum" if self.is_zero_sum else "general-sum"
        actions = "x".join(map(str, self.action_counts))
        return f"<MarkovGame {self.name}: {kind}, {self.clock}, S={self.num_states}, {actions}>"

    def checked_return_range(self, declared: ArrayLike) -> Floats:
        """Refuse a declared range that the return from some step on can leave.

        :meta private:
        """
        return covering("return_range", declared, self._possible_returns())

    def _possible_returns(self) -> Floats:
        """(m, 2) the least and the most that a player can get from any step on."""
        actual = [
            (-self._walk.highest_returns(-column).max(), self._walk.highest_returns(column).max())
            for column in self._dynamics.rewards.T
        ]
        return np.array(actual)

    def _least_spread(self) -> float:
        return float(self._ordinary_spreads.min())

    @cached_property
    def _ordinary_spreads(self) -> Floats:
        rewards = self._dynamics.rewards
        if self.ends_early:
            rewards = np.vstack([rewards, np.zeros(self.num_players)])
        return np.array([ordinary_spread(column) for column in rewards.T])

    @cached_property
    def _has_penalties(self) -> bool:
        rewards = self._dynamics.rewards / 2
        return bool((np.ptp(rewards, axis=0) / JUMP > self._ordinary_spreads / 2).any())


def ordinary_spreads(game: MarkovGame) -> Floats:
    """(m,) the spread of each player's rewards, without penalties. Tolerances follow it."""
    return game._ordinary_spreads


def has_penalties(game: MarkovGame) -> bool:
    """Whether some rewards lie far from all the others."""
    return game._has_penalties


def longest_play(game: MarkovGame) -> int:
    """The most steps that a stationary game's rules allow, whatever its horizon."""
    steps = game._walk.longest_play()
    if steps is None:
        raise InputError(NO_END)
    return steps


def stored_rules(game: MarkovGame) -> tuple[Ints, Dynamics]:
    """The first cell of each node, and the cells' outcomes. The layout is not public."""
    return game._first_cell, game._dynamics


def remade(game: MarkovGame, **changes: Any) -> MarkovGame:
    """The game with other arguments to its constructor."""
    names = inspect.signature(MarkovGame).parameters.keys() - {"transitions"}
    kept = {name: getattr(game, name) for name in names}
    kept["transitions"] = game._dynamics
    kept["horizon"] = game.clock.given_horizon
    return MarkovGame(**{**kept, **changes})
