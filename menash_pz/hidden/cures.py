"""What can be done about a game that hides information, and has too many histories."""

import numpy as np

from menash_envs.checks import Ints
from menash_envs.foreign.cures import SEALED_MOVES
from menash_envs.model.cells import runs
from menash_envs.model.game import MarkovGame, stored_rules
from menash_envs.model.transitions import END

IDLE_SECRET = (
    "What it hides has no effect on play, so list it with a state_fn that leaves that out, and "
    "holds only what all players see."
)
SMALLER = "Make it smaller, or shorten its horizon. For large games of this kind, see OpenSpiel."


def cures_of_size(game: MarkovGame) -> str:
    if _has_sealed_rounds(game):
        return f"{SEALED_MOVES} Otherwise, {SMALLER[0].lower()}{SMALLER[1:]}"
    return IDLE_SECRET if _hides_nothing_that_matters(game) else SMALLER


def _outcomes(game: MarkovGame, step: int) -> tuple[Ints, Ints, Ints]:
    """Of the states that the step can be in: each outcome's state, cell and number."""
    first_cell, table = stored_rules(game)
    states = np.flatnonzero(game.reachable[step])
    nodes = game.layer(step) * game.num_states + states
    sizes = first_cell[nodes + 1] - first_cell[nodes]
    cells = runs(first_cell[nodes], sizes)
    branching = table.offsets[cells + 1] - table.offsets[cells]
    owners = np.repeat(np.repeat(states, sizes), branching)
    return owners, np.repeat(cells, branching), runs(table.offsets[cells], branching)


def _has_sealed_rounds(game: MarkovGame) -> bool:
    """Whether the players move once each in a fixed order, and see nothing new within a round."""
    assert game.appearance is not None and game.appearance.turns is not None
    turns = game.appearance.turns
    observed = game.appearance.observed
    players = game.num_players
    if players == 1 or (turns.sum(axis=1) != 1).any():
        return False
    order = [turns[game.reachable[step]].any(axis=0).argmax() for step in range(players)]
    for step in range(game.clock.steps):
        states, _, outcomes = _outcomes(game, step)
        following = stored_rules(game)[1].next_state[outcomes]
        on = following != END
        later = order[step % players + 1 :]
        is_in_order = turns[states, order[step % players]].all()
        sees_news = (observed[states[on]][:, later] != observed[following[on]][:, later]).any()
        if not is_in_order or sees_news:
            return False
    return len(set(order)) == players


def _hides_nothing_that_matters(game: MarkovGame) -> bool:
    """Whether, at each step, all states that a mover cannot tell apart have the same future."""
    assert game.appearance is not None and game.appearance.turns is not None
    first_cell, table = stored_rules(game)
    rewards = table.by_outcome(table.rewards)
    kind_of: dict[int, int] = {}  # at the next step. States of one kind have the same future
    for step in reversed(range(game.clock.steps)):
        futures: dict[int, dict[tuple[object, ...], float]] = {}
        for state, cell, outcome in np.column_stack(_outcomes(game, step)).tolist():
            joint_action = cell - first_cell[game.layer(step) * game.num_states + state]
            after = kind_of.get(table.next_state.item(outcome))
            way = joint_action, after, rewards[outcome].tobytes()
            future = futures.setdefault(state, {})
            future[way] = round(future.get(way, 0.0) + table.probability.item(outcome), 12)
        kinds: dict[object, int] = {}
        kind_of = {
            s: kinds.setdefault(frozenset(f.items()), len(kinds)) for s, f in futures.items()
        }

        kind_by_view: dict[tuple[int, int], int] = {}
        for state, kind in kind_of.items():
            for player in np.flatnonzero(game.appearance.turns[state]).tolist():
                view = player, game.appearance.observed.item(state, player)
                if kind_by_view.setdefault(view, kind) != kind:
                    return False
    return True
