"""From agents to the probability of each move in the tree; and from strategies to a `Policy`.

A *strategy* gives, for each of one player's sequences, the probability of its last action.
"""

import numpy as np

from menash_envs.checks import Floats, InputError
from menash_envs.model.cells import cell_counts, offsets_of
from menash_envs.model.game import MarkovGame
from menash_pz.evaluation.lineup import Lineup
from menash_pz.hidden.histories import Level, Tree
from menash_pz.hidden.information_sets import InformationSets
from menash_pz.policy import own_history
from menash_pz.policy.distributions import independent_cells, marginals_of
from menash_pz.policy.policy import Policy, stored_cells


def move_probabilities(tree: Tree, lineup: Lineup, is_independent: bool) -> list[Floats]:
    """For each level. If `is_independent`, a policy's marginals are played apart."""
    game = lineup.game
    assert game.appearance is not None and game.appearance.turns is not None
    strategies = {
        player: strategy_of(tree.information_sets[player], policy)
        for player, policy in lineup.remembering.items()
    }
    probabilities = []
    for step, level in enumerate(tree.levels):
        moves = _by_states(lineup, step, level, is_independent)
        for player, strategy in strategies.items():  # in place of the lineup's uniform play
            has_turn = game.appearance.turns[level.states[level.histories], player]
            own = strategy[level.sequences[:, player]] * level.counts[:, player]
            moves *= np.where(has_turn, own, 1.0)
        probabilities.append(moves)
    return probabilities


def _by_states(lineup: Lineup, step: int, level: Level, is_independent: bool) -> Floats:
    game = lineup.game
    states, which = np.unique(level.states, return_inverse=True)
    legal = game.legal[game.layer(step), states]
    cells = lineup.cells(np.full(len(states), step), states)
    if is_independent:
        cells = independent_cells(marginals_of(cells, legal), legal)
    first_cell = offsets_of(cell_counts(legal))
    moves: Floats = cells[first_cell[which[level.histories]] + level.joint_actions]
    return moves


def strategy_of(sets: InformationSets, policy: Policy) -> Floats:
    """Play is uniform where the policy has no row."""
    first_cell, cells = stored_cells(policy)
    row_of = {key: row for row, key in enumerate(policy.states.tolist())}
    keys = sets.keys(policy.state_source)
    if keys and row_of.keys().isdisjoint(keys):
        raise InputError("The policy is for another game: it knows none of this one's decisions.")
    strategy = np.ones(sets.num_sequences)
    for number, key in enumerate(keys):
        sequences = sets.sequences_of(number)
        if key in row_of:
            strategy[sequences] = cells[first_cell[row_of[key]] : first_cell[row_of[key] + 1]]
        else:
            strategy[sequences] = 1 / (sequences.stop - sequences.start)
    return strategy


def policy_of(game: MarkovGame, tree: Tree, strategies: dict[int, Floats]) -> Policy:
    """A row for each information set of these players, in which the others have one action."""
    players = [tree.information_sets[player] for player in strategies]
    with_rewards = any(sets.needs_rewards for sets in players)
    source = own_history.WITH_REWARDS if with_rewards else own_history.WITHOUT_REWARDS
    keys = [key for sets in players for key in sets.keys(source)]
    legal = np.zeros((len(keys), game.num_players, max(game.action_counts)), np.bool_)
    legal[:, :, 0] = True
    masks = ((sets.player, found.mask) for sets in players for found in sets.all)
    for row, (player, mask) in enumerate(masks):
        legal[row, player, : len(mask)] = list(mask)
    return Policy(
        game.agents,
        game.action_counts,
        game.horizon,
        steps=np.zeros(len(keys), np.int64),
        states=np.array(keys, np.int64),
        legal=legal,
        table=np.concatenate([strategy[1:] for strategy in strategies.values()]),
        state_source=source,
        discount=game.discount,
        fixed_seats=tuple(p for p in range(game.num_players) if p not in strategies),
    )
