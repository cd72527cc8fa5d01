"""The equations of a stationary equilibrium, smoothed by a logarithmic barrier of weight mu.

For each state and player, let sigma be the strategy, V the value, and U(a) what action a earns
beyond V, if the others keep to their strategies. With fixed positive weights w that sum to W,

    level - U(a) = mu w(a) / sigma(a)   for each action a,
    the sum of sigma(a) = 1,
    level = mu W.

The last says that V is the value of the strategies. No action then gains more than mu W in a step,
so at mu = 0 this is an equilibrium. The unknowns are log sigma, the levels, V and log mu.

States affect each other only through V. So Newton's method solves one small system for each state,
and then a single one for V.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from menash_envs.checks import Bools, Floats
from menash_envs.model.cells import cell_ranks
from menash_envs.model.game import ordinary_spreads
from menash_pz.evaluation.evaluator import Evaluator

MOST_DENSE_ENTRIES = 20_000_000


class Point(NamedTuple):
    """Or a direction. A state's *slots* are each player's actions in turn, then padding."""

    logs: Floats  # (rows, slots) log sigma
    levels: Floats  # (rows, m)
    values: Floats  # (rows, m)
    log_mu: float

    def moved(self, direction: "Point", length: float) -> "Point":
        return Point(
            self.logs + length * direction.logs,
            self.levels + length * direction.levels,
            self.values + length * direction.values,
            self.log_mu + length * direction.log_mu,
        )

    def scaled(self, factor: float) -> "Point":
        return Point(
            factor * self.logs, factor * self.levels, factor * self.values, factor * self.log_mu
        )

    def dot(self, other: "Point") -> float:
        """Lengths and angles leave out the levels and values, which follow from the rest."""
        return float(np.vdot(self.logs, other.logs) + self.log_mu * other.log_mu)

    def size(self) -> float:
        return float(np.max([np.abs(self.logs).max(), abs(self.log_mu)]))


class Directions(NamedTuple):
    newton: Point  # towards a solution at the same mu
    tangent: Point  # along the solutions, for a unit rise in log mu
    orientation: float  # the sign of the Jacobian's determinant, which changes where mu turns back


class BarrierEquations:
    """Each player's rewards are in units of their spread."""

    def __init__(self, evaluator: Evaluator, rng: np.random.Generator) -> None:
        counts = evaluator.sweep.counts.astype(np.int64)
        self._rows, self._players = counts.shape
        self._first_cell = evaluator.sweep.first_cell
        sizes = np.diff(self._first_cell)
        self._row_of_cell = np.repeat(np.arange(self._rows), sizes)

        ends = counts.cumsum(axis=1)
        self._slots = int(ends.max())
        # (rows, m, slots) which slots are whose.
        slots = np.arange(self._slots)
        self._owns = (slots >= (ends - counts)[..., None]) & (slots < ends[..., None])
        self.exists: Bools = self._owns.any(axis=1)
        # Random weights keep the path clear of the forks that ties and symmetries would cause.
        self._weights = np.where(self.exists, rng.uniform(0.5, 1.5, self.exists.shape), 0.0)

        # (m, cells) each player's slot in each cell.
        self._slot_of_cell = np.zeros((self._players, sizes.sum()), np.int64)
        for player in range(self._players):
            rank = cell_ranks(counts, player)
            self._slot_of_cell[player] = (ends - counts)[self._row_of_cell, player] + rank
        self._places = self._row_of_cell * self._slots + self._slot_of_cell

        spreads = ordinary_spreads(evaluator.game)
        self._rewards = evaluator.chain.rewards / np.where(spreads > 0, spreads, 1.0)
        self._rewards -= self._usual_rewards(evaluator)
        staying = sparse.csr_array(
            (
                np.ones(len(self._row_of_cell)),
                self._row_of_cell,
                np.arange(len(self._row_of_cell) + 1),
            )
        )
        # (cells, rows) Q - V is the reward plus this times V.
        self._changes: Any = evaluator.game.discount * evaluator.chain.moves - staying
        if len(self._row_of_cell) * self._rows <= min(MOST_DENSE_ENTRIES, 10 * self._changes.nnz):
            self._changes = self._changes.toarray()
        self.largest_advantage = max(np.ptp(self._rewards), np.abs(self._rewards).max(), 1.0) / (
            evaluator.fading
        )

    def start(self, log_mu: float) -> Point:
        """Near the only solution for a large mu, where sigma is in proportion to w."""
        totals = self._by_player(self._weights)
        logs = np.log(np.where(self.exists, self._weights / self._by_slot(totals), 1.0))
        return Point(logs, np.exp(log_mu) * totals, np.zeros(totals.shape), log_mu)

    def cells(self, point: Point, is_played: Bools) -> Floats:
        """The policy, over the cells of all rows."""
        strategies = np.where(is_played, np.exp(point.logs), 0.0)
        strategies /= self._by_slot(self._by_player(strategies))
        cells: Floats = strategies.ravel()[self._places].prod(axis=0)
        return cells

    def directions(self, point: Point, is_played: Bools) -> Directions:
        """For the game in which only the actions that are `is_played` exist."""
        mu = np.exp(point.log_mu)
        strategies = np.where(is_played, np.exp(point.logs), 0.0)
        weights = np.where(is_played, self._weights, 0.0)
        barriers = mu * weights * np.exp(-point.logs)
        others = self._others_probabilities(strategies)
        # (m, cells) each cell's part in U, and so also in U's slope by the others' log sigma.
        parts = others * (self._rewards + self._changes @ point.values).T
        gains = self._sum_into_slots(parts)

        errors = np.where(is_played, self._by_slot(point.levels) - gains - barriers, 0.0)
        sum_errors = self._by_player(strategies) - 1
        level_slopes = mu * self._by_player(weights)
        level_errors = point.levels - level_slopes

        blocks = self._blocks(parts, barriers, strategies, is_played)
        inverses = np.linalg.inv(blocks)
        # The right-hand sides for Newton's step and for the tangent, as if V stayed where it is.
        sides = np.zeros((*blocks.shape[:2], 2))
        sides[:, : self._slots, 0] = -errors
        sides[:, self._slots :, 0] = -sum_errors
        sides[:, : self._slots, 1] = barriers
        local = inverses @ sides

        level_rows = np.where(is_played[:, None], inverses[:, self._slots :, : self._slots], 0.0)
        wanted = np.stack([-level_errors, level_slopes], axis=-1) - local[:, self._slots :]
        value_changes, sign = self._solve_for_values(level_rows, others, wanted)
        found = []
        for column, log_mu in enumerate((0.0, 1.0)):
            changes = value_changes[..., column]
            pushes = self._sum_into_slots(others * (self._changes @ changes).T)
            pushes[~is_played] = 0
            step = local[..., column] + (inverses[..., : self._slots] @ pushes[..., None])[..., 0]
            found.append(Point(step[:, : self._slots], step[:, self._slots :], changes, log_mu))
        return Directions(found[0], found[1], sign * np.linalg.slogdet(blocks).sign.prod())

    def _usual_rewards(self, evaluator: Evaluator) -> Floats:
        """A constant changes no equilibrium if play never ends, and a large one costs digits."""
        if evaluator.chain.endings.any():
            return np.zeros(self._players)
        usual: Floats = np.quantile(self._rewards, 0.99, axis=0, method="higher")
        return usual

    def _by_player(self, by_slot: Floats) -> Floats:
        sums: Floats = (self._owns * by_slot[:, None]).sum(axis=2)
        return sums

    def _by_slot(self, by_player: Floats) -> Floats:
        return np.where(self.exists, (self._owns * by_player[..., None]).sum(axis=1), 1.0)

    def _others_probabilities(self, strategies: Floats) -> Floats:
        """(m, cells) that all but one player play their parts of the cell."""
        played = strategies.ravel()[self._places]
        return np.array([np.delete(played, seat, 0).prod(axis=0) for seat in range(self._players)])

    def _sum_into_slots(self, parts: Floats) -> Floats:
        sums = np.bincount(self._places.ravel(), parts.ravel(), self.exists.size)
        return sums.reshape(self.exists.shape).astype(np.float64, copy=False)

    def _blocks(
        self, parts: Floats, barriers: Floats, strategies: Floats, is_played: Bools
    ) -> Floats:
        """Each state's Jacobian of its first two kinds of equation, by its log sigma and levels."""
        slots = self._slots
        slopes = np.zeros(self._rows * slots * slots)
        for player in range(self._players):
            for other in range(self._players):
                if other != player:
                    entries = self._places[player] * slots + self._slot_of_cell[other]
                    slopes -= np.bincount(entries, parts[player], len(slopes))
        blocks = np.zeros((self._rows, slots + self._players, slots + self._players))
        blocks[:, :slots, :slots] = np.where(
            is_played[..., None], slopes.reshape(-1, slots, slots), 0.0
        )
        diagonal = np.arange(slots)
        blocks[:, diagonal, diagonal] = np.where(is_played, barriers, 1.0)
        blocks[:, :slots, slots:] = self._owns.transpose(0, 2, 1) & is_played[..., None]
        blocks[:, slots:, :slots] = self._owns * strategies[:, None]
        return blocks

    def _solve_for_values(
        self, level_rows: Floats, others: Floats, wanted: Floats
    ) -> tuple[Floats, float]:
        """The changes of V that change the levels as `wanted`, and the determinant's sign."""
        rows = self._rows
        players = self._players
        matrix = np.empty((rows, players, rows, players))
        cells = np.arange(len(self._row_of_cell))
        for player in range(players):
            for other in range(players):
                reach = level_rows[self._row_of_cell, player, self._slot_of_cell[other]]
                summing = sparse.csr_array((reach * others[other], cells, self._first_cell))
                block = summing @ self._changes
                matrix[:, player, :, other] = block.toarray() if sparse.issparse(block) else block
        size = rows * players
        factors, pivots, _ = linalg.lapack.dgetrf(matrix.reshape(size, size))
        changes, _ = linalg.lapack.dgetrs(factors, pivots, wanted.reshape(size, 2))
        swaps = np.count_nonzero(pivots != np.arange(size))
        sign = np.sign(factors.diagonal()).prod() * (-1) ** swaps
        return changes.reshape(wanted.shape), float(sign)
