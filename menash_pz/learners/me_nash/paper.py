"""The `paper` preset: Algorithms 1 and 2 and their many-player forms, line for line.

The lower estimates are the upper ones of the negated reward (see `sides`), so the UCB half of
update-q also does the LCB half, update-ur also does update-lr, and each `min` does its `max`.

Li, Jiao, Shan and Yan, "Provable Memory Efficient Self-Play Algorithm for Model-free Reinforcement
Learning", ICLR 2024.
"""

from math import sqrt
from typing import Any, NamedTuple

from menash_envs.compiled.decorators import inline
from menash_pz.equilibrium.stage import expected
from menash_pz.learners.engine.hooks import Tables, learn_forwards
from menash_pz.learners.engine.rows import Rows, Transition, cells_of, stage_of
from menash_pz.learners.engine.store import CELLS, Record, Store, record
from menash_pz.learners.me_nash.options import Options
from menash_pz.learners.me_nash.reference import (
    new_references,
    start_with_references,
    update_moments,
    update_references,
)
from menash_pz.learners.optimistic.values import solve_row
from menash_pz.learners.sides import discounted_next, side_reward, unit_interval_sides

CELL = record(
    n="f8",
    q_ucb="f8",
    q_reference="f8",
    last_bonus="f8",
    reference_mean="f8",
    reference_variance="f8",
    advantage_mean="f8",
    advantage_variance="f8",
)


class Constants(NamedTuple):
    horizon: int
    c_b: float
    log: float  # log(SABT / delta)


def parts(learner: Options, store: Store, rows: Rows) -> dict[str, Any]:
    setting = learner.setting
    sides = unit_interval_sides(setting, learner.zero_sum_only)
    return {
        "values": learner.new_values(store, sides, selects=False),
        "constants": Constants(setting.horizon, learner.c_b, learner.iota),
        "references": new_references(store, sides),
        "cells": store.array("cells", CELLS, 2 * sides.pairs, dtype=CELL),
    }


def initialise(t: Tables, row: int) -> None:
    start_with_references(t.rows, t.values, t.references, row)
    first, end = cells_of(t.rows, row)
    for cell in range(first, end):
        for side, v_max in enumerate(t.values.v[row]):
            t.cells[cell, side].q_ucb = t.cells[cell, side].q_reference = v_max


def update(t: Tables, transition: Transition) -> None:
    """Algorithm 1, lines 7-19. A zero-sum game has one pair of bounds; others one a player."""
    rows = t.rows
    values = t.values
    constants = t.constants
    references = t.references
    sides = values.sides
    q = values.q
    v = values.v
    step, row, played, rewards, successor = transition
    for pair in range(sides.pairs):
        both_moved = True
        for side in (pair, pair + sides.pairs):
            cell = t.cells[played, side]
            reward = side_reward(sides, rewards, side)
            v_next = discounted_next(sides, v, step, successor, side)
            reference_next = discounted_next(sides, references.v, step, successor, side)

            cell.n += 1  # line 7
            eta = (constants.horizon + 1) / (constants.horizon + cell.n)
            update_q(constants, cell, eta, reward, v_next)  # line 8
            update_ur(constants, cell, eta, reward, v_next, reference_next)  # lines 9-10
            estimate = min(cell.q_reference, cell.q_ucb)
            q[played, side] = min(estimate, q[played, side])  # lines 11-12
            both_moved &= q[played, side] == estimate

        if both_moved:  # line 13
            solve_row(rows, values, row)  # line 14
        for side in (pair, pair + sides.pairs):  # line 15
            v[row, side] = min(expected(stage_of(rows, q, rows.policy, row), side), v[row, side])
        update_references(references, v, row, pair, 1.0)  # lines 16-19


@inline
def update_q(constants: Constants, cell: Record, eta: float, reward: float, v_next: float) -> None:
    horizon, c_b, log = constants
    iota = c_b * sqrt(horizon**3 * log / cell.n)
    cell.q_ucb = (1 - eta) * cell.q_ucb + eta * (reward + v_next + iota)


@inline
def update_ur(
    constants: Constants,
    cell: Record,
    eta: float,
    reward: float,
    v_next: float,
    reference_next: float,
) -> None:
    advantage = v_next - reference_next
    bonus = update_q_bonus(constants, cell, eta, reference_next, advantage)
    target = reward + advantage + cell.reference_mean + bonus
    cell.q_reference = (1 - eta) * cell.q_reference + eta * target


@inline
def update_q_bonus(
    constants: Constants, cell: Record, eta: float, reference: float, advantage: float
) -> float:
    horizon, c_b, log = constants
    update_moments(cell, eta, 1 / cell.n, reference, advantage)
    spread = sqrt(cell.reference_variance) + sqrt(horizon * cell.advantage_variance)
    bonus = c_b * log / sqrt(cell.n) * spread  # B^R
    change = bonus - cell.last_bonus
    cell.last_bonus = bonus
    total: float = bonus + (1 - eta) * change / eta + c_b * (horizon * log) ** 2 / cell.n**0.75
    return total


HOOKS = {"initialise": initialise, "learn_episode": learn_forwards, "update": update}
