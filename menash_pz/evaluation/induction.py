"""Compiled backward sweeps over a game's (step, state) pairs, its *rows*.

One sweep solves a game with a horizon. In an endless game it is one application of a Bellman
operator, to the values that `set_next_values` gave.
"""

from typing import NamedTuple

import numpy as np

from menash_envs.checks import Floats, Ints
from menash_envs.compiled.decorators import inline, kernel
from menash_envs.model.cells import cell_counts, legal_counts, offsets_of
from menash_envs.model.game import MarkovGame, stored_rules
from menash_envs.model.transitions import END, Dynamics
from menash_pz.equilibrium.careful import ROUNDING
from menash_pz.equilibrium.solver import Solver, best_deviation, solve_stage_game
from menash_pz.equilibrium.stage import (
    ActionCounts,
    Stage,
    best_response,
    best_swap,
    deviate,
    expected,
    set_marginals,
    set_product,
)

FOLLOW, RESPOND, SWAP = range(3)  # obey the policy; ignore it; hear it, then choose


class Sweep(NamedTuple):
    """A game's rows, in order of step."""

    dynamics: Dynamics
    steps: Ints  # (rows,)
    states: Ints  # (rows,)
    counts: ActionCounts  # (rows, m)
    first_cell: Ints  # (rows + 1,) in a policy over these rows
    game_cell: Ints  # (rows,) the same in `dynamics`
    values: Floats  # (2, S, m) of the step in hand and of the next, by parity
    payoffs: Floats  # (cells, m) of the row in hand
    found: Floats  # (rows, m) the values of the last sweep
    scratch: Floats  # an entry for each action of each player
    largest_gains: Floats  # (m,) of a deviation in any one row, when it was last solved
    discount: float
    last_step: int  # or -1


def new_sweep(game: MarkovGame, steps: Ints, states: Ints) -> Sweep:
    steps, states = map(np.ascontiguousarray, (steps, states))
    first_cell, dynamics = stored_rules(game)
    layers = game.layer(steps)
    legal = game.legal[layers, states]
    sizes = cell_counts(legal)
    return Sweep(
        dynamics,
        steps,
        states,
        legal_counts(legal),
        offsets_of(sizes),
        first_cell[layers * game.num_states + states],
        values=np.zeros((2, game.num_states, game.num_players)),
        payoffs=np.zeros((sizes.max(), game.num_players)),
        found=np.zeros((len(steps), game.num_players)),
        scratch=np.zeros(sum(game.action_counts)),
        largest_gains=np.zeros(game.num_players),
        discount=game.discount,
        last_step=(game.horizon or 0) - 1,
    )


def set_next_values(sweep: Sweep, values: Floats) -> None:
    """For an endless game, whose rows are all at step 0: (rows, m)."""
    sweep.values[1, sweep.states] = values


@inline
def stage_game(sweep: Sweep, row: int, policy: Floats) -> Stage:
    """The row's one-step game: r + P V for each cell and player."""
    offsets, next_state, probability, rewards = sweep.dynamics
    first = sweep.first_cell[row]
    size = sweep.first_cell[row + 1] - sweep.first_cell[row]
    is_last = sweep.steps[row] == sweep.last_step
    parity = (sweep.steps[row] + 1) % 2
    for offset in range(size):
        cell = sweep.game_cell[row] + offset
        for player in range(rewards.shape[1]):
            total = 0.0
            for outcome in range(offsets[cell], offsets[cell + 1]):
                value = rewards[outcome if len(rewards) == len(probability) else cell, player]
                if not is_last and next_state[outcome] != END:
                    value += sweep.discount * sweep.values[parity, next_state[outcome], player]
                total += probability[outcome] * value
            sweep.payoffs[offset, player] = total
    return Stage(sweep.counts[row], sweep.payoffs, policy[first : first + size])


@inline
def _set_value(sweep: Sweep, row: int, player: int, value: float) -> None:
    sweep.values[sweep.steps[row] % 2, sweep.states[row], player] = sweep.found[row, player] = value


@kernel
def evaluate_rows(sweep: Sweep, policy: Floats, mode: int, worth: Floats) -> None:
    """Unless it is empty, `worth` (rows, m, max A) gets each legal action's worth, in order."""
    for row in range(len(sweep.steps) - 1, -1, -1):
        stage = stage_game(sweep, row, policy)
        for player in range(len(stage.counts)):
            value = 0.0
            if mode == RESPOND or len(worth):
                value = best_response(
                    stage, player, worth[row, player] if len(worth) else sweep.scratch
                )
            if mode != RESPOND:
                value = expected(stage, player) if mode == FOLLOW else best_swap(stage, player)
            _set_value(sweep, row, player, value)


@kernel
def deviate_rows(sweep: Sweep, policy: Floats, mode: int, player: int, out: Floats) -> None:
    """Fill `out` with the policy as the player's best deviation changes it."""
    for row in range(len(sweep.steps) - 1, -1, -1):
        stage = stage_game(sweep, row, policy)
        row_out = out[sweep.first_cell[row] : sweep.first_cell[row + 1]]
        _set_value(sweep, row, player, deviate(stage, player, mode == SWAP, sweep.scratch, row_out))


@kernel
def back_up_rows(sweep: Sweep, policy: Floats, values: Floats, out: Floats) -> None:
    """Fill `out` (rows, m) with r + P V for one step of the policy, where V is `values`."""
    for row in range(len(sweep.steps) - 1, -1, -1):
        stage = stage_game(sweep, row, policy)
        for player in range(len(stage.counts)):
            out[row, player] = expected(stage, player)
            _set_value(sweep, row, player, values[row, player])


@kernel
def add_visits(sweep: Sweep, policy: Floats, discount: float, visits: Floats) -> None:
    """With a horizon: carry `visits` (H, S) forwards from step 0, discounted."""
    offsets, next_state, probability, _ = sweep.dynamics
    for row in range(len(sweep.steps)):
        step = sweep.steps[row]
        if step == sweep.last_step:
            return
        for offset in range(sweep.first_cell[row + 1] - sweep.first_cell[row]):
            weight = (
                discount * visits[step, sweep.states[row]] * policy[sweep.first_cell[row] + offset]
            )
            cell = sweep.game_cell[row] + offset
            for outcome in range(offsets[cell], offsets[cell + 1]):
                if next_state[outcome] != END:
                    visits[step + 1, next_state[outcome]] += weight * probability[outcome]


@kernel
def make_independent(
    counts: ActionCounts, first_cell: Ints, policy: Floats, scratch: Floats
) -> None:
    """Replace each row's joint distribution by the product of its marginals."""
    for row in range(len(counts)):
        joint = policy[first_cell[row] : first_cell[row + 1]]
        set_marginals(counts[row], joint, scratch)
        set_product(counts[row], scratch, joint)


def solve_rows(solver: Solver, sweep: Sweep, policy: Floats, margin: float) -> None:
    """For `kernel_for`: solve each row, unless no deviation from `policy` there gains `margin`."""
    for row in range(len(sweep.steps) - 1, -1, -1):
        stage = stage_game(sweep, row, policy)
        is_kept = margin > 0
        if is_kept:
            for player in range(len(stage.counts)):
                is_kept &= best_deviation(solver, stage, player) < expected(stage, player) + margin
        if not is_kept:
            solve_stage_game(solver, stage)
        for player in range(len(stage.counts)):
            value = expected(stage, player)
            gain = best_deviation(solver, stage, player) - value - ROUNDING * abs(value)
            sweep.largest_gains[player] = max(sweep.largest_gains[player], gain)
            _set_value(sweep, row, player, value)
