"""Sends a lineup to the method for its kind of game."""

from menash_pz.evaluation import exact as all_seen
from menash_pz.evaluation.exact import Evaluation, Solution
from menash_pz.evaluation.lineup import Lineup
from menash_pz.hidden import best_response as hidden


def judge(lineup: Lineup, equilibrium: str | None) -> Evaluation:
    method = hidden.judge if lineup.game.hides_information else all_seen.judge
    return method(lineup, equilibrium)


def response_to(lineup: Lineup, player: int) -> Solution:
    method = hidden.response_to if lineup.game.hides_information else all_seen.response_to
    return method(lineup, player)
