"""Compiled backward induction over a game's reachable (step, state) pairs."""

from typing import Any, NamedTuple

import numpy as np

from menash_envs.checks import Bools, Floats, Ints
from menash_envs.game import MarkovGame
from menash_envs.transitions import END, Transitions
from menash_pz.compiled import inline, kernel
from menash_pz.equilibrium.joint_actions import JointActions, best_response, best_swap, expected
from menash_pz.equilibrium.solver import equilibrate

FOLLOW, RESPOND, SWAP = range(3)  # obey the policy; ignore it; hear it, then choose


class Sweep(NamedTuple):
    """A game, with one *node* for each reachable (step, state), in order of step."""

    transitions: Transitions
    legal: Bools
    steps: Ints  # (nodes,)
    states: Ints  # (nodes,)
    values: Floats  # (m, 2, S) of the step in hand and of the next, by parity
    payoffs: Floats  # (m, joint actions) of the node in hand


def new_sweep(game: MarkovGame) -> Sweep:
    steps, states = map(np.ascontiguousarray, np.nonzero(game.reachable))
    values = np.zeros((game.num_players, 2, game.num_states))
    payoffs = np.zeros((game.num_players, game.num_joint_actions))
    return Sweep(game.transitions, game.legal, steps, states, values, payoffs)


@inline
def _back_up(sweep: Sweep, step: int, state: int, player: int, onward: Floats) -> None:
    """payoffs[player] = r + P V, for every joint action."""
    offsets, next_state, probability, rewards = sweep.transitions
    layers, states = sweep.legal.shape[:2]
    size = sweep.payoffs.shape[1]
    first = (min(step, layers - 1) * states + state) * size
    for joint in range(size):
        total = 0.0
        for outcome in range(offsets[first + joint], offsets[first + joint + 1]):
            later = 0.0 if next_state[outcome] == END else onward[next_state[outcome]]
            total += probability[outcome] * (rewards[outcome, player] + later)
        sweep.payoffs[player, joint] = total


@kernel
def evaluate_player(
    sweep: Sweep, space: JointActions, table: Floats, player: int, mode: int, choices: Floats
) -> None:
    """Leave the player's start values in `sweep.values[player, 0]`.

    `table` holds each node's joint policy. With RESPOND, `choices` gets each action's value.
    """
    values, payoff = sweep.values[player], sweep.payoffs[player]
    values[:] = 0.0
    for node in range(len(table) - 1, -1, -1):
        step, state = sweep.steps[node], sweep.states[node]
        legal = sweep.legal[min(step, len(sweep.legal) - 1), state]
        _back_up(sweep, step, state, player, values[(step + 1) % 2])
        if mode == FOLLOW:
            value = expected(table[node], payoff)
        elif mode == RESPOND:
            value = best_response(space, payoff, legal, table[node], player, choices[node])
        else:
            value = best_swap(space, payoff, legal, table[node], player)
        values[step % 2, state] = value


def equilibrate_nodes(solver: Any, sweep: Sweep, table: Floats) -> None:
    """For `kernel_for`: fill `table` with an equilibrium of each node."""
    for node in range(len(table) - 1, -1, -1):
        step, state = sweep.steps[node], sweep.states[node]
        for player, values in enumerate(sweep.values):
            _back_up(sweep, step, state, player, values[(step + 1) % 2])
        legal = sweep.legal[min(step, len(sweep.legal) - 1), state]
        equilibrate(solver, sweep.payoffs, legal, table[node])
        for player, values in enumerate(sweep.values):
            values[step % 2, state] = expected(table[node], sweep.payoffs[player])
