"""Many plays of one game at once, stepped in compiled code. The vector environments rest on it."""

import secrets
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from menash_envs.checks import Bools, Floats, InputError, Ints, whole_number
from menash_envs.compiled.decorators import compile_call, inline, kernel
from menash_envs.model.game import MarkovGame
from menash_envs.model.transitions import END
from menash_envs.pettingzoo_form.compiled_rules import (
    Rules,
    draw_outcome,
    draw_start,
    pay,
    rules_of,
    uniform,
)

MAX_COPIES = 1_000_000


class Positions(NamedTuple):
    """Each array has an entry for each copy."""

    steps: Ints
    states: Ints
    seeds: NDArray[np.uint64]
    draws: Ints  # how many numbers the copy has taken from its stream


class StepResults(NamedTuple):
    """Of one step. They are 0 for a copy that did not move."""

    rewards: Floats  # (copies, m)
    terminated: Bools  # (copies,)
    truncated: Bools  # (copies,)
    replaced: Bools  # (copies, m) where a masked action was played as the lowest legal one


class Copies:
    """Copy i draws what a `MarkovGameEnv` draws after `reset(seed=seed + i)`.

    Attributes:
        on_step: if set, it is told how many episodes began, and how many steps were played.
    """

    def __init__(self, game: MarkovGame, count: int, episode_length: int) -> None:
        self.count = whole_number("The number of copies", count)
        if self.count > MAX_COPIES:
            raise InputError(f"{self.count:,} copies are too many; take at most {MAX_COPIES:,}.")
        self.on_step: Callable[[int, int], None] | None = None
        self.everyone = np.ones(self.count, np.bool_)
        self.steps = np.zeros(self.count, np.int64)
        self.states = np.zeros(self.count, np.int64)
        self._seeds = np.zeros(self.count, np.uint64)
        self._draws = np.zeros(self.count, np.int64)
        self._is_seeded = np.zeros(self.count, np.bool_)
        self.change_game(game)
        self._episode_length = episode_length
        self._is_started = False

    def change_game(self, game: MarkovGame) -> None:
        """The new one must have the same states and actions."""
        self.game = game
        self._rules = rules_of(game)
        self._masks = [
            self._rules.legal[:, player, :actions].copy()
            for player, actions in enumerate(game.action_counts)
        ]
        self._entry_points: dict[Any, Callable[..., None]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_entry_points": {}}  # compiled code is not pickled

    def reset(self, seed: int | Sequence[int | None] | None, chosen: Bools | None = None) -> None:
        """With no seed, a copy goes on with its stream if it was ever given one."""
        chosen = self.everyone if chosen is None else chosen
        if not (self._is_started or chosen.all()):
            raise InputError("The first reset() must start every copy; leave out reset_mask.")
        seeds, is_given = self._seeds_from(seed)
        renewed = chosen & (is_given | ~self._is_seeded)
        self._seeds[renewed] = seeds[renewed]
        self._draws[renewed] = 0
        self._is_seeded |= chosen & is_given
        self._is_started = True
        self.restart(chosen)

    def _seeds_from(self, seed: Any) -> tuple[NDArray[np.uint64], Bools]:
        """Each copy's seed, and whether it was given."""
        if isinstance(seed, list | tuple):
            if len(seed) != self.count:
                raise InputError(f"Give one seed, or one for each of the {self.count} copies.")
            seeds = np.array([_seed_or_fresh(own) for own in seed], np.uint64)
            return seeds, np.array([own is not None for own in seed])
        seeds = np.arange(self.count, dtype=np.uint64) + np.uint64(_seed_or_fresh(seed))
        return seeds, np.full(self.count, seed is not None)

    def restart(self, chosen: Bools) -> None:
        self._call(_restart, self._rules, self._positions(), chosen)

    def step(self, actions: Ints, moving: Bools) -> StepResults:
        """`actions` is (m, copies), and each must exist. A copy that ends waits for `restart`."""
        if not self._is_started:
            raise InputError("No episode is under way; call reset() before step().")
        if self.on_step is not None:
            begun = np.count_nonzero(moving & (self.steps == 0))
            self.on_step(int(begun), int(np.count_nonzero(moving)))
        results = StepResults(
            rewards=np.zeros((self.count, self.game.num_players)),
            terminated=np.zeros(self.count, np.bool_),
            truncated=np.zeros(self.count, np.bool_),
            replaced=np.zeros((self.count, self.game.num_players), np.bool_),
        )
        positions = self._positions()
        self._call(_step, self._rules, positions, actions, moving, self._episode_length, results)
        return results

    def masks(self, player: int) -> Bools:
        """(copies, A). Past the horizon they are those of the last step."""
        places = self.states
        if not self.game.is_stationary:
            layers = np.minimum(self.steps, len(self.game.legal) - 1)
            places = layers * self.game.num_states + self.states
        masks: Bools = self._masks[player].take(places, axis=0)
        return masks

    def _call(self, function: Any, *arguments: Any) -> None:
        """Skips numba's check of the types, which never change here."""
        if function not in self._entry_points:
            self._entry_points[function] = compile_call(function, *arguments)
        self._entry_points[function](*arguments)

    def _positions(self) -> Positions:
        return Positions(self.steps, self.states, self._seeds, self._draws)


def _seed_or_fresh(seed: int | None) -> int:
    return secrets.randbits(64) if seed is None else whole_number("seed", seed, 0) % 2**64


@inline
def _next_draw(positions: Positions, copy: int) -> float:
    positions.draws[copy] += 1
    return uniform(positions.seeds[copy], positions.draws[copy] - 1)


@kernel
def _restart(rules: Rules, positions: Positions, chosen: Bools) -> None:
    for copy in range(len(chosen)):
        if chosen[copy]:
            positions.steps[copy] = 0
            positions.states[copy] = draw_start(rules, _next_draw(positions, copy))


@kernel
def _step(
    rules: Rules,
    positions: Positions,
    actions: Ints,
    moving: Bools,
    length: int,
    results: StepResults,
) -> None:
    states = len(rules.legal) // rules.layers
    for copy in range(len(moving)):
        if not moving[copy]:
            continue
        place = min(positions.steps[copy], rules.layers - 1) * states + positions.states[copy]
        cell = rules.first_cell[place] + _cell(
            rules.legal[place], actions[:, copy], results.replaced[copy]
        )
        outcome = draw_outcome(rules, cell, _next_draw(positions, copy))
        next_state = pay(rules, cell, outcome, results.rewards[copy])
        positions.steps[copy] += 1
        if next_state == END:
            results.terminated[copy] = True
        else:
            positions.states[copy] = next_state
            results.truncated[copy] = positions.steps[copy] >= length


@inline
def _cell(legal: Bools, actions: Ints, replaced: Bools) -> int:
    """The number of this joint action among the legal ones."""
    cell = 0
    for player in range(len(actions)):
        count = 0
        rank = 0
        for action in range(legal.shape[1]):  # with no branch, which would often be mispredicted
            is_legal = int(legal[player, action])
            count += is_legal
            rank += is_legal & int(action < actions[player])
        replaced[player] = not legal[player, actions[player]]
        cell = cell * count + (0 if replaced[player] else rank)
    return cell
