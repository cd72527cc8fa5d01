"""Tests a finished game against fresh episodes of the real environment.

Every other episode is steered to the moves that have been tested least, the rarest first.

Every real transition must be in the game, and come at about its rate. For the rates, a forecaster
that learns from the counts bets against the game. If the game is right, the log of its winnings
ever exceeds x with probability at most exp(-x). Noisy rewards are bet on in the same way: that
their mean is not the game's, or that their variance is larger.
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
from menash_envs.foreign.listing.steering import Steering
from menash_envs.model.game import MarkovGame, stored_rules
from menash_envs.model.transitions import END
from menash_envs.progress import Progress

MOVES_WITHOUT_CHANCE = 1500
MOVES_WITH_CHANCE = 10_000
MOVES_A_CELL = 2  # on top of those
MAX_MOVES = 20_000
ENDLESS_MOVES = 300  # in an episode of a game with no horizon
EVIDENCE = 30.0  # with a million bets, a false alarm has a probability below 10^-7
STAKES = 0.1, 0.6  # on a noisy reward: for a small fault that is common, and for a large one


class MismatchError(InputError):
    """The real environment does not do what its model says."""


class Trial:
    """`ends` says that the environment itself ends its episodes by the game's horizon.

    Where the game hides something, real play does not show the state. So a *belief* is followed:
    the states that fit all that has been shown, with their probabilities.
    """

    def __init__(self, adapter: Adapter, game: MarkovGame, ends: bool, has_noise: bool) -> None:
        assert game.appearance is not None
        self._adapter = adapter
        self._game = game
        self._ends = ends
        self._has_noise = has_noise
        self._keys = game.appearance.state_keys[game.appearance.state_source].tolist()
        self._masks: dict[tuple[int, int], bytes] = {}
        self._counts: defaultdict[Hashable, Counter[int]] = defaultdict(Counter)
        self._winnings: defaultdict[Hashable, float] = defaultdict(float)
        self._history: list[str] = []
        self._belief: dict[int, float] = {}
        self._steps = game.horizon or ENDLESS_MOVES
        self._steering = Steering(game, self._steps)
        self._rng = random.Random(1)

    def run(self, progress: Progress) -> None:
        game = self._game
        has_chance = game.initial.max() < 1 or (stored_rules(game)[1].probability < 1).any()
        least = MOVES_WITH_CHANCE if has_chance else MOVES_WITHOUT_CHANCE
        budget = min(least + MOVES_A_CELL * self._steering.cells, MAX_MOVES)
        moves = 0
        is_steered = False
        while moves < budget:
            self._play_episode(is_steered)
            is_steered = not is_steered
            moves += len(self._history)
            progress.played("test the model", moves)

    def _play_episode(self, is_steered: bool) -> None:
        game = self._game
        starts = np.flatnonzero(game.initial)
        self._history = []
        masks = reset_at_random(self._adapter, self._rng)
        self._settle("start", game.initial[starts], self._showing(starts, masks, 0), starts)
        steer = self._steer if is_steered else None
        for move in random_moves(self._adapter, masks, self._rng, self._steps, steer):
            self._history.append(str(move.actions))
            self._steering.note(move.step, self._likeliest_state(), move.joint_action)
            if game.clock.is_endless and move.masks is None and self._adapter.survivors:
                break  # a truncation is no part of an endless game
            self._follow(move)
        self._steering.end_episode()

    def _steer(self, step: int) -> int:
        return self._steering.choose(step, self._likeliest_state(), self._rng)

    def _likeliest_state(self) -> int:
        return max(self._belief, key=self._belief.__getitem__)

    def _follow(self, move: RealMove) -> None:
        game = self._game
        next_states, probabilities, rewards = self._outcomes(move)
        if move.step + 1 == game.horizon:
            if self._ends and move.masks is not None:
                self._refuse("goes on where the model ends")
            fitting = list(range(len(next_states)))
        elif move.masks is None:
            fitting = np.flatnonzero(next_states == END).tolist()
        else:
            fitting = self._showing(next_states, move.masks, move.step + 1)
        place = game.layer(move.step), move.joint_action, *self._belief.items()
        if self._has_noise and fitting:
            paid = np.array(rewards)[fitting]
            self._bet_on_rewards(place, probabilities[fitting], paid, move.rewards)
        else:
            fitting = [index for index in fitting if _are_close(rewards[index], move.rewards)]
        self._settle(place, probabilities, fitting, next_states)

    def _outcomes(self, move: RealMove) -> tuple[Ints, Floats, list[list[float]]]:
        """The next states, probabilities and rewards that the belief and the model allow."""
        game = self._game
        first_cell, table = stored_rules(game)
        next_states: list[int] = []
        probabilities: list[float] = []
        rewards: list[list[float]] = []
        for state, weight in self._belief.items():
            cell = first_cell.item(game.layer(move.step) * game.num_states + state)
            cell += move.joint_action
            for outcome in range(table.offsets.item(cell), table.offsets.item(cell + 1)):
                next_states.append(table.next_state.item(outcome))
                probabilities.append(weight * table.probability.item(outcome))
                rewards.append(table.rewards[cell if table.pays_by_cell else outcome].tolist())
        return np.array(next_states), np.array(probabilities), rewards

    def _showing(self, states: Ints, masks: bytes, step: int) -> list[int]:
        """Which of these states the environment's present one could be."""
        game = self._game
        key = self._adapter.key()
        layer = game.layer(step)
        return [
            index
            for index, state in enumerate(states.tolist())
            if state != END and self._keys[state] == key and self._masks_of(layer, state) == masks
        ]

    def _masks_of(self, layer: int, state: int) -> bytes:
        if (layer, state) not in self._masks:
            self._masks[layer, state] = self._adapter.pack(self._game.legal[layer, state])
        return self._masks[layer, state]

    def _settle(
        self, place: Hashable, probabilities: Floats, fitting: list[int], states: Ints
    ) -> None:
        """Settle the bets on an outcome, and renew the belief."""
        if not fitting:
            self._refuse("does what the model says it cannot")
        probability = sum(map(probabilities.item, fitting))
        if len(probabilities) > 1:
            order = np.argsort(probabilities, kind="stable")
            self._bet(place, fitting[0], probability, len(probabilities))
            # Most places are seldom met, so those with the same probabilities are also pooled.
            rank = order.tolist().index(fitting[0])
            self._bet(probabilities[order].tobytes(), rank, probability, len(probabilities))
        belief: dict[int, float] = {}
        for index in fitting:
            state = states.item(index)
            belief[state] = belief.get(state, 0.0) + probabilities.item(index) / probability
        self._belief = belief if len(belief) > 1 else dict.fromkeys(belief, 1.0)

    def _bet(self, place: Hashable, outcome: int, probability: float, outcomes: int) -> None:
        counts = self._counts[place]
        forecast = (counts[outcome] + 0.5) / (counts.total() + 0.5 * outcomes)
        counts[outcome] += 1
        self._win(place, math.log(forecast / probability), "gives an outcome far more often than")

    def _bet_on_rewards(
        self, place: Hashable, probabilities: Floats, listed: Floats, real: list[float]
    ) -> None:
        """`listed` has what the outcomes pay that lead where the real move led."""
        weights = probabilities / probabilities.sum()
        means = weights @ listed
        deviations = np.sqrt(weights @ (listed - means) ** 2)
        for player, (mean, deviation) in enumerate(zip(means.tolist(), deviations.tolist())):
            if deviation <= ROUNDING * abs(mean):
                if not _are_close([mean], [real[player]]):
                    self._refuse("pays what the model says it cannot")
                continue
            z = (real[player] - mean) / deviation
            for stake in STAKES:
                # For any x of mean 0, exp(x - x^2 / 6 - E[x^2] / 3) has a mean of at most 1.
                penalty = stake**2 * (z * z + 2) / 6
                gains = stake * z - penalty, -stake * z - penalty, math.log1p(stake * (z * z - 1))
                for kind, gain in enumerate(gains):
                    for pool in (place, "all places"):
                        self._win((pool, player, stake, kind), gain, "pays other rewards than")

    def _win(self, bet: Hashable, gain: float, fault: str) -> None:
        self._winnings[bet] += gain
        if self._winnings[bet] > EVIDENCE:
            self._refuse(f"{fault} the model says")

    def _refuse(self, fault: str) -> NoReturn:
        after = f"the actions {', '.join(self._history[-12:])}" if self._history else "a reset"
        raise MismatchError(
            f"In real play the environment {fault}, after {after}. It may draw from a source that "
            f"was not caught, or give two generators one seed. {stray_draws.USE_INSTEAD} Or it "
            "keeps state where it cannot be seen: give a state_fn that includes that."
        )


def _are_close(listed: list[float], real: list[float]) -> bool:
    return all(math.isclose(ours, theirs, rel_tol=ROUNDING) for ours, theirs in zip(listed, real))
