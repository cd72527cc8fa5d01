"""Optimal play in a game with no horizon and no discount: for one player, or two with a zero sum.

Value iteration cannot tell when it is done here, and greedy play on the right values can go round
in circles. So such methods only propose strategies. What counts is a strategy's *guarantee*: its
exact value against a best response. The two players' guarantees bracket the value, and each player
keeps, state by state, the strategy whose guarantee is the best so far.
"""

import itertools
import warnings
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from menash_envs.checks import Bools, Floats, InputError
from menash_envs.model.cells import offsets_of
from menash_envs.progress import Progress
from menash_pz.evaluation.sparse_systems import TOO_LONG
from menash_pz.evaluation.unbounded import MOST_ERROR, UnboundedEvaluator
from menash_pz.policy.distributions import (
    independent_cells,
    marginals_of,
    uniform_cells,
)
from menash_pz.solving.proposals import Proposer

WIDTH = 1e-9  # of the values' size: a bracket this narrow is closed
NEAR = 1e-8  # a wider one is worth a warning
ROUNDING = 1e-13  # a smaller improvement is none
ENDINGS = tuple(10.0**-power for power in range(1, 13))  # one less the discounts that are tried
MAX_ROUNDS = 60
PATIENCE = 4  # rounds in which the bracket hardly narrows


class Guarantee(NamedTuple):
    strategy: Floats  # (cells,) the probability of the player's part of each cell
    values: Floats  # (rows,) that it secures, as the first player's returns


def optimal_policy(
    evaluator: UnboundedEvaluator, progress: Progress
) -> tuple[Floats, tuple[float, float]]:
    """The policy, and the bracket on the first player's value at the start."""
    proposer = Proposer(evaluator)
    guess = proposer.value_iteration()
    size = float(max(evaluator.value_spreads[0], np.median(np.abs(guess))))
    if evaluator.game.num_players == 1:
        cells, found = evaluator.best_response(uniform_cells(evaluator.legal()), 0, guess)
        lower = found.values
        upper = found.values + found.errors
    else:
        bracket = _Bracket(evaluator, proposer, size, progress)
        bracket.narrow(guess)
        cells = bracket.best[0].strategy * bracket.best[1].strategy
        lower = bracket.best[0].values
        upper = bracket.best[1].values
    low = float(evaluator.start @ lower)
    high = float(evaluator.start @ upper)
    if not np.isfinite(high - low):
        raise InputError(TOO_LONG)
    if high - low > NEAR * size:
        warnings.warn(
            f"The policy is only near to optimal: the value lies between {low:.10g} and "
            f"{high:.10g}, and the gap is at most {high - low:.2g}. This game may have no optimal "
            "policy.",
            stacklevel=4,
        )
    return cells, (min(low, high), max(low, high))


