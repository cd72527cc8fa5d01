"""Draws a game's outcomes in compiled code, exactly as `MarkovGameEnv` draws them in Python."""

from typing import NamedTuple

import numpy as np

from menash_envs.checks import Bools, Floats, Ints
from menash_envs.compiled.decorators import inline
from menash_envs.compiled.intrinsics import int64
from menash_envs.model.game import MarkovGame, stored_rules
from menash_envs.model.transitions import Dynamics, cumulative_probability
from menash_envs.pettingzoo_form.parallel_env import start_table
from menash_envs.pettingzoo_form.stream import INCREMENT, MULTIPLIERS

BLOCK = 16  # so many outcomes are summed on each draw; more need running sums to search in
LONGEST_WALK = 24
_INCREMENT = np.uint64(INCREMENT)
_FIRST, _SECOND = map(np.uint64, MULTIPLIERS)


class Rules(NamedTuple):
    starts: Ints
    start_sums: Floats
    legal: Bools  # (layers * states, m, max A)
    first_cell: Ints
    dynamics: Dynamics
    sums: Floats  # within its cell, at the end of each block of outcomes; or empty, if not needed
    layers: int


def rules_of(game: MarkovGame) -> Rules:
    first_cell, dynamics = stored_rules(game)
    sums = np.zeros(0)
    if np.diff(dynamics.offsets).max() > BLOCK:
        sums = cumulative_probability(dynamics)[BLOCK - 1 :: BLOCK].copy()
    legal = game.legal.reshape(-1, *game.legal.shape[2:])
    starts, start_sums = start_table(game)
    return Rules(starts, start_sums, legal, first_cell, dynamics, sums, len(game.legal))


@inline
def _mix(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND
    return bits ^ (bits >> np.uint64(31))


@inline
def uniform(seed: int, index: int) -> float:
    """Number `index`, from 0, of `Stream(seed)`."""
    position = _mix(np.uint64(seed)) + np.uint64(index + 1) * _INCREMENT
    return float(np.int64(_mix(position) >> np.uint64(11))) * 2.0**-53


@inline
def draw_start(rules: Rules, draw: float) -> int:
    return int64(rules.starts[search(rules.start_sums, 0, len(rules.starts), draw)])


@inline
def search(sums: Floats, first: int, end: int, draw: float) -> int:
    """The first entry whose running sum exceeds `draw`, else the last.

    A dense game outgrows the processor's cache. So, before it bisects, this walks from where equal
    probabilities would put the answer, and mostly waits for memory only once.
    """
    guess = first + int(draw * (end - first))
    for _ in range(LONGEST_WALK):
        if guess > first and sums[guess - 1] > draw:
            end = guess
            guess = guess - 1
        elif guess < end - 1 and sums[guess] <= draw:
            first = guess = guess + 1
        else:
            return guess
    count = end - first
    while count > 1:
        half = count // 2
        first += half if sums[first + half - 1] <= draw else 0
        count -= half
    return first


@inline
def draw_outcome(rules: Rules, cell: int, draw: float) -> int:
    first = int64(rules.dynamics.offsets[cell])
    end = int64(rules.dynamics.offsets[cell + 1])
    total = 0.0
    if end - first > BLOCK:
        block = search(rules.sums, first // BLOCK, (end - 1) // BLOCK + 1, draw)
        if block > first // BLOCK:
            first = block * BLOCK
            total = rules.sums[block - 1]
        end = min(end, (block + 1) * BLOCK)
    drawn = first
    for outcome in range(first, end - 1):
        total += rules.dynamics.probability[outcome]
        drawn += int(total <= draw)  # a branch here would often be mispredicted
    return int(drawn)


@inline
def pay(rules: Rules, cell: int, outcome: int, paid: Floats) -> int:
    """Write the outcome's rewards, and return its next state."""
    _, next_state, probability, rewards = rules.dynamics
    payer = outcome if len(rewards) == len(probability) else cell
    for player in range(len(paid)):
        paid[player] = rewards[payer, player]
    return int64(next_state[outcome])
