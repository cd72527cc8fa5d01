"""Values and best responses in a game that is played until it ends.

Play that never ends is worth 0; or minus infinity, if it costs a lone player something for ever.
The game has checked that no other cycle pays.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from menash_envs.checks import Bools, Floats, InputError, Ints
from menash_envs.model.cells import cell_ranks, offsets_of, without_own_part
from menash_envs.model.cycles import Cycles
from menash_envs.model.end_components import steps_to_an_exit
from menash_envs.model.game import MarkovGame, stored_rules
from menash_pz.evaluation.absorption import Absorption
from menash_pz.evaluation.evaluator import Evaluator
from menash_pz.evaluation.induction import FOLLOW, RESPOND
from menash_pz.evaluation.sparse_systems import TOO_LONG
from menash_pz.evaluation.total_reward import Choices, Optimum, optimum
from menash_pz.policy.distributions import uniform_cells

MOST_ERROR = 1e-6  # of the values' size: what a best response may have missed


class UnboundedEvaluator(Evaluator):
    """Its places must lie among the `sound_places`."""

    @cached_property
    def fading(self) -> float:
        """One over the longest that uniform play lasts on average."""
        cells = uniform_cells(self.legal())
        steps = self._absorption(cells).totals(np.ones((len(self.start), 1)))
        return float(1 / max(steps.max(), 1))

    def values(self, cells: Floats, mode: int = FOLLOW) -> Floats:
        if mode != FOLLOW:
            return super().values(cells, mode)
        absorption = self._absorption(cells)
        rewards = self.chain.played(cells) @ self.chain.rewards
        values = absorption.totals(rewards)
        loses_for_ever = absorption.is_closed & (rewards[:, 0] < 0)
        if loses_for_ever.any():
            moves = self.chain.played(cells) @ self.chain.moves
            steps = steps_to_an_exit(np.arange(len(values)), moves, loses_for_ever)
            values[np.isfinite(steps)] = -np.inf
        return values

    def at_start(self, values: Floats) -> tuple[float, ...]:
        return super().at_start(np.where(self.start[:, None] > 0, values, 0.0))

    def visits(self, cells: Floats, is_discounted: bool) -> Floats:
        return self._absorption(cells).visits(self.start)

    def advantages(self, cells: Floats, values: Floats) -> Floats:
        """Where the policy stays for ever, it gives up all of `values` on arrival."""
        if not np.isfinite(values).all():
            raise InputError(
                "From some states this policy goes round for ever at a cost, so its figures are "
                "infinite. Give the game a horizon, or a discount below 1."
            )
        is_closed = self._absorption(cells).is_closed
        return np.where(is_closed[:, None], -values, super().advantages(cells, values))

    def deviation(self, cells: Floats, mode: int, player: int) -> tuple[Floats, Floats]:
        if mode != RESPOND:
            raise InputError("A CE gap needs a horizon or a discount; judge this game by 'nash'.")
        guess = np.nan_to_num(self.values(cells)[:, player], neginf=0.0)
        deviated, found = self.best_response(cells, player, guess)
        size = max(self.value_spreads[player], np.abs(found.values).max())
        if found.errors.max() > MOST_ERROR * size:
            raise InputError(TOO_LONG)
        return deviated, found.values

    def best_response(
        self, cells: Floats, player: int, guess: Floats, ending: float = 0.0, sign: int = 0
    ) -> tuple[Floats, Optimum]:
        """The policy in which the player responds, and the response's values with their errors.

        `ending` is a further probability that play stops after each step, as under a discount.
        With a `sign`, the player is paid that multiple of the first player's rewards.
        """
        weights = self._others_play(cells, player)
        choice_of_cell = self.choice_of_cell[player]
        mixing = sparse.csr_array((weights, (choice_of_cell, np.arange(len(cells)))))
        mixing.eliminate_zeros()
        counts = self.sweep.counts[:, player]
        rewards = sign * self.chain.rewards[:, 0] if sign else self.chain.rewards[:, player]
        choices = Choices(
            owners=np.repeat(np.arange(len(counts)), counts),
            moves=(1 - ending) * (mixing @ self.chain.moves),
            endings=ending + (1 - ending) * (mixing @ self.chain.endings),
            rewards=mixing @ rewards,
        )
        found = optimum(choices, guess)
        return weights * found.strategy[choice_of_cell], found

    def worst_case(
        self, cells: Floats, player: int, guess: Floats, ending: float = 0.0
    ) -> tuple[Floats, Floats]:
        """In a zero-sum game, the first player's values if `player` meets a best response.

        The second array bounds what that response may have missed.
        """
        sign = -1 if player == 0 else 1
        _, reply = self.best_response(cells, 1 - player, sign * guess, ending, sign)
        return sign * reply.values, reply.errors

    def strategy(self, cells: Floats, player: int) -> Floats:
        """For each cell, the probability that the player plays its part of it."""
        choices = self.choice_of_cell[player]
        return np.bincount(choices, cells)[choices].astype(np.float64, copy=False)

    @cached_property
    def choice_of_cell(self) -> list[Ints]:
        """Each player's part of each cell, with its legal actions numbered through all rows."""
        counts = self.sweep.counts
        sizes = np.diff(self.sweep.first_cell)
        choices: list[Ints] = []
        for player in range(self.game.num_players):
            rank = cell_ranks(counts, player)
            choices.append(np.repeat(offsets_of(counts[:, player])[:-1], sizes) + rank)
        return choices

    def _others_play(self, cells: Floats, player: int) -> Floats:
        """For each cell, the probability that the other players play their parts of it."""
        if self.game.num_players == 1:
            return np.ones(len(cells))
        counts = self.sweep.counts
        strides = np.repeat(counts[:, player + 1 :].prod(axis=1), np.diff(self.sweep.first_cell))
        return without_own_part(cells, cell_ranks(counts, player) * strides)

    def _absorption(self, cells: Floats) -> Absorption:
        played = self.chain.played(cells)
        return Absorption(played @ self.chain.moves, played @ self.chain.endings)


def sound_places(game: MarkovGame) -> Bools:
    """(1, S) without those on a cycle that would have made the game refuse, had play reached it."""
    first_cell, table = stored_rules(game)
    is_listed = ~game.unlisted[0]
    cycles = Cycles(table, first_cell, is_listed)
    is_listed[cycles.faulty_states(is_strict=game.num_players > 1 and not game.is_zero_sum)] = False
    places: Bools = is_listed | game.reachable
    return places
