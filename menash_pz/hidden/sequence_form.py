"""An equilibrium of two players with opposed interests, by the sequence form.

A player's *realisation plan* x gives each sequence the product of the player's own probabilities
along it. Plans are the solutions of Ex = e, x >= 0: the empty sequence has 1, and the sequences of
an information set add up to its parent. The first player's return is then x'Ay, so its maximin
plan solves the linear program

    maximise f'v  subject to  F'v <= A'x,  Ex = e,  x >= 0,

where Fy = f describes the second player's plans. The dual solution is that player's plan.
Adding a constant to all returns changes no equilibrium, so they are first centred on 0.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from menash_envs.checks import Floats, InputError, Ints
from menash_envs.model.game import MarkovGame
from menash_envs.model.scale import ordinary_spread
from menash_pz.evaluation.exact import Solution
from menash_pz.evaluation.lineup import Lineup
from menash_pz.hidden.best_response import checked_equilibrium, judge, response_to
from menash_pz.hidden.histories import Tree, tree_of
from menash_pz.hidden.information_sets import EMPTY, InformationSets
from menash_pz.hidden.strategies import policy_of
from menash_pz.policy.seats import UniformSeat, seat_for

TOLERANCE = 1e-9  # of the gap, as a share of the spread of returns, without any penalties
ROUNDING = 1e-14  # of the size of a return
CAPS = (1e2, 1e4, 1e6, np.inf)  # on returns, in such spreads. A smaller penalty mostly forbids too
# HiGHS's tolerances are absolute, so magnified payoffs get a finer answer.
ATTEMPTS = (("highs-ds", 1e3), ("highs-ipm", 1e3), ("highs-ds", 1e6), ("highs-ds", 1.0))
FINEST = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


def equilibrium(game: MarkovGame, kind: str | None, select: str | None) -> Solution:
    """A Nash equilibrium, which best responses have checked. It is a CCE too."""
    if not (game.is_zero_sum or game.num_players == 1):
        raise InputError(
            "This game hides information, so solve needs two players with opposed interests, and "
            "it is general-sum. evaluate still says exactly what each player can gain."
        )
    checked_equilibrium(game, kind)
    if select is not None:
        raise InputError("This game hides information, so no selection applies; leave out select.")
    if game.num_players == 1:
        return response_to(Lineup(game, [UniformSeat()]), 0)
    tree = tree_of(game)
    endings = _endings(tree)
    stakes = ordinary_spread(endings.returns) or 1.0
    middle = _ordinary_return(endings.returns)
    tolerance = TOLERANCE * stakes + ROUNDING * abs(middle)
    for cap, (method, magnification) in itertools.product(CAPS, ATTEMPTS):
        shifted = np.clip((endings.returns - middle) / stakes, -cap, cap)
        payoffs = _payoffs(tree, endings.sequences, endings.chances * shifted)
        plans = _optimal_plans(tree, payoffs * magnification / (abs(payoffs).max() or 1), method)
        if plans is None:
            continue
        strategies = {p: _strategy(tree.information_sets[p], plans[p]) for p in range(2)}
        policy = policy_of(game, tree, strategies)
        judged = judge(Lineup(game, [seat_for(policy)] * 2), "nash")
        if judged.gap <= tolerance + ROUNDING * abs(judged.values[0]):
            return Solution(judged.values, policy)
    raise InputError(
        "No equilibrium of this game passed the check by best responses. If its rewards differ "
        "in size by a factor of 10^9 or more, make the largest smaller, or use masks."
    )


class _Endings(NamedTuple):
    sequences: Ints  # (endings, 2) the players' last
    chances: Floats
    returns: Floats


def _endings(tree: Tree) -> _Endings:
    return _Endings(
        np.concatenate([level.sequences[level.endings.moves] for level in tree.levels]),
        np.concatenate([level.endings.chances for level in tree.levels]),
        np.concatenate([level.endings.returns for level in tree.levels]),
    )


def _ordinary_return(returns: Floats) -> float:
    """The middle one of those that occur. Penalties lie at the ends."""
    values = np.unique(returns)
    return float(values[len(values) // 2])


def _payoffs(tree: Tree, sequences: Ints, weighted: Floats) -> Any:
    """A: the first player's return when these two are the last sequences, weighted by chance."""
    shape = [sets.num_sequences for sets in tree.information_sets]
    return sparse.csr_array((weighted, (sequences[:, 0], sequences[:, 1])), shape=tuple(shape))


def _constraints(sets: InformationSets) -> tuple[Any, Floats]:
    """E and e. Row 0 is for the empty sequence, and the others for the information sets."""
    count = len(sets.all)
    owners = np.repeat(np.arange(count + 1), np.diff([EMPTY, *sets.first_sequence]))
    parents = np.array([found.parent for found in sets.all], np.int64)
    rows = np.concatenate([owners, np.arange(1, count + 1)])
    columns = np.concatenate([np.arange(sets.num_sequences), parents])
    entries = np.concatenate([np.ones(sets.num_sequences), -np.ones(count)])
    totals = np.zeros(count + 1)
    totals[0] = 1.0
    return sparse.csr_array((entries, (rows, columns))), totals


def _optimal_plans(tree: Tree, payoffs: Any, method: str) -> tuple[Floats, Floats] | None:
    first, first_totals = _constraints(tree.information_sets[0])
    second, second_totals = _constraints(tree.information_sets[1])
    sequences = first.shape[1]
    free = len(second_totals)  # the entries of v
    answer = linprog(
        c=np.concatenate([np.zeros(sequences), -second_totals]),
        A_ub=sparse.hstack([-payoffs.T, second.T]),
        b_ub=np.zeros(second.shape[1]),
        A_eq=sparse.hstack([first, sparse.csr_array((first.shape[0], free))]),
        b_eq=first_totals,
        bounds=[(0, None)] * sequences + [(None, None)] * free,
        method=method,
        options=FINEST,
    )
    if not answer.success:
        return None
    return answer.x[:sequences], -answer.ineqlin.marginals


def _strategy(sets: InformationSets, plan: Floats) -> Floats:
    """Where the player's own plan never leads, it plays uniformly."""
    strategy = np.ones(sets.num_sequences)
    for number in range(len(sets.all)):
        sequences = sets.sequences_of(number)
        weights = np.maximum(plan[sequences], 0.0)
        strategy[sequences] = weights / weights.sum() if weights.any() else 1 / len(weights)
    return strategy
