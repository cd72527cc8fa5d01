"""Strategies that may be optimal in a game with no horizon and no discount. None is trusted."""

from typing import TYPE_CHECKING

import numpy as np

from menash_envs.checks import Floats, Ints
from menash_envs.compiled.decorators import inline, kernel
from menash_pz.equilibrium.minimax import MinimaxSolver, minimax_solver
from menash_pz.equilibrium.solver import LargestStage, solve_stage_game
from menash_pz.equilibrium.stage import Stage, expected, fill
from menash_pz.evaluation.absorption import strong_components
from menash_pz.evaluation.induction import Sweep, stage_game

if TYPE_CHECKING:  # so that it stays out of the key of the compiled code
    from menash_pz.evaluation.unbounded import UnboundedEvaluator

MOST_SWEEPS = 500  # of value iteration, over one component
SETTLED = 1e-7  # a smaller relative change ends those sweeps
MOST_ROUNDS = 12  # of strategy iteration, for one discount


class Proposer:
    """All values are the first player's, with an entry for each row."""

    def __init__(self, evaluator: "UnboundedEvaluator") -> None:
        self._evaluator = evaluator
        self._sweep = evaluator.sweep
        counts = evaluator.sweep.counts.max(axis=0).tolist()
        self._solver = minimax_solver(LargestStage((counts[0], counts[-1]), 1))

    def value_iteration(self) -> Floats:
        """Each strongly connected component is iterated once those after it have settled."""
        chain = self._evaluator.chain
        cells = np.ones(self._sweep.first_cell[-1])
        components = strong_components(chain.played(cells) @ chain.moves)
        self._sweep.values[:] = 0
        _iterate(self._solver, self._sweep, components.order, components.first, cells)
        values: Floats = self._sweep.values[1, self._sweep.states, 0]
        return values

    def greedy(self, values: Floats) -> Floats:
        """The policy that plays each state's one-step game on these values optimally."""
        self._sweep.values[1, self._sweep.states, 0] = values
        cells = np.zeros(self._sweep.first_cell[-1])
        _solve_rows(self._solver, self._sweep, cells)
        return cells

    def discounted(self, values: Floats, ending: float) -> Floats:
        """The values under a discount of 1 - `ending`, by Hoffman and Karp's iteration from these.

        A player who is ahead then cannot wait for ever, so greedy play on them makes progress.
        """
        for _ in range(MOST_ROUNDS):
            cells = self.greedy((1 - ending) * values)
            before = values
            values = self._evaluator.worst_case(cells, 0, values, ending)[0]
            if np.abs(values - before).max() <= 0.1 * ending * np.abs(values).max():
                break
        return values


@inline
def _solve(solver: MinimaxSolver, stage: Stage) -> float:
    """The first player's value. Where one player moves alone, it takes its first best action."""
    cells = len(stage.policy)
    if 1 < stage.counts[0] < cells:
        solve_stage_game(solver, stage)
        return expected(stage, 0)
    sign = 1.0 if stage.counts[0] == cells else -1.0
    best = 0
    for cell in range(cells):
        if sign * stage.payoffs[cell, 0] > sign * stage.payoffs[best, 0]:
            best = cell
    fill(stage.policy, 0.0)
    stage.policy[best] = 1.0
    return float(stage.payoffs[best, 0])


@kernel
def _solve_rows(solver: MinimaxSolver, sweep: Sweep, cells: Floats) -> None:
    for row in range(len(sweep.states)):
        _solve(solver, stage_game(sweep, row, cells))


@kernel
def _iterate(solver: MinimaxSolver, sweep: Sweep, order: Ints, first: Ints, cells: Floats) -> None:
    for component in range(len(first) - 1):
        for _ in range(MOST_SWEEPS):
            has_moved = False
            for index in range(first[component + 1] - 1, first[component] - 1, -1):
                row = order[index]
                value = _solve(solver, stage_game(sweep, row, cells))
                before = sweep.values[1, sweep.states[row], 0]
                has_moved |= abs(value - before) > SETTLED * abs(value)
                sweep.values[1, sweep.states[row], 0] = value
            if not has_moved:
                break
