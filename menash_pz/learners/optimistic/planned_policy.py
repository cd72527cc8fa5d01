"""The planned policy of a zero-sum game: solved backwards, apart from the learner's exploration.

Each player takes its maximin strategy, on the learner's estimates less a margin for error. Other
games are planned by `general_sum.plan`.
"""

from math import sqrt
from typing import Any, NamedTuple

import numpy as np

from menash_envs.checks import Floats
from menash_envs.compiled.decorators import inline, kernel_for
from menash_pz.equilibrium.minimax import MinimaxSolver, minimax_solver
from menash_pz.equilibrium.solver import solve_stage_game
from menash_pz.equilibrium.stage import Stage, expected, set_product
from menash_pz.learners.engine.hooks import Tables, hook
from menash_pz.learners.engine.rows import NO_ROW, cells_of, latest_row, row_before
from menash_pz.learners.engine.tabular import TabularLearner
from menash_pz.learners.optimistic.sides import Sides, opposite

SETTLED = 1e-5  # of the range of a reward
STANDARD_ERRORS = 0.6  # that are taken off too, where outcomes are counted


class Plan(NamedTuple):
    pessimism: float
    doubt: float  # the same, for what has never been tried
    # (H, m) the least return. The margin of a seldom tried action can exceed all there is to lose.
    lowest: Floats
    v: Floats  # (rows, m) what each player expects of the plan
    payoffs: Floats  # (cells, m) of the row in hand
    strategies: Floats  # the same
    policy: Floats  # (cells,) of all rows


@hook
def pessimistic_q(t: Tables, plan: Plan, row: int, cell: int, player: int) -> float:
    """With no model, the estimate is the middle of the bounds, and the bonus half their width."""
    q = t.values.q
    return pessimistic(plan, q[cell, player], q[cell, opposite(t.values.sides, player)])


@inline
def pessimistic(plan: Plan, upper: float, negated_lower: float) -> float:
    return _between(plan.pessimism, upper, negated_lower)


@inline
def _between(pessimism: float, upper: float, negated_lower: float) -> float:
    return (upper - negated_lower) / 2 - pessimism * max(upper + negated_lower, 0.0) / 2


@inline
def pessimistic_mean(plan: Plan, mean: float, variance: float, visits: int, bonus: float) -> float:
    return mean - plan.pessimism * bonus - STANDARD_ERRORS * sqrt(variance / visits)


@inline
def untried_value(plan: Plan, sides: Sides, step: int, player: int) -> float:
    """The worth of what has never been tried."""
    return _between(
        plan.doubt, sides.v_max[step, player], sides.v_max[step, opposite(sides, player)]
    )


def planned_cells(learner: TabularLearner, sides: Sides, pessimism: float, doubt: float) -> Floats:
    tables = learner.tables
    largest_stage = learner.largest_stage
    players = learner.setting.num_players
    v = np.zeros((learner.num_rows, players))
    payoffs = np.zeros((largest_stage.cells, players))
    lowest = -sides.v_max[:, [opposite(sides, player) for player in range(players)]]
    strategies = np.zeros(sum(largest_stage.counts))
    plan = Plan(
        pessimism,
        doubt,
        np.ascontiguousarray(lowest),
        v,
        payoffs,
        strategies,
        learner.played_cells(),
    )
    sweep: Any = kernel_for(_plan_maximin, tables)
    solver = minimax_solver(largest_stage)
    clock = learner.setting.clock
    if clock.is_endless:  # values feed on each other, so start near the answer and let them settle
        optimistic_v = tables.values.v[: len(v)]
        v[:] = ((optimistic_v - np.roll(optimistic_v, sides.pairs, axis=1)) / 2)[:, :players]
    most_sweeps = clock.steps_that_count(SETTLED) if clock.is_endless else 1
    for _ in range(most_sweeps):
        before = v.copy()
        sweep(tables, plan, solver)
        if np.abs(v - before).max(initial=0) <= SETTLED:
            break
    return plan.policy


def _plan_maximin(tables: Tables, plan: Plan, solver: MinimaxSolver) -> None:
    row = latest_row(tables.rows, len(tables.rows.newest))
    while row != NO_ROW:
        first, end = cells_of(tables.rows, row)
        stage = Stage(
            tables.rows.counts[tables.rows.row[row].node], plan.payoffs, plan.policy[first:end]
        )
        for player in range(2):
            sign = 1 - 2 * player
            lowest = plan.lowest[tables.rows.row[row].step, player]
            is_flat = True
            for cell in range(end - first):
                q = pessimistic_q(tables, plan, row, first + cell, player)
                plan.payoffs[cell, 0] = sign * max(q, lowest)
                is_flat &= plan.payoffs[cell, 0] == plan.payoffs[0, 0]
            solve_stage_game(solver, stage)
            plan.v[row, player] = sign * expected(stage, 0)
            count = stage.counts[player]
            start = player * stage.counts[0]
            for action in range(start, start + count):  # with nothing to go by, mix evenly
                plan.strategies[action] = 1 / count if is_flat else solver.strategies[action]
        set_product(stage.counts, plan.strategies, stage.policy)
        row = row_before(tables.rows, row)
