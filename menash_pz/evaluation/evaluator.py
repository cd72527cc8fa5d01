"""Values and best deviations in every (step, state) of a game, by dynamic programming."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from menash_envs.checks import Bools, Floats
from menash_envs.compiled.decorators import kernel_for
from menash_envs.model.game import MarkovGame, has_penalties, ordinary_spreads, stored_rules
from menash_pz.equilibrium.solver import Solver
from menash_pz.evaluation import induction
from menash_pz.evaluation.free_memory import check_memory
from menash_pz.evaluation.induction import FOLLOW, set_next_values
from menash_pz.evaluation.lineup import Lineup
from menash_pz.policy.policy import Policy

if TYPE_CHECKING:
    from menash_pz.evaluation.chain import Chain

ACCURACY = 1e-9  # of an endless game's values, as a share of their ordinary range
MAX_ROUNDS = 10_000
ROW_BYTES = 130  # of indices and passing arrays, beside each player's masks and values


class Evaluator:
    """Computes exact figures for a chosen set of (step, state) pairs, which it calls rows.

    It takes a policy as `cells`: the probabilities of each row's legal joint actions, end to end.
    With a horizon it works backwards from the last step. With none it solves a linear system.

    Args:
        game: the game.
        places: (H, S) flags that choose the rows. Play from any of them must stay among them.
        tables: how many policies the job will hold at once, so that too large a job is refused.
    """

    def __init__(self, game: MarkovGame, places: Bools, tables: int) -> None:
        check_memory(bytes_needed(game, places, tables), f"A policy for all of {game.name}")
        self.game = game
        self.has_penalties = has_penalties(game)
        self.sweep = induction.new_sweep(game, *np.nonzero(places))
        self.start = np.where(self.sweep.steps == 0, game.initial[self.sweep.states], 0.0)

    @cached_property
    def chain(self) -> "Chain":
        from menash_pz.evaluation.chain import Chain  # SciPy is slow to import

        return Chain(self.sweep, np.where(self.has_penalties, self.value_spreads, np.inf))

    @cached_property
    def value_spreads(self) -> Floats:
        """(m,) the range of each player's return, without penalties."""
        game = self.game
        spreads: Floats = ordinary_spreads(game) * game.clock.return_scale
        if game.return_range is None:
            return spreads
        declared = np.ptp(game.return_range, axis=1)
        return np.where(declared > 0, np.minimum(spreads, declared), spreads)

    @cached_property
    def residual(self) -> Floats:
        """(m,) the Bellman residual that makes values accurate."""
        return ACCURACY * self.fading * self.value_spreads

    @cached_property
    def fading(self) -> float:
        """With no horizon: about how much of a value is lost by putting it off for one step."""
        return 1 - self.game.discount

    def beyond_rounding(self, change: Floats, cells: Floats, values: Floats) -> Floats:
        """(m,) the most by which a `change` in an endless game's values exceeds their rounding."""
        if self.has_penalties:
            sizes = self.chain.term_sizes(cells, values)
        else:
            sizes = np.abs(values).max(axis=0) + ordinary_spreads(self.game)
        excess: Floats = (np.abs(change) - 256 * np.spacing(sizes)).max(axis=0, initial=0)
        return excess

    def legal(self) -> Bools:
        return self.game.legal[self.game.layer(self.sweep.steps), self.sweep.states]

    def cells(self, lineup: Lineup, equilibrium: str | None = None) -> Floats:
        return played_cells(self.sweep, lineup, equilibrium)

    def solve_stage_game(self, solver: Solver, cells: Floats, margin: float = 0.0) -> None:
        """Solve each row into `cells`, unless no deviation from them gains `margin` there."""
        self.sweep.largest_gains[:] = 0
        kernel_for(induction.solve_rows, solver)(solver, self.sweep, cells, margin)

    def policy(self, cells: Floats) -> Policy:
        return Policy.on_game(self.game, self.sweep.steps, self.sweep.states, cells)

    def at_start(self, values: Floats) -> tuple[float, ...]:
        return tuple((self.start @ values).tolist())

    def values(self, cells: Floats, mode: int = FOLLOW) -> Floats:
        """(rows, m) what each player gets from each row on, if it alone acts by `mode`."""
        if not self.game.clock.is_endless:
            induction.evaluate_rows(self.sweep, cells, mode, np.zeros((0, 0, 0)))
            return self.sweep.found.copy()
        if mode == FOLLOW:
            return self.chain.values(cells)
        return np.column_stack(
            [self.deviation(cells, mode, p)[1] for p in range(self.game.num_players)]
        )

    def worth(self, cells: Floats, values: Floats) -> Floats:
        """(rows, m, max A) each action's return, if the policy, with those `values`, follows it."""
        legal = self.legal()
        ranked = np.zeros(legal.shape)
        worth = np.full(legal.shape, np.nan)
        set_next_values(self.sweep, values)
        induction.evaluate_rows(self.sweep, cells, FOLLOW, ranked)
        worth[legal] = ranked[np.arange(legal.shape[2]) < self.sweep.counts[..., None]]
        return worth

    def advantages(self, cells: Floats, values: Floats) -> Floats:
        """(rows, m) what one step of this policy adds to another's `values`."""
        backed_up = np.zeros(values.shape)
        set_next_values(self.sweep, values)
        induction.back_up_rows(self.sweep, cells, values, backed_up)
        return backed_up - values

    def visits(self, cells: Floats, is_discounted: bool) -> Floats:
        """(rows,) the probability of being in each row, times discount^step if asked.

        In an endless game it is summed over steps if discounted, and else scaled to a total of 1.
        """
        game = self.game
        if game.clock.is_endless:
            return self.chain.visits(cells, self.start) * (
                1 if is_discounted else 1 - game.discount
            )
        visits = np.zeros(game.reachable.shape)
        visits[0] = game.initial
        induction.add_visits(self.sweep, cells, game.discount if is_discounted else 1.0, visits)
        return visits[self.sweep.steps, self.sweep.states]

    def deviation(self, cells: Floats, mode: int, player: int) -> tuple[Floats, Floats]:
        """The policy under the player's best deviation, and its value to the player in each row."""
        sweep = self.sweep
        deviated = cells.copy()
        if not self.game.clock.is_endless:
            induction.deviate_rows(sweep, cells, mode, player, deviated)
            return deviated, sweep.found[:, player].copy()
        values = self.chain.values(cells)
        for _ in range(MAX_ROUNDS):  # policy iteration
            set_next_values(sweep, values)
            induction.deviate_rows(sweep, cells, mode, player, deviated)
            residual = self.beyond_rounding(sweep.found - values, deviated, values)[player]
            values = self.chain.values(deviated)
            if residual <= self.residual[player]:
                return deviated, values[:, player]
        raise ArithmeticError("Policy iteration did not settle; please report this game.")


def played_cells(sweep: induction.Sweep, lineup: Lineup, equilibrium: str | None) -> Floats:
    """Under "nash", the marginals are played independently."""
    cells = lineup.cells(sweep.steps, sweep.states)
    if equilibrium == "nash":
        induction.make_independent(sweep.counts, sweep.first_cell, cells, sweep.scratch)
    return cells


def bytes_needed(game: MarkovGame, places: Bools, tables: int) -> float:
    sizes = np.diff(stored_rules(game)[0]).reshape(game.legal.shape[:2])
    rows = places.sum(axis=0) if game.is_stationary else places
    row_bytes = ROW_BYTES + game.num_players * (24 + 3 * max(game.action_counts))
    return float((rows * (sizes * (8 * tables + 1) + row_bytes)).sum())
