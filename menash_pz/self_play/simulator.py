"""Episodes from a game's tables, in compiled code. It draws exactly what `MarkovGameEnv` draws."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from menash_envs.checks import Bools, Floats, Ints
from menash_envs.game import MarkovGame
from menash_envs.parallel_env import start_table
from menash_envs.transitions import END
from menash_pz.compiled import compile_call, inline, kernel_for
from menash_pz.learners.protocol import Episode
from menash_pz.learners.tabular import NO_ROW, TabularLearner, add_row, is_full, learn
from menash_pz.sampling import Seeds, draw_action, episode_seed, uniform


class Dynamics(NamedTuple):
    start_states: Ints
    start_cumulative: Floats
    offsets: Ints
    cumulative: Floats
    next_state: NDArray[np.int32]
    rewards: Floats
    legal: Bools


def dynamics_of(game: MarkovGame) -> Dynamics:
    offsets, next_state, _, rewards = game.transitions
    return Dynamics(*start_table(game), offsets, game.cumulative, next_state, rewards, game.legal)


class Simulator:
    """Attributes: `progress` counts episodes and steps."""

    def __init__(self, game: MarkovGame, learner: TabularLearner, seeds: Seeds) -> None:
        self.progress = np.zeros(2, np.int64)
        self._game, self._learner, self._seeds = game, learner, seeds
        self._dynamics = dynamics_of(game)
        self._row_of = np.full((game.horizon, game.num_states), NO_ROW, np.int32)
        rows, actions = np.zeros((2, game.horizon), np.int64)
        self._buffer = Episode(rows, actions, np.zeros((game.horizon, game.num_players)))
        self._simulate: Any = kernel_for(_simulate, learner.tables)

    def compile(self) -> None:
        compile_call(self._simulate, *self._arguments(), 0)

    def run(self, until: int, stop: Any) -> None:
        """Play until `until` episodes are done. The caller keeps such stretches short."""
        while self.progress[0] < until:
            if is_full(self._learner.tables):
                self._learner.widen()
            self._learner.reserve(self._simulate(*self._arguments(), until))

    def rows(self) -> tuple[Ints, Ints, Bools]:
        """The step, state and masks of each row."""
        steps, states = np.nonzero(self._row_of != NO_ROW)
        order = np.argsort(self._row_of[steps, states])
        steps, states = steps[order], states[order]
        return steps, states, self._game.legal[steps * (not self._game.is_stationary), states]

    def restore_rows(self, steps: Ints, states: Ints, legal: Bools) -> None:
        self._row_of[steps, states] = np.arange(len(steps))

    def _arguments(self) -> tuple[Any, ...]:
        learner = self._learner
        parts = self._dynamics, self._seeds, self._row_of, self._buffer, self.progress
        return learner.tables, *parts, learner.shares_steps


@inline
def draw_outcome(cumulative: Floats, first: int, end: int, chance: float) -> int:
    """The first of the outcomes whose cumulative probability exceeds `chance`, else the last."""
    count = end - first
    while count > 1:
        half = count // 2
        first += half * (cumulative[first + half - 1] <= chance)
        count -= half
    return first


@inline
def draw_start(dynamics: Dynamics, seed: int) -> int:
    starts = len(dynamics.start_states)
    state: int = dynamics.start_states[
        draw_outcome(dynamics.start_cumulative, 0, starts, uniform(seed, 0))
    ]
    return state


@inline
def draw_step(dynamics: Dynamics, seed: int, step: int, state: int, joint: int, size: int) -> int:
    """The outcome of playing `joint`, one of `size` joint actions."""
    layers, states = dynamics.legal.shape[:2]
    cell = (min(step, layers - 1) * states + state) * size + joint
    first, end = dynamics.offsets[cell], dynamics.offsets[cell + 1]
    return draw_outcome(dynamics.cumulative, first, end, uniform(seed, step + 1))


def _simulate(
    tables: Any,
    dynamics: Dynamics,
    seeds: Seeds,
    row_of: NDArray[np.int32],
    buffer: Episode,
    progress: Ints,
    shares_steps: bool,
    until: int,
) -> int:
    """Play and learn. If the tables fill up, it returns the rows that they need to hold.

    The episode in hand is then dropped, and the next call draws it again in the same way.
    """
    rows, horizon = tables.rows, len(row_of)
    while progress[0] < until and not is_full(tables):
        episode = progress[0]
        seed = episode_seed(seeds, episode)
        state, step = draw_start(dynamics, seed), 0
        while step < horizon and state != END:
            if row_of[step, state] == NO_ROW:
                first, end = (0, horizon) if shares_steps else (step, step + 1)
                if rows.size[0] + end - first > len(rows.step):
                    return int(rows.size[0] + end - first)
                legal = dynamics.legal[min(step, len(dynamics.legal) - 1), state]
                for opened in range(first, end):
                    row_of[opened, state] = add_row(tables, opened, legal)
            row = np.int64(row_of[step, state])
            joint = draw_action(rows.policy[row], seeds.actions, episode, step)
            outcome = draw_step(dynamics, seed, step, state, joint, rows.policy.shape[1])
            buffer.rows[step], buffer.actions[step] = row, joint
            for player, reward in enumerate(dynamics.rewards[outcome]):
                buffer.rewards[step, player] = reward
            state, step = dynamics.next_state[outcome], step + 1
        learn(tables, Episode(buffer.rows[:step], buffer.actions[:step], buffer.rewards[:step]))
        progress[0] += 1
        progress[1] += step
    return 0
