"""Tests a finished game against fresh episodes of the real environment.

Every real transition must be in the game, and come at about its rate. For the rates, a forecaster
that learns from the counts bets against the game. If the game is right, the log of its winnings
ever exceeds x with probability at most exp(-x).
"""

import math
import random
from collections import Counter, defaultdict
from collections.abc import Hashable
from typing import NoReturn

import numpy as np

from menash_envs.checks import Floats, InputError, Ints
from menash_envs.foreign.adapter import Adapter
from menash_envs.foreign.listing import stray_draws
from menash_envs.foreign.listing.real_play import RealMove, random_moves, reset_at_random
from menash_envs.foreign.listing.rules import ROUNDING
from menash_envs.model.game import MarkovGame, stored_rules
from menash_envs.model.transitions import END
from menash_envs.progress import Progress

MOVES_WITHOUT_CHANCE = 1500
MOVES_WITH_CHANCE = 10_000
ENDLESS_MOVES = 300  # in an episode of a game with no horizon
EVIDENCE = 30.0  # with 20,000 bets, a false alarm has a probability below 10^-8


class Trial:
    """`ends` says that the environment itself ends its episodes by the game's horizon."""

    def __init__(self, adapter: Adapter, game: MarkovGame, ends: bool) -> None:
        assert game.appearance is not None
        self._adapter = adapter
        self._game = game
        self._ends = ends
        self._keys = game.appearance.state_keys[game.appearance.state_source]
        self._counts: defaultdict[Hashable, Counter[int]] = defaultdict(Counter)
        self._winnings: defaultdict[Hashable, float] = defaultdict(float)
        self._history: list[str] = []

    def run(self, progress: Progress) -> None:
        game = self._game
        starts = np.flatnonzero(game.initial)
        has_chance = len(starts) > 1 or (stored_rules(game)[1].probability < 1).any()
        rng = random.Random(1)
        moves = 0
        while moves < (MOVES_WITH_CHANCE if has_chance else MOVES_WITHOUT_CHANCE):
            self._history = []
            masks = reset_at_random(self._adapter, rng)
            fitting = self._showing(starts, masks, 0)
            state = self._settle("start", game.initial[starts], fitting, starts)
            for move in random_moves(self._adapter, masks, rng, game.horizon or ENDLESS_MOVES):
                moves += 1
                progress.played("test the model", moves)
                self._history.append(str(move.actions))
                if game.clock.is_endless and move.masks is None and self._adapter.survivors:
                    break  # a truncation is no part of an endless game
                state = self._follow(state, move)

    def _follow(self, state: int, move: RealMove) -> int:
        game = self._game
        first_cell, table = stored_rules(game)
        cell = first_cell.item(game.layer(move.step) * game.num_states + state) + move.joint_action
        outcomes = slice(table.offsets.item(cell), table.offsets.item(cell + 1))
        next_states = table.next_state[outcomes].astype(np.int64)
        if move.step + 1 == game.horizon:
            if self._ends and move.masks is not None:
                self._refuse("goes on where the model ends")
            fitting = list(range(len(next_states)))
        elif move.masks is None:
            fitting = np.flatnonzero(next_states == END).tolist()
        else:
            fitting = self._showing(next_states, move.masks, move.step + 1)
        rewards = table.rewards[cell : cell + 1] if table.pays_by_cell else table.rewards[outcomes]
        fitting = [
            index
            for index in fitting
            if _are_close(rewards[0 if table.pays_by_cell else index].tolist(), move.rewards)
        ]
        return self._settle(cell, table.probability[outcomes], fitting, next_states)

    def _showing(self, states: Ints, masks: bytes, step: int) -> list[int]:
        """Which of these states the environment's present one could be."""
        game = self._game
        alike = np.flatnonzero((self._keys[states] == self._adapter.key()) & (states != END))
        legal = game.legal[game.layer(step)]
        return [i for i in alike.tolist() if self._adapter.pack(legal[states[i]]) == masks]

    def _settle(
        self, place: Hashable, probabilities: Floats, fitting: list[int], states: Ints
    ) -> int:
        """Settle the bets on an outcome, and return its state."""
        if not fitting:
            self._refuse("does what the model says it cannot")
        if len(probabilities) > 1:
            probability = probabilities[fitting].sum()
            order = np.argsort(probabilities, kind="stable")
            self._bet(place, fitting[0], probability, len(probabilities))
            # Most places are seldom met, so those with the same probabilities are also pooled.
            rank = order.tolist().index(fitting[0])
            self._bet(probabilities[order].tobytes(), rank, probability, len(probabilities))
        return int(states[fitting[0]])

    def _bet(self, place: Hashable, outcome: int, probability: float, outcomes: int) -> None:
        counts = self._counts[place]
        forecast = (counts[outcome] + 0.5) / (counts.total() + 0.5 * outcomes)
        counts[outcome] += 1
        self._winnings[place] += math.log(forecast / probability)
        if self._winnings[place] > EVIDENCE:
            self._refuse("gives an outcome far more often than the model says")

    def _refuse(self, fault: str) -> NoReturn:
        after = f"the actions {', '.join(self._history[-12:])}" if self._history else "a reset"
        raise InputError(
            f"In real play the environment {fault}, after {after}. It may draw from a source that "
            f"was not caught, or give two generators one seed. {stray_draws.USE_INSTEAD} Or it "
            "keeps state where it cannot be seen: give a state_fn that includes that."
        )


def _are_close(listed: list[float], real: list[float]) -> bool:
    return all(math.isclose(ours, theirs, rel_tol=ROUNDING) for ours, theirs in zip(listed, real))
