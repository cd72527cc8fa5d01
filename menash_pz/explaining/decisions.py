"""A policy in a game that hides information, laid out by what each player has seen."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from menash_envs.checks import Floats, InputError
from menash_envs.model.game import MarkovGame
from menash_pz.evaluation.exact import Evaluation
from menash_pz.evaluation.lineup import Lineup
from menash_pz.hidden.best_response import judge, others_part, reaches
from menash_pz.hidden.histories import Tree, tree_of
from menash_pz.hidden.information_sets import InformationSets
from menash_pz.hidden.strategies import move_probabilities

Row = dict[str, Any]


@dataclass(frozen=True, eq=False, repr=False)
class Decisions:
    """What `explain` returns for a game that hides information.

    Attributes:
        evaluation: the policy's values, gains and gap.
    """

    game: MarkovGame
    evaluation: Evaluation
    table: list[Row]

    def rows(self, state: str | None = None, step: int | None = None) -> list[Row]:
        """The decisions as a tidy table, ready for `pandas.DataFrame`.

        Args:
            state: what a player has seen, as in these rows. By default all decisions.
            step: how many turns the player has had before. By default any number.

        Returns:
            One dict for each legal action of each decision: its `probability`, its `worth` to the
            player from there on, and the decision's chance of arising, `visits`. The worth is NaN
            where the other players never let the decision arise.
        """
        rows = [row for row in self.table if state in (None, row["seen"])]
        if state is not None and not rows:
            raise InputError(f"No player decides after seeing {state!r}; take one that is listed.")
        return [dict(row) for row in rows if step in (None, row["turn"])]

    def plot(self, path: Any, state: Any = None, step: int | None = None) -> None:
        """There is no picture of such a game.

        :meta private:
        """
        raise InputError("A game that hides information has no picture; read its rows.")

    def __repr__(self) -> str:
        return f"<Decisions of a policy for {self.game.name}: see evaluation and rows()>"


def decisions(lineup: Lineup, equilibrium: str | None) -> Decisions:
    judged = judge(lineup, equilibrium)
    tree = tree_of(lineup.game)
    moves = move_probabilities(tree, lineup, is_independent=judged.equilibrium == "nash")
    rows = [row for sets in tree.information_sets for row in _rows(lineup.game, tree, moves, sets)]
    return Decisions(lineup.game, judged, rows)


def _rows(game: MarkovGame, tree: Tree, moves: list[Floats], sets: InformationSets) -> list[Row]:
    probabilities, worths, visits = _figures(game, tree, moves, sets)
    turns = [0]  # before the next turn after each sequence
    rows = []
    for number, label in enumerate(sets.labels(game)):
        sequences = sets.sequences_of(number)
        actions = sets.actions_of(number)
        turn = turns[sets.all[number].parent]
        turns += [turn + 1] * len(actions)
        for sequence, action in enumerate(actions if len(actions) > 1 else (), sequences.start):
            rows.append(
                {
                    "player": str(game.agents[sets.player]),
                    "turn": turn,
                    "seen": label,
                    "action": game.action_name(sets.player, action),
                    "probability": probabilities.item(sequence),
                    "worth": worths.item(sequence),
                    "visits": visits[sequences].sum().item(),
                }
            )
    return rows


def _figures(
    game: MarkovGame, tree: Tree, moves: list[Floats], sets: InformationSets
) -> tuple[Floats, Floats, Floats]:
    """For each sequence: its action's probability, its worth, and the chance that it is played."""
    assert game.appearance is not None and game.appearance.turns is not None
    player = sets.player
    others = [others_part(level, chances, player) for level, chances in zip(tree.levels, moves)]
    played = reaches(tree, moves)
    allowed = reaches(tree, others)
    stated, histories, earned, weights, visits = np.zeros((5, sets.num_sequences))
    later = np.zeros(0)  # what each history of the next level is worth, weighted by chance
    for step in reversed(range(len(tree.levels))):
        level = tree.levels[step]
        worths = level.rewards[:, player].copy()
        if step + 1 < len(tree.levels):
            np.add.at(worths, tree.levels[step + 1].last_moves, later)
        later = np.bincount(level.histories, moves[step] * worths).astype(np.float64)

        own = np.flatnonzero(game.appearance.turns[level.states[level.histories], player])
        sequences = level.sequences[own, player]
        chances = level.chances[level.histories[own]]
        np.add.at(stated, sequences, moves[step][own])
        np.add.at(histories, sequences, others[step][own])
        np.add.at(earned, sequences, allowed[step][own] * worths[own])
        np.add.at(weights, sequences, allowed[step][own] * chances * game.discount**step)
        np.add.at(visits, sequences, played[step][own] * chances)
    with np.errstate(invalid="ignore"):
        return stated / histories, earned / weights, visits
