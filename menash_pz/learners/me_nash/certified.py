"""The `certified` preset: bounds that hold with probability 1 - delta, at every stopping time.

docs/background/certificate.md proves it, in these names. Episodes are applied forwards, so that
each V(s') in a target was known before s' was drawn.
"""

from math import inf, log
from typing import Any, NamedTuple

import numpy as np

from menash_envs.checks import Floats
from menash_envs.compiled.decorators import inline
from menash_pz.equilibrium.stage import conceded, copy_into, set_marginals
from menash_pz.learners.engine.hooks import Tables, learn_forwards
from menash_pz.learners.engine.rows import (
    Rows,
    Trajectory,
    Transition,
    actions_of,
    row_at,
    stage_of,
    strategies_of,
)
from menash_pz.learners.engine.store import ACTIONS, CELLS, ROWS, Record, Store, Table, record
from menash_pz.learners.me_nash.options import Options
from menash_pz.learners.optimistic.values import (
    ROUNDING,
    Values,
    improve_policy,
    set_q,
    set_strategies,
    start_at_v_max,
)
from menash_pz.learners.protocol import Bounds
from menash_pz.learners.sides import (
    discounted_next,
    in_user_units,
    make_sides,
    side_reward,
)

MOST_HALVINGS = 1100  # of the tilt, which is then 0. Any tilt gives a true bound
LAG = 3  # the learning rate is (LAG + 1) / (LAG + n); it affects only the bound's width

# In the proof, `average` is m, `squares` is W, `jump` is M, `tilt` is lambda and `level` is k.
CELL = record(n="f8", average="f8", squares="f8", jump="f8", tilt="f8", level="f8")


class Confidence(NamedTuple):
    c_b: float
    log: float  # log(2AB / delta)


class ProofTables(NamedTuple):
    v: Floats  # (rows, sides) bounds on the best responses to `kept`
    kept: Floats  # (actions,) each marginal, from when the opponent's V last fell
    start_cells: Table  # (sides,) of CELL: the draw of the start state, as one more cell
    start_values: Floats  # (sides,)


def parts(learner: Options, store: Store, rows: Rows) -> dict[str, Any]:
    sides = make_sides(learner.setting, True)
    certificate = ProofTables(
        store.array("certificate.v", ROWS, 2),
        store.array("certificate.kept", ACTIONS),
        store.fixed("certificate.start_cells", np.zeros(2, CELL)),
        store.fixed("certificate.start_values", sides.v_max[0].copy()),
    )
    shares = log(2 * learner.setting.num_joint_actions / learner.delta)
    return {
        "cells": store.array("cells", CELLS, 2, dtype=CELL),
        # The certificate keeps its own marginals, so nothing else need be kept for the output.
        "values": learner.new_values(store, sides, output_label="last"),
        "confidence": Confidence(learner.c_b, shares),
        "certificate": certificate,
    }


def bounds(t: Tables) -> Bounds:
    return in_user_units(t.values.sides, t.certificate.start_values)


def have_crossed(t: Tables) -> bool:
    row_widths = t.certificate.v[: t.rows.used[ROWS]].sum(axis=1)
    widths = np.append(row_widths, t.certificate.start_values.sum())
    return bool(widths.min() < -ROUNDING * t.values.sides.v_range.max())


def initialise(t: Tables, row: int) -> None:
    rows = t.rows
    values = t.values
    certificate = t.certificate
    start_at_v_max(rows, values, row)
    copy_into(certificate.v[row], values.v[row])
    stage = stage_of(rows, values.q, rows.policy, row)
    set_marginals(stage.counts, stage.policy, certificate.kept[strategies_of(rows, row)])


def learn_episode(t: Tables, trajectory: Trajectory) -> None:
    certificate = t.certificate
    v_max = t.values.sides.v_max
    for side in range(2):
        cell = certificate.start_cells[side]
        target = certificate.v[row_at(t.rows, trajectory.nodes[0], 0), side]
        upper_bound = _upper_bound(t.confidence, cell, 1, target, v_max[0, side])
        certificate.start_values[side] = min(certificate.start_values[side], upper_bound)
    learn_forwards(t, trajectory)


def update(t: Tables, transition: Transition) -> None:
    rows = t.rows
    values = t.values
    certificate = t.certificate
    sides = values.sides
    step, row, cell, rewards, successor = transition
    for side in range(2):
        target = side_reward(sides, rewards, side) + discounted_next(
            sides, certificate.v, step, successor, side
        )
        upper_bound = _upper_bound(
            t.confidence, t.cells[cell, side], row + 2, target, sides.v_max[step, side]
        )
        set_q(rows, values, row, cell, side, min(values.q[cell, side], upper_bound))
    improve_policy(rows, values, row)
    _tighten(rows, values, certificate, row)


def end_episode(t: Tables, trajectory: Trajectory) -> None:
    """The certificate has counted the start already."""


@inline
def _upper_bound(
    confidence: Confidence, cell: Record, rank: int, target: float, v_max: float
) -> float:
    """Take in a target, and bound the weighted mean of the targets' expectations from above."""
    if cell.n == 0:
        cell.average = v_max
        cell.tilt = 1.0
        cell.level = 1.0
    cell.n += 1
    eta = (LAG + 1) / (LAG + cell.n)
    td_error = min(target, v_max) - cell.average
    cell.squares = (1 - eta) ** 2 * cell.squares + (eta * td_error) ** 2
    cell.jump = max((1 - eta) * cell.jump, eta * (v_max - cell.average))
    cell.average += eta * td_error
    if cell.n > 1:
        cell.tilt /= 1 - eta

    shares = confidence.log + log(rank * (rank + 1.0))
    bonus = _bonus(cell, cell.tilt, cell.level, shares)
    for _ in range(MOST_HALVINGS):
        halved = _bonus(cell, cell.tilt / 2, cell.level + 1, shares)
        if bonus < inf and bonus <= halved:
            break
        bonus = halved
        cell.tilt = cell.tilt / 2
        cell.level = cell.level + 1
    return float(cell.average + confidence.c_b * bonus)


@inline
def _bonus(cell: Record, tilt: float, level: float, shares: float) -> float:
    slack = 1 - tilt * cell.jump
    if slack <= 0:
        return inf
    return float((shares + log(level * (level + 1))) / tilt + tilt * cell.squares / (2 * slack))


@inline
def _tighten(rows: Rows, values: Values, certificate: ProofTables, row: int) -> None:
    """Lower V(s) to the best response to the opponent's strategy, and keep that strategy."""
    stage = stage_of(rows, values.q, rows.policy, row)
    for side in range(2):
        set_strategies(values.rule, rows, values, row, side)
        first, end = actions_of(rows, row, 1 - side)
        strategy = values.solver.strategies[first - rows.row[row].first_action :]
        best = conceded(stage, 1 - side, strategy)
        if best < certificate.v[row, side]:
            certificate.v[row, side] = best
            copy_into(certificate.kept[first:end], strategy)


HOOKS = {
    "initialise": initialise,
    "learn_episode": learn_episode,
    "update": update,
    "end_episode": end_episode,
}
