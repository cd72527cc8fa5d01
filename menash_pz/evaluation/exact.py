"""Exact values, best responses and gaps, from a game's model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from menash_envs.checks import one_of
from menash_envs.model.game import MarkovGame, stored_rules
from menash_pz.equilibrium.choice import EQUILIBRIA
from menash_pz.evaluation.choice import evaluator_for
from menash_pz.evaluation.evaluator import played_cells
from menash_pz.evaluation.induction import FOLLOW, RESPOND, SWAP, evaluate_rows, new_sweep
from menash_pz.evaluation.lineup import Lineup
from menash_pz.policy.policy import Policy

BLOCK_CELLS = 2**22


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
    """What `solve` and `best_response` return.

    Attributes:
        values: each player's expected return under the policy.
        policy: the policy of all players. In a game that hides information, a best response's
            plays the responder's seat alone.
        select: the selection by which the equilibrium was chosen, or None if none was applied.
        bracket: for a game that is played until it ends, a proved lower and upper bound on the
            first player's value. The policy secures both, so their difference bounds its gap.
    """

    values: tuple[float, ...]
    policy: Policy
    select: str | None = None
    bracket: tuple[float, float] | None = None


def usual_equilibrium(game: MarkovGame, given: str | None, select: str | None = None) -> str:
    usual = "nash" if game.is_zero_sum and select is None else "cce"
    return one_of("equilibrium", usual if given is None else given, EQUILIBRIA)


def deviation_mode(equilibrium: str) -> int:
    return SWAP if equilibrium == "ce" else RESPOND


def judge(lineup: Lineup, equilibrium: str | None) -> Evaluation:
    equilibrium = usual_equilibrium(lineup.game, equilibrium)
    judged = _endless_returns if lineup.game.clock.is_endless else _finite_returns
    values, deviations = judged(lineup, equilibrium)
    return evaluation(lineup.game, equilibrium, values, deviations)


def evaluation(
    game: MarkovGame, equilibrium: str, values: tuple[float, ...], deviations: Sequence[float]
) -> Evaluation:
    """`deviations` has each player's return if it alone deviates."""
    gains = tuple(best - value for best, value in zip(deviations, values))
    gap = sum(gains) if game.is_zero_sum and equilibrium == "nash" else max(gains)
    return Evaluation(equilibrium, values, gains, max(0.0, gap))


def response_to(lineup: Lineup, player: int) -> Solution:
    evaluator = evaluator_for(lineup.game, lineup.game.reachable, tables=2)
    cells, _ = evaluator.deviation(evaluator.cells(lineup), RESPOND, player)
    return Solution(evaluator.at_start(evaluator.values(cells)), evaluator.policy(cells))


def _endless_returns(lineup: Lineup, equilibrium: str) -> list[tuple[float, ...]]:
    """Each player's return if it follows the policy, and if it alone deviates."""
    evaluator = evaluator_for(lineup.game, lineup.game.reachable, tables=2)
    cells = evaluator.cells(lineup, equilibrium)
    modes = FOLLOW, deviation_mode(equilibrium)
    return [evaluator.at_start(evaluator.values(cells, mode)) for mode in modes]


def _finite_returns(lineup: Lineup, equilibrium: str) -> list[tuple[float, ...]]:
    """The same, a block of steps at a time, so that memory does not grow with the horizon."""
    game = lineup.game
    modes = FOLLOW, deviation_mode(equilibrium)
    carried = np.zeros((len(modes), 2, game.num_states, game.num_players))
    block = max(BLOCK_CELLS * len(game.legal) // stored_rules(game)[0].item(-1), 1)
    for first in reversed(range(0, game.clock.steps, block)):
        steps, states = np.nonzero(game.reachable[first : first + block])
        if len(steps):
            sweep = new_sweep(game, first + steps, states)
            cells = played_cells(sweep, lineup, equilibrium)
            for mode, values in zip(modes, carried):
                evaluate_rows(sweep._replace(values=values), cells, mode, np.zeros((0, 0, 0)))
    return [tuple((game.initial @ values[0]).tolist()) for values in carried]
