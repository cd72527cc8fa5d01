"""What the controller tells a learner, and what it asks of one."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from menash_envs.checks import Bools, Floats, InputError, Ints
from menash_envs.model.clock import Clock
from menash_envs.storage import Arrays


@dataclass(frozen=True)
class Setting:
    """All that a learner knows before play: declared sizes and bounds, never the transitions.

    Attributes:
        clock: how time passes. `horizon`, `discount` and `episode_length` are read from it.
        action_counts: each player's number of actions.
        num_states: the number of states, or None if the environment does not say.
        reward_range: (m, 2), the least and the most that one step can pay each player.
        return_bounds: (H, m, 2), the least and the most of the return from each step on.
        ends_early: whether an episode may end before the horizon.
        zero_sum: whether the game is taken to have two players whose returns have a constant sum.
        seed: for the learner's own random choices.
        stationary: whether the rules are taken to be the same at every step.
    """

    clock: Clock
    action_counts: tuple[int, ...]
    num_states: int | None
    reward_range: Floats
    return_bounds: Floats
    ends_early: bool
    zero_sum: bool
    seed: int
    stationary: bool = False

    @property
    def horizon(self) -> int:
        """The steps that a policy tells apart. That is H, or 1 in a game with no horizon."""
        return self.clock.steps

    @property
    def discount(self) -> float:
        """A reward at step h counts discount^h."""
        return self.clock.discount

    @property
    def episode_length(self) -> int:
        """The most steps in an episode."""
        return self.clock.episode_length

    @property
    def truncation(self) -> int | None:
        """The most steps in an episode of a game with no horizon, and None in any other."""
        return self.episode_length if self.clock.is_endless else None

    @property
    def num_players(self) -> int:
        """The number of players, m."""
        return len(self.action_counts)

    @property
    def num_joint_actions(self) -> int:
        """The product of the players' numbers of actions."""
        return math.prod(self.action_counts)


class Episode(NamedTuple):
    """A finished episode, with one entry for each step.

    Attributes:
        rows: where play was. A *row* is the number of a (step, state) pair.
        actions: the joint actions, numbered so that the last player's action varies fastest.
        rewards: (steps, m), what each player was paid.
    """

    rows: Ints
    actions: Ints
    rewards: Floats

    def transitions(
        self, action_counts: tuple[int, ...]
    ) -> Iterator[tuple[int, tuple[int, ...], Floats, int | None]]:
        """Go through the episode, step by step.

        Args:
            action_counts: `setting.action_counts`.

        Returns:
            For each step: its row, each player's action, the rewards, and the next row, which is
            None after the last step.
        """
        rows = self.rows.tolist()
        actions = zip(
            *(played.tolist() for played in np.unravel_index(self.actions, action_counts))
        )
        return zip(rows, actions, self.rewards, [*rows[1:], None])


class Bounds(NamedTuple):
    """A learner's own view of the start value, in the environment's units.

    Attributes:
        lower: a lower bound on the first player's value.
        upper: an upper bound on it.
        gap: the widest upper minus lower value of any player.
    """

    lower: float
    upper: float
    gap: float


class Learner(ABC):
    """A learner in plain Python, which acts for all players.

    Subclass it, and define `explore` and `learn`. For compiled speed, see `menash_pz.custom`.

    Attributes:
        setting: the game's sizes and bounds.
        legal: for each row, one boolean mask a player. A *row* is the number of a (step, state).
        zero_sum_only: whether other games are refused.
        certified: whether `bounds` is proved.
        output_label: a word for what `output` returns, which benchmarks show.
        shares_steps: asks for a state's rows at all steps at once, in order.
    """

    zero_sum_only = False
    certified = False
    output_label = "last"
    shares_steps = False

    def start(self, setting: Setting) -> None:
        """Called once, before anything else.

        Args:
            setting: what is known of the game before play.
        """
        self.setting = setting
        self.legal: list[list[Bools]] = []

    def add_row(self, row: int, step: int, legal: Bools) -> None:
        """Called when a (step, state) pair is first met.

        Args:
            row: its number. Rows count from 0.
            step: its step, counted from 0.
            legal: (m, max A), which actions each player may take there.
        """
        self.legal.append([mask[:n] for mask, n in zip(legal, self.setting.action_counts)])

    @abstractmethod
    def explore(self, row: int) -> ArrayLike:
        """What to play now.

        Args:
            row: the number of a (step, state) pair.

        Returns:
            A joint distribution of shape (A1, ..., Am).
        """

    @abstractmethod
    def learn(self, episode: Episode) -> None:
        """Learn from a finished episode.

        Args:
            episode: its rows, joint actions and rewards.
        """

    def output(self, row: int) -> ArrayLike:
        """The policy to be judged by. By default that is `explore`.

        Args:
            row: the number of a (step, state) pair.

        Returns:
            A joint distribution of shape (A1, ..., Am).
        """
        return self.explore(row)

    def bounds(self) -> Bounds | None:
        """The learner's own view of the start value.

        Returns:
            Its `Bounds`, or None if it keeps none.
        """
        return None

    def has_crossed_bounds(self) -> bool:
        """Asked only of a `certified` learner.

        Returns:
            Whether an upper bound lies below its lower bound.
        """
        bounds = self.bounds()
        return bounds is not None and bounds.gap < 0

    def memory(self) -> int | None:
        """For the learning curve.

        Returns:
            The bytes that the learner holds, or None if it does not know.
        """
        return None

    def options(self) -> dict[str, Any]:
        """For checkpoints and benchmarks to record.

        Returns:
            The learner's settings by name.
        """
        return {}

    @property
    def can_checkpoint(self) -> bool:
        """Whether the learner defines `state`."""
        return type(self).state is not Learner.state

    def state(self) -> Arrays:
        """Define it, with `restore`, to allow checkpoints.

        Returns:
            Numeric arrays by name, from which `restore` can go on.
        """
        raise InputError(
            f"{type(self).__name__} cannot be checkpointed; define its state() and restore(), or "
            "save only its policy."
        )

    def restore(self, state: Arrays) -> None:
        """Called on loading a checkpoint, after `start` and every `add_row`.

        Args:
            state: what `state` returned.
        """
        raise InputError(f"{type(self).__name__} cannot be resumed; define its restore().")
