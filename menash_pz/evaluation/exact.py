"""Exact values, best responses, gaps and equilibria, from a game's model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from menash_envs.checks import Floats, InputError, one_of, whole_number
from menash_envs.game import MarkovGame
from menash_envs.transitions import legal_joint_actions
from menash_pz.compiled import kernel_for
from menash_pz.equilibrium.joint_actions import joint_actions
from menash_pz.equilibrium.minimax import minimax_solver
from menash_pz.equilibrium.stage_games import SOLVERS, make_solver
from menash_pz.evaluation import induction
from menash_pz.evaluation.induction import FOLLOW, RESPOND, SWAP
from menash_pz.evaluation.tabulate import ILLEGAL_MASS_TOLERANCE, Playable, as_policy, model_of
from menash_pz.policy import Policy, marginals_of, product, uniform_joint


@dataclass(frozen=True)
class Evaluation:
    """How far a policy is from an equilibrium, in the game's own units.

    Attributes:
        equilibrium: "nash", "cce" or "ce". "nash" judges the marginals, played independently.
        values: each player's expected return.
        gains: what each player gains by its best deviation. Under "cce" it can be negative.
        gap: the sum of the gains for "nash" in a zero-sum game, else the largest; at least 0.
    """

    equilibrium: str
    values: tuple[float, ...]
    gains: tuple[float, ...]
    gap: float


@dataclass(frozen=True)
class Solution:
    """A policy, and each player's expected return under it."""

    values: tuple[float, ...]
    policy: Policy


def evaluate(game: MarkovGame, policy: Playable, equilibrium: str | None = None) -> Evaluation:
    """Judge a policy. `equilibrium` defaults to "nash" in a zero-sum game, else to "cce"."""
    judge = _Judge(model_of(game))
    if equilibrium is None:
        equilibrium = "nash" if judge.game.is_zero_sum else "cce"
    one_of("equilibrium", equilibrium, SOLVERS)
    table = judge.table_of(as_policy(game, policy), independent=equilibrium == "nash")
    values = judge.values(table, FOLLOW)
    deviations = judge.values(table, SWAP if equilibrium == "ce" else RESPOND)
    gains = tuple(best - value for best, value in zip(deviations, values))
    gap = sum(gains) if judge.game.is_zero_sum and equilibrium == "nash" else max(gains)
    return Evaluation(equilibrium, values, gains, max(0.0, gap))


def exploitability(game: MarkovGame, policy: Playable) -> float:
    """The Nash gap if the game is zero-sum, else the CCE gap.

    `policy` is a `Policy`, a callable from an observation to action probabilities, or a list or
    dict with one of those for each seat. Give a `MarkovGameEnv` as `game` if the callables expect
    its one-hot observations.
    """
    return evaluate(game, policy).gap


def best_response(game: MarkovGame, policy: Playable, player: int) -> Solution:
    """`player` (an index) plays its best reply, while the others follow `policy`."""
    judge = _Judge(model_of(game))
    counts = judge.game.action_counts
    if whole_number("player", player, 0) >= len(counts):
        raise InputError(f"player is {player}, but players run from 0 to {len(counts) - 1}.")
    table = judge.table_of(as_policy(game, policy))
    judge.value(table, player, RESPOND)
    reply = np.eye(counts[player])[judge.choices[:, : counts[player]].argmax(axis=1)]
    others = table.reshape(-1, *counts).sum(axis=1 + player, keepdims=True)
    shape = [count if own == player else 1 for own, count in enumerate(counts)]
    return judge.solution((others * reply.reshape(-1, *shape)).reshape(table.shape))


def solve(game: MarkovGame, equilibrium: str | None = None) -> Solution:
    """An equilibrium, by backward induction: by default Nash if zero-sum, else a CCE."""
    judge = _Judge(game := model_of(game))
    if game.is_zero_sum and equilibrium in (None, "nash"):
        solver = minimax_solver(game.action_counts)
    else:
        solver = make_solver(equilibrium or "cce", game.action_counts)
    table = np.zeros((len(judge.sweep.steps), game.num_joint_actions))
    kernel_for(induction.equilibrate_nodes, solver)(solver, judge.sweep, table)
    values = tuple((judge.sweep.values[:, 0] @ game.initial).tolist())
    return Solution(values, Policy.on_game(game, judge.sweep.steps, judge.sweep.states, table))


def cross_play(game: MarkovGame, policies: Sequence[Policy]) -> Floats:
    """The first player's return when it follows policy i and all the others follow policy j."""
    judge = _Judge(game)
    nodes, count = len(judge.sweep.steps), game.action_counts[0]
    tables = [judge.table_of(policy).reshape(nodes, count, -1) for policy in policies]
    firsts = [table.sum(axis=2, keepdims=True) for table in tables]
    others = [table.sum(axis=1, keepdims=True) for table in tables]
    return np.array(
        [[judge.value((a * b).reshape(nodes, -1), 0, FOLLOW) for b in others] for a in firsts]
    )


class _Judge:
    """Works on *tables*: one joint distribution for each reachable (step, state)."""

    def __init__(self, game: MarkovGame) -> None:
        self.game = game
        self.sweep = induction.new_sweep(game)
        self.choices = np.zeros((len(self.sweep.steps), max(game.action_counts)))
        self._space = joint_actions(game.action_counts)

    def table_of(self, policy: Policy, independent: bool = False) -> Floats:
        game, steps, states = self.game, self.sweep.steps, self.sweep.states
        legal = game.legal[steps * (not game.is_stationary), states]
        row_of = np.full(game.reachable.shape, -1)
        row_of[policy.steps, policy.states] = np.arange(len(policy.steps))
        rows = row_of[steps, states]
        table = np.empty((len(rows), game.num_joint_actions))
        table[rows >= 0] = policy.table[rows[rows >= 0]]
        table[rows < 0] = uniform_joint(legal[rows < 0], game.action_counts)

        illegal = (table > ILLEGAL_MASS_TOLERANCE) & ~legal_joint_actions(legal, game.action_counts)
        for node in np.flatnonzero(illegal.any(axis=1))[:1]:
            raise InputError(
                f"The policy plays an illegal action at step {steps[node]} in state "
                f"{game.state_name(states[node])}. Give masked actions probability 0."
            )
        if independent:
            table = product(marginals_of(table, game.action_counts)).reshape(table.shape)
        return table

    def value(self, table: Floats, player: int, mode: int) -> float:
        induction.evaluate_player(self.sweep, self._space, table, player, mode, self.choices)
        return float(self.sweep.values[player, 0] @ self.game.initial)

    def values(self, table: Floats, mode: int) -> tuple[float, ...]:
        return tuple(self.value(table, player, mode) for player in range(self.game.num_players))

    def solution(self, table: Floats) -> Solution:
        policy = Policy.on_game(self.game, self.sweep.steps, self.sweep.states, table)
        return Solution(self.values(table, FOLLOW), policy)
