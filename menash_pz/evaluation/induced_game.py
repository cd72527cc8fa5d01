"""The game that is left for some seats, once the others' play is fixed."""

from collections.abc import Sequence

import numpy as np

from menash_envs.checks import Bools, Floats, Ints
from menash_envs.model.cells import cell_counts, offsets_of, runs
from menash_envs.model.game import MarkovGame, remade, stored_rules
from menash_envs.model.limits import check_size
from menash_envs.model.transitions import Dynamics
from menash_pz.evaluation.lineup import policy_cells
from menash_pz.policy.distributions import team_cells, team_parts
from menash_pz.policy.policy import Policy


class InducedGame:
    """In its `game`, a fixed seat has one action, and that seat's choice is part of chance."""

    def __init__(self, whole: MarkovGame, fixed: Policy, seats: Sequence[int]) -> None:
        self._whole = whole
        self._fixed = fixed
        self._seats = list(seats)
        first_cell, table = stored_rules(whole)
        check_size(cells=int(first_cell[-1]) * whole.clock.steps // len(whole.legal))
        places = np.ones(whole.reachable.shape, np.bool_)
        chances = self._chances(places)
        if (steady := _steady(whole, chances)) is not None:
            places = places[:1]
            chances = steady
        steps, states = np.nonzero(places)
        legal = self._legal(places)
        nodes = whole.layer(steps) * whole.num_states + states

        owner = self._own_cells(legal)
        played = np.flatnonzero(chances > 0)
        played = played[np.argsort(owner[played], kind="stable")]
        cells = runs(first_cell[nodes], cell_counts(legal))[played]
        counts = np.diff(table.offsets)[cells]
        check_size(outcomes=int(counts.sum()))
        outcomes = runs(table.offsets[cells], counts)
        dynamics = Dynamics(
            offsets_of(np.bincount(owner[played], counts).astype(np.int64)).astype(np.int32),
            table.next_state[outcomes],
            table.probability[outcomes] * np.repeat(chances[played], counts),
            table.by_outcome(table.rewards)[outcomes],
        )
        masks = self._reduced(legal).reshape(*places.shape, *legal.shape[1:])
        self.game = remade(whole, legal=masks, transitions=dynamics)

    def whole_policy(self, learned: Policy) -> Policy:
        """The policy of the free seats, beside the fixed ones, for the whole game."""
        places = self._whole.reachable
        cells = policy_cells(self.game, learned, places)[self._own_cells(self._legal(places))]
        steps, states = np.nonzero(places)
        return Policy.on_game(self._whole, steps, states, cells * self._chances(places))

    def _legal(self, places: Bools) -> Bools:
        steps, states = np.nonzero(places)
        return self._whole.legal[self._whole.layer(steps), states]

    def _chances(self, places: Bools) -> Floats:
        """For each cell, the chance that the fixed seats play their parts of it."""
        return team_cells(
            policy_cells(self._whole, self._fixed, places), self._legal(places), self._seats
        )

    def _reduced(self, legal: Bools) -> Bools:
        reduced = legal.copy()
        reduced[:, self._seats] &= np.cumsum(legal[:, self._seats], axis=2) == 1
        return reduced

    def _own_cells(self, legal: Bools) -> Ints:
        """For each cell of the whole game, the one that it belongs to in `game`."""
        free = [player for player in range(legal.shape[1]) if player not in self._seats]
        first = offsets_of(cell_counts(self._reduced(legal)))[:-1]
        return np.repeat(first, cell_counts(legal)) + team_parts(legal, free)


def _steady(game: MarkovGame, chances: Floats) -> Floats | None:
    """One step's chances, if they and the rules are the same wherever play can be."""
    if not game.is_stationary:
        return None
    by_step = chances.reshape(len(game.reachable), -1)
    reachable = np.repeat(game.reachable, cell_counts(game.legal), axis=1)
    first: Floats = by_step[reachable.argmax(axis=0), np.arange(by_step.shape[1])]
    return first if (by_step == first)[reachable].all() else None