class _Bracket:
    """`best` holds each player's best guarantee so far."""

    def __init__(
        self, evaluator: UnboundedEvaluator, proposer: Proposer, size: float, progress: Progress
    ) -> None:
        self._evaluator = evaluator
        self._proposer = proposer
        self._size = size
        self._progress = progress
        self._sizes = np.diff(evaluator.sweep.first_cell)
        self.best = [
            Guarantee(np.zeros(self._sizes.sum()), np.full(len(self._sizes), worst))
            for worst in (-np.inf, np.inf)
        ]

    def narrow(self, guess: Floats) -> None:
        """Try ever more costly proposals, until the bracket is closed or they stop helping."""
        self._offer_to_both(self._proposer.greedy(guess), guess)
        values = guess
        for ending in ENDINGS:
            if self._is_closed():
                return
            with suppress(InputError):  # such play would last too long to be judged
                values = self._proposer.discounted(values, ending)
            cells = self._proposer.greedy((1 - ending) * values)
            self._offer_to_both(cells, values)
            self._offer_to_both(self._without_rare_actions(cells, values, ending**0.25), values)
            self._improve_both()

        widths: list[float] = []
        while len(widths) < MAX_ROUNDS and not self._is_closed():
            widths.append(self._widths().sum())
            if len(widths) > PATIENCE and not widths[-1] < 0.9 * widths[-1 - PATIENCE]:
                return
            self._improve_both()

    def _widths(self) -> Floats:
        return self.best[1].values - self.best[0].values

    def _is_closed(self) -> bool:
        width = self._widths().max()
        self._progress.say(f"Solving: the values are known to within {width:.2g}")
        return bool(width <= WIDTH * self._size)

    def _offer_to_both(self, cells: Floats, guess: Floats) -> None:
        for player in range(2):
            self._offer(self._evaluator.strategy(cells, player), player, guess)

    def _improve_both(self) -> None:
        """Each player switches wherever another strategy does better on some target values.

        Its own guarantee is a safe target. Those nearer to its opponent's can take longer strides.
        """
        for player, boldness in itertools.product(range(2), (0.0, 0.5, 1.0)):
            if self._is_closed() or not np.isfinite(self._widths()).all():
                return
            old = self.best[player]
            target = (1 - boldness) * old.values + boldness * self.best[1 - player].values
            new = self._evaluator.strategy(self._proposer.greedy(target), player)
            gains = self._secured(new, player, target) - self._secured(old.strategy, player, target)
            switches = gains > ROUNDING * self._size
            if switches.any():
                self._offer(self._by_row(switches, new, old.strategy), player, target)

    def _offer(self, strategy: Floats, player: int, guess: Floats) -> None:
        """Where two strategies are joined state by state, the result is as good as each."""
        sign = 1 if player == 0 else -1
        old = self.best[player]
        with suppress(InputError):  # such play would last too long to be judged
            new = self._guarantee(strategy, player, guess)
            is_better = sign * (new.values - old.values) > ROUNDING * self._size
            if is_better.any() and not is_better.all():
                joined = self._by_row(is_better, new.strategy, old.strategy)
                new = self._guarantee(joined, player, guess)
            if is_better.any() and sign * (new.values - old.values).sum() > 0:
                self.best[player] = new

    def _guarantee(self, strategy: Floats, player: int, guess: Floats) -> Guarantee:
        replies = np.repeat(self._evaluator.sweep.counts[:, 1 - player], self._sizes)
        values, errors = self._evaluator.worst_case(strategy / replies, player, guess)
        if errors.max() > 0.5 * MOST_ERROR * self._size:  # `evaluate` must be able to judge it too
            raise InputError(TOO_LONG)
        return Guarantee(strategy, values - errors if player == 0 else values + errors)

    def _secured(self, strategy: Floats, player: int, values: Floats) -> Floats:
        """What the strategy is sure of in each one-step game, in its player's favour."""
        evaluator = self._evaluator
        payoffs = evaluator.chain.rewards[:, 0] + evaluator.chain.moves @ values
        sign = 1 if player == 0 else -1
        by_reply = np.bincount(evaluator.choice_of_cell[1 - player], sign * strategy * payoffs)
        first_replies = offsets_of(evaluator.sweep.counts[:, 1 - player])[:-1]
        return np.minimum.reduceat(by_reply, first_replies).astype(np.float64)

    def _without_rare_actions(self, cells: Floats, values: Floats, rare: float) -> Floats:
        """For a player who is content to play for ever, any small risk is in the end a sure one."""
        legal = self._evaluator.legal()
        strategies = marginals_of(cells, legal)
        is_content = np.column_stack([values, -values]) <= rare * self._size
        is_rare = strategies < rare * strategies.max(axis=2, keepdims=True)
        strategies[is_rare & is_content[..., None]] = 0
        return independent_cells(strategies / strategies.sum(axis=2, keepdims=True), legal)

    def _by_row(self, flags: Bools, chosen: Floats, other: Floats) -> Floats:
        return np.where(np.repeat(flags, self._sizes), chosen, other)
