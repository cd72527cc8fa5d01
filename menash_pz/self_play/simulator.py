"""Episodes from a game's tables, in compiled code. It draws exactly what `MarkovGameEnv` draws.

A dense game outgrows the processor's cache, so a draw is laid out to wait for memory only once.
"""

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

OUTCOME = np.dtype([("cumulative", np.float64), ("state", np.int32)])
LONGEST_WALK = 24


class Dynamics(NamedTuple):
    starts: NDArray[Any]  # of OUTCOME
    offsets: Ints
    outcomes: NDArray[Any]  # of OUTCOME
    rewards: Floats
    pays_by_cell: bool  # whether `rewards` has a line for each cell, or for each outcome
    legal: Bools


def dynamics_of(game: MarkovGame) -> Dynamics:
    offsets, next_state, _, rewards = game.transitions
    differs = np.append(False, (rewards[1:] != rewards[:-1]).any(axis=1))
    differs[offsets[offsets < len(rewards)]] = False  # one cell may differ from the next
    pays_by_cell = len(offsets) <= len(rewards) and not differs.any()
    if pays_by_cell:
        rewards = rewards.take(offsets[:-1], axis=0, mode="clip")  # illegal cells can come last
    starts, outcomes = _packed(*start_table(game)), _packed(next_state, game.cumulative)
    return Dynamics(starts, offsets, outcomes, rewards, pays_by_cell, game.legal)


def _packed(states: NDArray[np.integer], cumulative: Floats) -> NDArray[Any]:
    outcomes = np.empty(len(states), OUTCOME)
    outcomes["cumulative"], outcomes["state"] = cumulative, states
    return outcomes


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
def draw_outcome(outcomes: NDArray[Any], first: int, end: int, chance: float) -> int:
    """The first of the outcomes whose cumulative probability exceeds `chance`, else the last.

    Among many, it walks from where equal probabilities would put the answer, before it bisects.
    """
    guess = first + int(chance * (end - first))
    for _ in range(LONGEST_WALK if end - first > LONGEST_WALK else 0):
        if guess > first and outcomes[guess - 1].cumulative > chance:
            end, guess = guess, guess - 1
        elif guess < end - 1 and outcomes[guess].cumulative <= chance:
            first = guess = guess + 1
        else:
            return guess
    count = end - first
    while count > 1:
        half = count // 2
        first += half * (outcomes[first + half - 1].cumulative <= chance)
        count -= half
    return first


@inline
def draw_start(dynamics: Dynamics, seed: int) -> int:
    starts = dynamics.starts
    state: int = starts[draw_outcome(starts, 0, len(starts), uniform(seed, 0))].state
    return state


@inline
def draw_step(
    dynamics: Dynamics, seed: int, step: int, state: int, joint: int, size: int
) -> tuple[int, Floats]:
    """The next state and the rewards after `joint`, one of `size` joint actions."""
    layers, states = dynamics.legal.shape[:2]
    cell = (min(step, layers - 1) * states + state) * size + joint
    first, end = dynamics.offsets[cell], dynamics.offsets[cell + 1]
    outcome = draw_outcome(dynamics.outcomes, first, end, uniform(seed, step + 1))
    payer = cell if dynamics.pays_by_cell else outcome
    return dynamics.outcomes[outcome].state, dynamics.rewards[payer]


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
            state, rewards = draw_step(dynamics, seed, step, state, joint, rows.policy.shape[1])
            buffer.rows[step], buffer.actions[step] = row, joint
            for player, reward in enumerate(rewards):
                buffer.rewards[step, player] = reward
            step += 1
        learn(tables, Episode(buffer.rows[:step], buffer.actions[:step], buffer.rewards[:step]))
        progress[0] += 1
        progress[1] += step
    return 0
