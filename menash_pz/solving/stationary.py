"""Stationary equilibria of endless, discounted games."""

import itertools

import numpy as np

from menash_envs.checks import Floats
from menash_envs.progress import Progress
from menash_pz.equilibrium.solver import Solver
from menash_pz.evaluation.evaluator import MAX_ROUNDS, Evaluator
from menash_pz.evaluation.induction import RESPOND, set_next_values

PROGRESS = 0.9  # a Newton step is kept if it takes the residual below this share of the least yet
GAP = 1e-8  # of the values' ordinary range: what a deviation may gain in a general-sum equilibrium
MENDING_SWEEPS = 12  # a Newton step is often wrong in a few states, which sweeps soon mend
ROUNDS = 60
SWEEPS = 25
PATIENCE = 4  # sweeps


def sweep(
    evaluator: Evaluator, solver: Solver, values: Floats, cells: Floats, margin: float = 0.0
) -> Floats:
    """Solve each state's one-step game on `values`, into `cells`. Returns the new values."""
    set_next_values(evaluator.sweep, values)
    evaluator.solve_stage_game(solver, cells, margin)
    return evaluator.sweep.found.copy()


def zero_sum_policy(evaluator: Evaluator, solver: Solver, selector: Solver) -> Floats:
    """`solver` finds the values, and `selector` then the policy.

    Newton steps (Pollatschek and Avi-Itzhak) are fast but can cycle. Where one fails, the next step
    is from Hoffman and Karp's iteration, whose values only rise towards the answer.
    """
    cells = np.zeros(evaluator.sweep.first_cell[-1])
    values = np.zeros(evaluator.sweep.found.shape)
    least = np.inf
    safe = None
    for _ in range(MAX_ROUNDS):
        for _ in range(MENDING_SWEEPS):
            before = values
            values = sweep(evaluator, solver, values, cells)
            residual = evaluator.beyond_rounding(values - before, cells, before)[0]
            if residual < PROGRESS * least:
                break
        if residual <= evaluator.residual[0]:
            sweep(evaluator, selector, before, cells)
            return cells
        if residual < PROGRESS * least:
            least = residual
            values = evaluator.values(cells)
            continue
        values = evaluator.values(evaluator.deviation(cells, RESPOND, 1)[0])
        if safe is not None:
            sweep(evaluator, solver, np.maximum(safe, values), cells)
            values = evaluator.values(evaluator.deviation(cells, RESPOND, 1)[0])
        safe = values
    raise ArithmeticError("The game's values did not settle; please report this game.")


def is_equilibrium(evaluator: Evaluator, cells: Floats, mode: int = RESPOND) -> bool:
    """Whether no player gains more than `GAP` by its best deviation, from any state."""
    values = evaluator.values(cells)
    gains = np.maximum(evaluator.values(cells, mode) - values, 0)
    excess = evaluator.beyond_rounding(gains, cells, values)
    return bool((excess <= GAP * evaluator.value_spreads).all())


def general_sum_policy(
    evaluator: Evaluator, solver: Solver, mode: int, is_hasty: bool, progress: Progress
) -> Floats | None:
    """No iteration is sure to settle, so several are tried, and each answer is judged exactly.

    They are policy iteration and value iteration; first selecting afresh in every sweep, and then
    keeping each state's equilibrium for as long as it is one. If it `is_hasty`, each is given up
    once its residual stops falling.
    """
    rounding = 256 * np.spacing(np.abs(evaluator.game.paid_range).min(axis=1))
    keeping = np.maximum(evaluator.residual, rounding / evaluator.fading).min()
    for margin, sweeps in itertools.product((0.0, float(keeping)), (0, SWEEPS)):
        cells = np.zeros(evaluator.sweep.first_cell[-1])
        values = sweep(evaluator, solver, np.zeros(evaluator.sweep.found.shape), cells)
        least = np.inf
        stalled = 0
        for _ in range(ROUNDS):
            progress.say("Solving: iterating on the values")
            for _ in range(sweeps):
                values = sweep(evaluator, solver, values, cells, margin)
            exact = evaluator.values(cells)
            improved = cells.copy()
            change = sweep(evaluator, solver, exact, improved, margin) - exact
            has_settled = evaluator.beyond_rounding(change, cells, exact) <= evaluator.residual
            if has_settled.all() and is_equilibrium(evaluator, cells, mode):
                return cells
            residual = np.abs(change).max()
            stalled = 0 if residual < 0.99 * least else stalled + 1
            least = min(least, residual)
            if is_hasty and stalled * max(sweeps, 1) >= PATIENCE:
                break
            if sweeps == 0:
                cells = improved
    return None
