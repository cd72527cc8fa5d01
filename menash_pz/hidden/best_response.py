"""Values, and the best response of a player who sees only its own view.

Fix the others. Each of the player's sequences then earns a known amount at once: the rewards of
the moves that it is the last sequence of, weighted by chance and by the others' play. The best
action in each information set is the one that earns most, with all that follows it.
"""

import numpy as np

from menash_envs.checks import Floats, InputError
from menash_envs.model.cells import without_own_part
from menash_envs.model.game import MarkovGame
from menash_pz.evaluation.exact import Evaluation, Solution, evaluation, usual_equilibrium
from menash_pz.evaluation.lineup import Lineup
from menash_pz.hidden.histories import Level, Tree, own_ranks, stride, tree_of
from menash_pz.hidden.information_sets import EMPTY, InformationSets
from menash_pz.hidden.strategies import move_probabilities, policy_of


def checked_equilibrium(game: MarkovGame, given: str | None) -> str:
    equilibrium = usual_equilibrium(game, given)
    if equilibrium == "ce":
        raise InputError(
            "This game hides information, so a CE gap would depend on when and to whom the advice "
            "is given. Ask for 'nash' or 'cce'."
        )
    return equilibrium


def judge(lineup: Lineup, equilibrium: str | None) -> Evaluation:
    equilibrium = checked_equilibrium(lineup.game, equilibrium)
    tree = tree_of(lineup.game)
    moves = move_probabilities(tree, lineup, is_independent=equilibrium == "nash")
    best = [
        best_strategy(sets, earnings(tree, moves, sets.player))[1][EMPTY].item()
        for sets in tree.information_sets
    ]
    return evaluation(lineup.game, equilibrium, values(tree, moves), best)


def response_to(lineup: Lineup, player: int) -> Solution:
    """Its policy plays the responder's seat alone."""
    game = lineup.game
    tree = tree_of(game)
    moves = move_probabilities(tree, lineup, is_independent=False)
    strategy, _ = best_strategy(tree.information_sets[player], earnings(tree, moves, player))
    replies = [
        others_part(level, chances, player) * strategy[level.sequences[:, player]]
        for level, chances in zip(tree.levels, moves)
    ]
    return Solution(values(tree, replies), policy_of(game, tree, {player: strategy}))


def reaches(tree: Tree, moves: list[Floats]) -> list[Floats]:
    """For each move, the product of these probabilities along its history, without chance's."""
    products = []
    before = np.ones(1)
    for level, chances in zip(tree.levels, moves):
        before = before[level.last_moves[level.histories]] * chances
        products.append(before)
    return products


def values(tree: Tree, moves: list[Floats]) -> tuple[float, ...]:
    paid = [reach @ level.rewards for level, reach in zip(tree.levels, reaches(tree, moves))]
    return tuple(np.sum(paid, axis=0).tolist())


def others_part(level: Level, chances: Floats, player: int) -> Floats:
    """For each move, the probability that the other players do as they do in it."""
    own = own_ranks(level.joint_actions, level.counts, player) * stride(level.counts, player)
    return without_own_part(chances, own)


def earnings(tree: Tree, moves: list[Floats], player: int) -> Floats:
    """What each of the player's sequences earns at once."""
    others = [others_part(level, chances, player) for level, chances in zip(tree.levels, moves)]
    earned = np.zeros(tree.information_sets[player].num_sequences)
    for level, reach in zip(tree.levels, reaches(tree, others)):
        rewards = reach * level.rewards[:, player]
        earned += np.bincount(level.sequences[:, player], rewards, len(earned))
    return earned


def best_strategy(sets: InformationSets, earned: Floats) -> tuple[Floats, Floats]:
    """The strategy, and what each sequence earns with the best of all that follows it."""
    strategy = np.zeros(sets.num_sequences)
    strategy[EMPTY] = 1.0
    worths = earned.copy()
    for number in reversed(range(len(sets.all))):
        sequences = sets.sequences_of(number)
        best = sequences.start + int(worths[sequences].argmax())
        strategy[best] = 1.0
        worths[sets.all[number].parent] += worths[best]
    return strategy, worths
