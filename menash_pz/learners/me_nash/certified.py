"""The `certified` preset: bounds that hold with probability 1 - delta, at every stopping time.

docs/certificate.md proves it, in these names. Episodes are applied forwards, so that each V(s')
in a target was known before s' was drawn.
"""

from math import inf, log
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from menash_envs.checks import Floats
from menash_pz.compiled import inline
from menash_pz.equilibrium.joint_actions import best_response, set_marginal
from menash_pz.learners.me_nash.reference import cell_type
from menash_pz.learners.optimism import (
    Values,
    improve_policy,
    onward,
    set_q,
    start_at_caps,
)
from menash_pz.learners.outputs import (
    Output,
    independent_play,
)
from menash_pz.learners.protocol import Bounds, Episode
from menash_pz.learners.sides import Sides, in_user_units, side_reward
from menash_pz.learners.tabular import Rows, learn, next_row, open_row

LAG = 3  # the learning rate is (LAG + 1) / (LAG + n)
LAZINESS = 0.02  # the proof holds for any policy, so these two affect only the bound's width

# In the proof, `average` is m, `squares` is W, `jump` is M, `tilt` is lambda and `level` is k.
CELL = cell_type("n", "average", "squares", "jump", "tilt", "level")


class Confidence(NamedTuple):
    c_b: float
    log: float  # log(2AB / delta)


class Certificate(NamedTuple):
    v: Floats  # (rows, sides) bounds on the best responses to `kept`
    kept: Floats  # (rows, players, max A) each marginal, from when the opponent's V last fell
    start_cells: NDArray[Any]  # (sides,) of CELL: the draw of the start state, as one more cell
    start_values: Floats  # (sides,)


class CertifiedTables(NamedTuple):
    rows: Rows
    sides: Sides
    solver: Any
    settings: Confidence
    values: Values
    output: Output
    certificate: Certificate
    cells: NDArray[Any]  # (rows, joint actions, sides) of CELL


def new_certificate(rows: Rows, sides: Sides) -> Certificate:
    v, kept = np.zeros((len(rows.step), 2)), np.zeros(rows.legal.shape)
    return Certificate(v, kept, np.zeros(2, CELL), sides.cap[0].copy())


def certified_bounds(tables: CertifiedTables) -> Bounds:
    return in_user_units(tables.sides, tables.certificate.start_values)


def kept_policy(tables: CertifiedTables) -> Floats:
    return independent_play(
        tables.certificate.kept[: tables.rows.size[0]], tables.rows.space.counts.tolist()
    )


@open_row.register(CertifiedTables)
def _initialise(tables: CertifiedTables, row: int) -> None:
    start_at_caps(tables, row)
    rows, certificate = tables.rows, tables.certificate
    for side in range(2):
        certificate.v[row, side] = tables.values.v[row, side]
        set_marginal(rows.space, rows.policy[row], side, certificate.kept[row, side])


@learn.register(CertifiedTables)
def _learn(tables: CertifiedTables, episode: Episode) -> None:
    sides, certificate, q = tables.sides, tables.certificate, tables.values.q
    for side in range(2):
        cell, target = certificate.start_cells[side], certificate.v[episode.rows[0], side]
        bound = _upper_bound(tables.settings, cell, 1, target, sides.cap[0, side])
        certificate.start_values[side] = min(certificate.start_values[side], bound)

    for step in range(len(episode.rows)):
        row, joint, successor = episode.rows[step], episode.actions[step], next_row(episode, step)
        for side in range(2):
            reward = side_reward(sides, episode.rewards[step], side)
            target = reward + onward(sides, certificate.v, step, successor, side)
            cell, cap = tables.cells[row, joint, side], sides.cap[step, side]
            bound = _upper_bound(tables.settings, cell, row + 2, target, cap)
            set_q(tables, row, side, joint, min(q[row, side, joint], bound))
        improve_policy(tables, row, LAZINESS)
        _tighten(tables, row)


@inline
def _upper_bound(settings: Confidence, cell: Any, rank: int, target: float, cap: float) -> float:
    """Take in a target, and bound the weighted mean of the targets' expectations from above."""
    if cell.n == 0:
        cell.average, cell.tilt, cell.level = cap, 1.0, 1.0
    cell.n += 1
    eta = (LAG + 1) / (LAG + cell.n)
    surprise = min(target, cap) - cell.average
    cell.squares = (1 - eta) ** 2 * cell.squares + (eta * surprise) ** 2
    cell.jump = max((1 - eta) * cell.jump, eta * (cap - cell.average))
    cell.average += eta * surprise
    if cell.n > 1:
        cell.tilt /= 1 - eta

    shares = settings.log + log(rank * (rank + 1.0))
    bonus = _bonus(cell, cell.tilt, cell.level, shares)
    while True:
        halved = _bonus(cell, cell.tilt / 2, cell.level + 1, shares)
        if bonus < inf and bonus <= halved:
            return float(cell.average + settings.c_b * bonus)
        bonus, cell.tilt, cell.level = halved, cell.tilt / 2, cell.level + 1


@inline
def _bonus(cell: Any, tilt: float, level: float, shares: float) -> float:
    room = 1 - tilt * cell.jump
    if room <= 0:
        return inf
    return float((shares + log(level * (level + 1))) / tilt + tilt * cell.squares / (2 * room))


@inline
def _tighten(tables: CertifiedTables, row: int) -> None:
    """Lower V(s) to the best response to pi(s), and keep the marginal that achieved it."""
    rows, certificate = tables.rows, tables.certificate
    policy, scratch = rows.policy[row], tables.solver.action_values
    for side in range(2):
        q = tables.values.q[row, side]
        best = best_response(rows.space, q, rows.legal[row], policy, side, scratch)
        if best < certificate.v[row, side]:
            certificate.v[row, side] = best
            set_marginal(rows.space, policy, 1 - side, certificate.kept[row, 1 - side])
