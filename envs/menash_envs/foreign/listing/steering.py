"""Chooses real moves by the model, so that play goes where it has been tested least.

A cell's *interest* is the rarity of its state under uniform play, and falls with each visit. Play
heads for the most interesting cell that it can expect to reach.
"""

import random

import numpy as np

from menash_envs.checks import Floats, Ints
from menash_envs.model.game import MarkovGame, stored_rules

FADE = 10  # the first visit takes a cell's interest down by this factor, and one more
IMPATIENCE = 0.2  # the share of its interest that a cell loses by lying a whole episode away
MAX_ENTRIES = 30_000_000  # outcomes times steps; with more, play looks fewer steps ahead
SMALLEST = 1e-300


class Steering:
    def __init__(self, game: MarkovGame, steps: int) -> None:
        self._game = game
        self._first_cell, self._table = stored_rules(game)
        self._patience = 1 - IMPATIENCE / steps
        layers = (len(self._first_cell) - 1) // game.num_states
        outcomes = len(self._table.next_state) / layers
        self._steps = min(steps, max(int(MAX_ENTRIES / outcomes), 1))
        self._visits = np.zeros(len(self._table.offsets) - 1)
        self._rarity = self._rarities()
        # The last column is for an ending, whose index is -1.
        self._prospects = np.zeros((self._steps + 1, game.num_states + 1))
        for step in reversed(range(self._steps)):
            self._back_up(step, 0, game.num_states)
        self._path: list[tuple[int, int]] = []

    @property
    def cells(self) -> int:
        return len(self._visits)

    def choose(self, step: int, state: int, rng: random.Random) -> int:
        worths = self._worths(min(step, self._steps - 1), state, state + 1).tolist()
        best = max(worths)
        return rng.choice([action for action, worth in enumerate(worths) if worth == best])

    def note(self, step: int, state: int, joint_action: int) -> None:
        self._visits[self._cell_starts(step, state, state)[0] + joint_action] += 1
        self._path.append((min(step, self._steps - 1), state))

    def end_episode(self) -> None:
        """Only the prospects along the path are renewed. Others are, once play is drawn there."""
        while self._path:
            step, state = self._path.pop()
            self._back_up(step, state, state + 1)

    def _rarities(self) -> Floats:
        """For each cell: 1, plus minus the log of the chance that uniform play meets its state."""
        states = self._game.num_states
        table = self._table
        chances = np.zeros(len(self._visits))
        reach = np.array(self._game.initial)
        for step in range(self._steps):
            starts = self._cell_starts(step, 0, states)
            sizes = np.diff(starts)
            offsets = table.offsets[starts[0] : starts[-1] + 1]
            chances[starts[0] : starts[-1]] += np.repeat(reach, sizes)
            played = np.repeat(np.repeat(reach / sizes, sizes), np.diff(offsets))
            outcomes = slice(offsets[0], offsets[-1])
            flow = played * table.probability[outcomes]
            reach = np.bincount(table.next_state[outcomes] + 1, flow, states + 1).astype(float)[1:]
        rarities: Floats = 1 - np.log(np.clip(chances, SMALLEST, 1))
        return rarities

    def _cell_starts(self, step: int, first: int, end: int) -> Ints:
        before = self._game.layer(step) * self._game.num_states
        return self._first_cell[before + first : before + end + 1]

    def _back_up(self, step: int, first: int, end: int) -> None:
        starts = self._cell_starts(step, first, end)
        worths = self._worths(step, first, end)
        self._prospects[step, first:end] = np.maximum.reduceat(worths, starts[:-1] - starts[0])

    def _worths(self, step: int, first: int, end: int) -> Floats:
        """Of all the cells of these states."""
        table = self._table
        starts = self._cell_starts(step, first, end)
        cells = slice(starts[0], starts[-1])
        offsets = table.offsets[starts[0] : starts[-1] + 1]
        outcomes = slice(offsets[0], offsets[-1])
        later = table.probability[outcomes] * self._prospects[step + 1, table.next_state[outcomes]]
        ahead = self._patience * np.add.reduceat(later, offsets[:-1] - offsets[0])
        worths: Floats = np.maximum(self._rarity[cells] / (1 + FADE * self._visits[cells]), ahead)
        return worths
