"""Exact values of a tournament, in which each seat is taken from one of several lineups."""

from collections.abc import Iterable

import numpy as np

from menash_envs.checks import Floats
from menash_pz.evaluation.lineup import Lineup
from menash_pz.hidden.best_response import others_part, values
from menash_pz.hidden.histories import Level, tree_of
from menash_pz.hidden.strategies import move_probabilities


def seating_values(lineups: list[Lineup], seatings: Iterable[tuple[int, ...]]) -> Floats:
    """(seatings, m). A seating gives each seat the index of a lineup."""
    tree = tree_of(lineups[0].game)
    played = [move_probabilities(tree, lineup, is_independent=False) for lineup in lineups]
    returns = []
    for seating in seatings:
        moves = [np.ones(len(level.histories)) for level in tree.levels]
        for index in set(seating):
            strangers = [seat for seat, other in enumerate(seating) if other != index]
            for step, level in enumerate(tree.levels):
                moves[step] *= _without(level, played[index][step], strangers)
        returns.append(values(tree, moves))
    return np.array(returns)


def _without(level: Level, chances: Floats, players: list[int]) -> Floats:
    for player in players:
        chances = others_part(level, chances, player)
    return chances
