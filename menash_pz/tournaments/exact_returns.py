"""The exact returns of policies that meet in given seatings."""

import functools
from collections.abc import Iterable, Sequence

import numpy as np

from menash_envs.checks import Floats
from menash_envs.model.game import MarkovGame
from menash_pz.evaluation.choice import evaluator_for
from menash_pz.evaluation.exact import usual_equilibrium
from menash_pz.evaluation.lineup import Lineup
from menash_pz.policy.distributions import team_cells
from menash_pz.policy.policy import Policy
from menash_pz.policy.seats import seat_for


def exact_returns(
    game: MarkovGame, policies: Sequence[Policy], seatings: Iterable[Sequence[int]]
) -> Floats:
    """(seatings, m). A seating gives the index of the policy in each seat.

    As in `evaluate`, seats that hold the same policy keep its correlation, unless the game is
    zero-sum.
    """
    kept_parts = (game.num_players + 1) * len(policies)
    evaluator = evaluator_for(game, game.reachable, tables=kept_parts + len(policies))
    legal = evaluator.legal()
    equilibrium = usual_equilibrium(game, None)
    lineups = [Lineup(game, [seat_for(policy)] * game.num_players) for policy in policies]
    tables = [evaluator.cells(lineup, equilibrium) for lineup in lineups]

    @functools.lru_cache(maxsize=kept_parts)
    def part(index: int, seats: tuple[int, ...]) -> Floats:
        return team_cells(tables[index], legal, seats)

    returns = []
    for seating in seatings:
        cells = np.ones(len(tables[0]))
        for index in dict.fromkeys(seating):
            cells *= part(index, tuple(seat for seat, held in enumerate(seating) if held == index))
        returns.append(evaluator.at_start(evaluator.values(cells)))
    return np.array(returns)
