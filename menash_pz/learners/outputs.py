"""Which of the policies that an optimistic learner has played it returns.

- "last": the policy in play.
- "narrowest": the policy of the episode whose bounds were narrowest (Theorem 2).
- "kept": in each state, each player's marginal that concedes least under the present Q. The policy
  in play explores, and an opponent can steer into the states where it does. This needs two
  zero-sum players.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from menash_envs.checks import Floats, Ints
from menash_pz.compiled import inline, kernel_for
from menash_pz.equilibrium.joint_actions import copy_into, set_marginal
from menash_pz.learners.sides import Sides
from menash_pz.learners.tabular import Rows
from menash_pz.policy import product

OUTPUTS = ("kept", "last", "narrowest")


class Output(NamedTuple):
    """`kept` and `saved` have no columns unless they are wanted."""

    kept: Floats  # (rows, 2, max A)
    candidate: Floats  # (max A,) scratch
    # The narrowest policy is copied on write: a row is saved when it first changes afterwards.
    saved: Floats  # (rows, joint actions)
    changed_at: Ints  # (rows,) the episode, from 1, in which each row's policy last changed
    taken_at: Ints  # (1,) the episodes when the bounds were narrowest
    start_values: Floats  # (sides,) at that time


def output_for(returns: str, zero_sum: bool) -> str:
    return "last" if returns == "kept" and not zero_sum else returns


def new_output(rows: Rows, sides: Sides, kind: str) -> Output:
    (capacity, size), widest = rows.policy.shape, rows.legal.shape[2]
    return Output(
        kept=np.zeros((capacity, 2, widest if kind == "kept" else 0)),
        candidate=np.zeros(widest),
        saved=np.zeros((capacity, size if kind == "narrowest" else 0)),
        changed_at=np.zeros(capacity, np.int64),
        taken_at=np.zeros(1, np.int64),
        start_values=sides.cap[0].copy(),
    )


@inline
def before_solving(tables: Any, row: int) -> None:
    """Save what the output needs of the policy that is about to go."""
    output, policy = tables.output, tables.rows.policy[row]
    if output.saved.shape[1] > 0:
        if output.changed_at[row] <= output.taken_at[0]:
            copy_into(output.saved[row], policy)
        output.changed_at[row] = tables.values.episodes[0] + 1
    if output.kept.shape[2] > 0:
        _keep_safer(tables, row, output.kept[row])


@inline
def _keep_safer(tables: Any, row: int, kept: Floats) -> None:
    candidate = tables.output.candidate
    for player in range(2):
        set_marginal(tables.rows.space, tables.rows.policy[row], player, candidate)
        is_first = max(kept[player]) == 0
        if is_first or _conceded(tables, row, player, candidate) <= _conceded(
            tables, row, player, kept[player]
        ):
            copy_into(kept[player], candidate)


@inline
def _conceded(tables: Any, row: int, player: int, strategy: Floats) -> float:
    """The opponent's optimistic value of its best reply to `strategy`."""
    space, other, best = tables.rows.space, 1 - player, -np.inf
    q = tables.values.q[row, other]
    for reply in range(space.counts[other]):
        value = 0.0
        for action in range(space.counts[player]):
            joint = action * space.strides[player] + reply * space.strides[other]
            value += strategy[action] * q[joint]
        if tables.rows.legal[row, other, reply]:
            best = max(best, value)
    return best


def chosen_policy(tables: Any) -> Floats:
    size, output = tables.rows.size[0], tables.output
    if output.kept.shape[2] > 0:
        kept = output.kept[:size].copy()
        kernel_for(_keep_safer_everywhere, tables)(tables, kept)
        return independent_play(kept, tables.rows.space.counts.tolist())
    policy: Floats = tables.rows.policy[:size].copy()
    if output.saved.shape[1] > 0:
        changed = output.changed_at[:size] > output.taken_at[0]
        policy[changed] = output.saved[:size][changed]
    return policy


def _keep_safer_everywhere(tables: Any, kept: Floats) -> None:
    for row in range(len(kept)):
        _keep_safer(tables, row, kept[row])


def independent_play(strategies: Floats, counts: Sequence[int]) -> Floats:
    """From padded strategies (rows, m, max A) to (rows, joint actions)."""
    joint = product([strategies[:, player, :count] for player, count in enumerate(counts)])
    return joint.reshape(len(strategies), math.prod(counts))
