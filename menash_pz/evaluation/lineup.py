"""Whatever plays a game (policies, callables, or one for each seat) as probabilities of cells."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from menash_envs.checks import PROBABILITY_TOLERANCE, Bools, Floats, InputError, Ints
from menash_envs.model.cells import (
    batches,
    cell_actions,
    cell_counts,
    dense_positions,
    offsets_of,
    runs,
)
from menash_envs.model.game import MarkovGame
from menash_envs.pettingzoo_form.parallel_env import MarkovGameEnv
from menash_pz.evaluation.asking import AskedAgent, check_env_is_not_read
from menash_pz.evaluation.fit import check_fit, check_remembering_fit, env_shown_to, model_of
from menash_pz.policy.distributions import team_cells, uniform_cells
from menash_pz.policy.listed import for_game
from menash_pz.policy.policy import RESTS_ON_HIDDEN_STATE, Policy, stored_cells
from menash_pz.policy.seats import AskedSeat, RememberingSeat, Seat, team_of


class PolicyInGame:
    """Finds a policy's rows by a game's steps and states."""

    def __init__(self, game: MarkovGame, policy: Policy) -> None:
        self.game = game
        self.policy = policy
        self._row_of = policy.index.table(policy.clock.steps, game.legal)

    def cells(self, steps: Ints, states: Ints) -> Floats:
        """Play is uniform where the policy has no row, or an illegal one that is never reached."""
        legal = self.game.legal[self.game.layer(steps), states]
        sizes = cell_counts(legal)
        cells = self._stated_cells(self._rows(steps, states), legal)
        is_illegal = _totals(cells, sizes) < 1 - PROBABILITY_TOLERANCE
        faulty = np.flatnonzero(is_illegal & self.game.reachable[steps, states])
        if len(faulty):
            row = faulty[0]
            raise InputError(
                f"The policy plays an illegal action at step {steps[row]} in state "
                f"{self.game.state_name(states[row])}. Give masked actions probability 0."
            )
        cells[np.repeat(is_illegal, sizes)] = np.repeat(1 / sizes[is_illegal], sizes[is_illegal])
        return cells

    def states_its_play(self, steps: Ints, states: Ints) -> Bools:
        """Where it has a legal row of its own."""
        rows = self._rows(steps, states)
        legal = self.game.legal[self.game.layer(steps), states]
        totals = _totals(self._stated_cells(rows, legal), cell_counts(legal))
        return (rows >= 0) & (totals >= 1 - PROBABILITY_TOLERANCE)

    def _rows(self, steps: Ints, states: Ints) -> Ints:
        return self._row_of[np.minimum(steps, len(self._row_of) - 1), states].astype(np.int64)

    def _stated_cells(self, rows: Ints, legal: Bools) -> Floats:
        policy = self.policy
        own_first, own_cells = stored_cells(policy)
        sizes = cell_counts(legal)
        first = offsets_of(sizes)
        cells = uniform_cells(legal)
        for batch in batches(first):
            known = batch.start + np.flatnonzero(rows[batch] >= 0)
            fits = (policy.legal[rows[known]] == legal[known]).all(axis=(1, 2))
            same = known[fits]
            cells[runs(first[same], sizes[same])] = own_cells[
                runs(own_first[rows[same]], sizes[same])
            ]
            other = known[~fits]
            if len(other):  # the policy was made for a game with other masks
                positions = dense_positions(legal[other], self.game.action_counts)
                dense = policy.table[rows[other]].ravel()
                cells[runs(first[other], sizes[other])] = dense[positions]
        return cells


class Lineup:
    """Agents that have come through the door, one a seat.

    Seats that hold the same `Policy` keep its correlation; all else is independent.

    Attributes:
        policy: the one that holds all seats, if any does.
        remembering: by seat, the policies that act on a player's own history. `cells` counts
            those seats as uniform; see the package `hidden`.
    """

    def __init__(
        self, game: MarkovGame | MarkovGameEnv, seats: Sequence[Seat], given_env: Any = None
    ) -> None:
        """`given_env` is the environment that `game` was listed from, if it was."""
        self.game = model = model_of(game)
        self.remembering: dict[int, Policy] = {}
        self._teams: list[tuple[PolicyInGame, list[int]]] = []
        self._asked: dict[int, AskedAgent] = {}
        self._uniform: list[int] = []
        for player, seat in enumerate(seats):
            team = team_of(seat, dict(enumerate(seats)))
            if isinstance(seat, AskedSeat):
                env = game if isinstance(game, MarkovGameEnv) else MarkovGameEnv(model)
                shown = env_shown_to(seat.agent, env, model.agents[player])
                self._asked[player] = AskedAgent(shown, seat.agent, player)
            elif isinstance(seat, RememberingSeat):
                seat.policy.check_plays([player])
                check_remembering_fit(model, seat.policy)
                self.remembering[player] = seat.policy
                self._uniform.append(player)
            elif seat.policy is None:
                self._uniform.append(player)
            elif player == team[0]:
                seat.policy.check_plays(team)
                if seat.policy.rests_on_hidden_state and model.hides_information:
                    warnings.warn(RESTS_ON_HIDDEN_STATE, stacklevel=4)
                fitted = for_game(seat.policy, model)
                check_fit(model, fitted)
                self._teams.append((PolicyInGame(model, fitted), team))
        is_whole = bool(self._teams) and len(self._teams[0][1]) == len(seats)
        self.policy = self._teams[0][0].policy if is_whole else None
        check_env_is_not_read(game if given_env is None else given_env, list(self._asked.values()))

    def cells(self, steps: Ints, states: Ints) -> Floats:
        """The probabilities of these rows' cells, end to end."""
        if self.policy is not None:
            return self._teams[0][0].cells(steps, states)
        legal = self.game.legal[self.game.layer(steps), states]
        first = offsets_of(cell_counts(legal))
        cells = np.empty(first[-1])
        for rows in batches(first):
            part = self._combined(steps[rows], states[rows], legal[rows])
            cells[first[rows.start] : first[rows.stop]] = part
        return cells

    def as_policy(self) -> Policy:
        if self.remembering:
            raise InputError(
                "A policy that acts on a player's own history cannot become part of a game's "
                "rules. Give the environment itself, and not its listed game."
            )
        if self.policy is not None:
            return self.policy
        steps, states = np.nonzero(self.game.reachable)
        return Policy.on_game(self.game, steps, states, self.cells(steps, states))

    def states_its_play(self, steps: Ints, states: Ints) -> Bools:
        """For rows that play cannot reach: whether every agent says what it would do there."""
        is_stated = np.ones(len(steps), np.bool_)
        for policy, _ in self._teams:
            is_stated &= policy.states_its_play(steps, states)
        # Where each state has a step of its own, any other pair is meaningless, and they are many.
        if self._asked and self.game.reachable.sum(axis=0).max() == 1 < self.game.clock.steps:
            is_stated[:] = False
        for agent in self._asked.values():
            try:
                agent.strategies(steps[is_stated], states[is_stated])
            except Exception:  # such as a table that lacks what play never meets
                is_stated[:] = False
        return is_stated

    def _combined(self, steps: Ints, states: Ints, legal: Bools) -> Floats:
        shares = 1 / legal[:, self._uniform].sum(axis=-1).prod(axis=1)
        cells: Floats = np.repeat(shares, cell_counts(legal))
        for policy, team in self._teams:
            cells *= team_cells(policy.cells(steps, states), legal, team)
        if self._asked:
            row, actions = cell_actions(legal)
            for player, agent in self._asked.items():
                cells *= agent.strategies(steps, states)[row, actions[player]]
        return cells


def policy_cells(game: MarkovGame, policy: Policy, places: Bools) -> Floats:
    """The policy over the cells of each (step, state) in `places`."""
    return PolicyInGame(game, policy).cells(*np.nonzero(places))


def _totals(cells: Floats, sizes: Ints) -> Floats:
    totals: Floats = np.add.reduceat(cells, offsets_of(sizes)[:-1])
    return totals
