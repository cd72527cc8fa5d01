"""The tree of all the ways that a game can go, one step after another."""

import weakref
from typing import NamedTuple

import numpy as np

from menash_envs.checks import Floats, InputError, Ints
from menash_envs.model.cells import cell_counts, legal_counts, offsets_of, runs
from menash_envs.model.game import MarkovGame, stored_rules
from menash_envs.model.transitions import END
from menash_pz.hidden.cures import cures_of_size
from menash_pz.hidden.information_sets import EMPTY, InformationSets

MAX_HISTORIES = 5_000_000


class Endings(NamedTuple):
    """The ways in which play ends at one step."""

    moves: Ints
    chances: Floats
    returns: Floats  # the first player's, over the whole episode


class Level(NamedTuple):
    """One step's histories, and their *moves*: each history with each legal joint action."""

    states: Ints  # (histories,)
    last_moves: Ints  # (histories,) of the level before
    chances: Floats  # (histories,) the probability of all of chance's part in it
    histories: Ints  # (moves,)
    joint_actions: Ints  # (moves,) counted among those that are legal
    counts: Ints  # (moves, m) each player's number of legal actions
    sequences: Ints  # (moves, m) each player's last, once the move is made
    rewards: Floats  # (moves, m) expected, discounted, and weighted by `chances`
    endings: Endings


class Tree(NamedTuple):
    levels: list[Level]
    information_sets: list[InformationSets]  # of each player


class _Frontier(NamedTuple):
    """Histories that go on. The first three are as in `Level`."""

    states: Ints
    last_moves: Ints
    chances: Floats
    sequences: Ints  # (histories, m)
    unreported: Floats  # (histories, m) each player's rewards since its last turn
    largest: Floats  # (histories, m) of those, in size
    returns: Floats  # (histories,) the first player's so far


_TREES: weakref.WeakKeyDictionary[MarkovGame, Tree] = weakref.WeakKeyDictionary()


def tree_of(game: MarkovGame) -> Tree:
    """It is kept for as long as the game is."""
    if game not in _TREES:
        _check_count(game)
        _TREES[game] = _unfold(game)
    return _TREES[game]


def _check_count(game: MarkovGame) -> None:
    """Counts the histories that lead to each state, without making them."""
    first_cell, table = stored_rules(game)
    ways = (game.initial > 0).astype(np.float64)
    total = ways.sum()
    for step in range(game.clock.steps):
        states = np.flatnonzero(ways)
        nodes = game.layer(step) * game.num_states + states
        first = table.offsets[first_cell[nodes]]
        sizes = table.offsets[first_cell[nodes + 1]] - first
        following = table.next_state[runs(first, sizes)] - END
        arrivals = np.bincount(following, np.repeat(ways[states], sizes), game.num_states + 1)
        ways = arrivals[1:].astype(np.float64)
        total += arrivals.sum()
        if total > MAX_HISTORIES:
            raise InputError(
                f"This game hides information, and has more than {MAX_HISTORIES:,} histories: "
                f"{total:,.0f} in its first {step + 1} steps. {cures_of_size(game)}"
            )


def _unfold(game: MarkovGame) -> Tree:
    tree = Tree([], [InformationSets(game, player) for player in range(game.num_players)])
    starts = np.flatnonzero(game.initial)
    shape = len(starts), game.num_players
    root = np.zeros(len(starts), np.int64)
    unpaid = np.zeros(shape), np.zeros(shape), np.zeros(len(starts))
    frontier = _Frontier(starts, root, game.initial[starts], np.full(shape, EMPTY), *unpaid)
    while len(frontier.states) and len(tree.levels) < game.clock.steps:
        level, frontier = _step(game, len(tree.levels), frontier, tree.information_sets)
        tree.levels.append(level)
    return tree


def _step(
    game: MarkovGame, step: int, frontier: _Frontier, information_sets: list[InformationSets]
) -> tuple[Level, _Frontier]:
    assert game.appearance is not None and game.appearance.turns is not None
    first_cell, table = stored_rules(game)
    states = frontier.states
    legal = game.legal[game.layer(step)]
    turns = game.appearance.turns[states]

    # Every joint action of every history.
    met, which = np.unique(states, return_inverse=True)
    sizes = cell_counts(legal[met])[which]
    histories = np.repeat(np.arange(len(states)), sizes)
    joint_actions = np.arange(len(histories)) - offsets_of(sizes)[histories]
    counts = legal_counts(legal[met]).astype(np.int64)[which[histories]]
    sequences = frontier.sequences[histories]
    for player, sets in enumerate(information_sets):
        moving = np.flatnonzero(turns[:, player])
        masks = legal[:, player, : game.action_counts[player]]
        parents = frontier.sequences[moving, player]
        earnings = frontier.unreported[moving, player], frontier.largest[moving, player]
        numbers = np.zeros(len(states), np.int64)
        numbers[moving] = sets.find(parents, states[moving], masks, *earnings)
        chosen = np.array(sets.first_sequence, np.int64)[numbers[histories]]
        chosen += own_ranks(joint_actions, counts, player)
        sequences[:, player] = np.where(turns[histories, player], chosen, sequences[:, player])

    # Every outcome of every move.
    cells = first_cell[game.layer(step) * game.num_states + states[histories]] + joint_actions
    branching = table.offsets[cells + 1] - table.offsets[cells]
    outcomes = runs(table.offsets[cells], branching)
    moves = np.repeat(np.arange(len(cells)), branching)
    chances = frontier.chances[histories[moves]] * table.probability[outcomes]
    paid = table.rewards[cells[moves] if table.pays_by_cell else outcomes]
    rewards = np.add.reduceat(chances[:, None] * paid, offsets_of(branching)[:-1])
    rewards *= game.discount**step
    unreported = np.where(turns, 0.0, frontier.unreported)[histories[moves]] + paid
    largest = np.where(turns, 0.0, frontier.largest)[histories[moves]]
    largest = np.maximum(largest, np.abs(paid))
    returns = frontier.returns[histories[moves]] + game.discount**step * paid[:, 0]

    following = table.next_state[outcomes].astype(np.int64)
    is_over = (following == END) | (step + 1 == game.clock.steps)
    ending = np.flatnonzero(is_over & (chances > 0))
    endings = Endings(moves[ending], chances[ending], returns[ending])
    level = Level(*frontier[:3], histories, joint_actions, counts, sequences, rewards, endings)
    on = np.flatnonzero(~is_over & (chances > 0))
    return level, _Frontier(
        states=following[on],
        last_moves=moves[on],
        chances=chances[on],
        sequences=sequences[moves[on]],
        unreported=unreported[on],
        largest=largest[on],
        returns=returns[on],
    )


def own_ranks(joint_actions: Ints, counts: Ints, player: int) -> Ints:
    """The player's part of each joint action, counted among its legal actions."""
    ranks: Ints = joint_actions // stride(counts, player) % counts[:, player]
    return ranks


def stride(counts: Ints, player: int) -> Ints:
    """What the player's next action adds to the number of a joint action."""
    strides: Ints = counts[:, player + 1 :].prod(axis=1)
    return strides
