"""The best total reward in a one-player game with no horizon and no discount.

Policy iteration alone can stick where a cycle ties with a way out of it. So each end component
that costs nothing is first merged into one state, which may take any way out, or stop for 0. In
what is left, a policy that does not end loses without bound. So policy iteration from one that
ends finds the optimum.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from menash_envs.checks import Floats, InputError, Ints
from menash_envs.model.cells import offsets_of
from menash_envs.model.end_components import end_components, steps_to_an_exit
from menash_pz.evaluation.absorption import Absorption
from menash_pz.evaluation.sparse_systems import TOO_LONG

ROUNDING = 16 * np.finfo(np.float64).eps  # of an advantage, as a share of its terms
MAX_ROUNDS = 1000


class Choices(NamedTuple):
    """Each array has an entry for each choice. A state's choices lie together."""

    owners: Ints
    moves: Any  # sparse, (choices, states)
    endings: Floats
    rewards: Floats


class Optimum(NamedTuple):
    strategy: Floats  # (choices,)
    values: Floats  # (states,) what that strategy earns
    errors: Floats  # (states,) the most that another could earn beyond it, unseen for rounding


def optimum(choices: Choices, guess: Floats) -> Optimum:
    """`guess` has a value for each state. A good one only saves time."""
    is_no_free_stay = (choices.endings > 0) | (choices.rewards != 0)
    labels, stays = end_components(choices.owners, choices.moves, is_no_free_stay)
    merged, sources = _merged(choices, labels, stays)
    merged_guess = np.zeros(merged.moves.shape[1])
    merged_guess[labels] = guess
    chosen = _best(merged, merged.rewards + merged.moves @ merged_guess)
    chosen, values, most_advantages = _improved(merged, _ending(merged, chosen))
    errors = _hidden_gains(merged, chosen, most_advantages)

    # In an end component, play wanders until it is in the state that has the way out.
    strategy = stays / np.maximum(np.bincount(choices.owners, stays), 1)[choices.owners]
    taken = sources[chosen][sources[chosen] >= 0]
    strategy[np.isin(choices.owners, choices.owners[taken])] = 0
    strategy[taken] = 1
    return Optimum(strategy, values[labels], errors[labels])


def _merged(choices: Choices, labels: Ints, stays: Any) -> tuple[Choices, Ints]:
    """The game over merged states, and where each of its choices came from; -1 is to stop.

    A choice that returns to its own state is repeated until it leaves, so that waiting takes no
    time.
    """
    owner_of_entry = np.repeat(choices.owners, np.diff(choices.moves.indptr))
    if not stays.any() and (choices.moves.indices != owner_of_entry).all():
        return choices, np.arange(len(stays))
    leaving = np.flatnonzero(~stays)
    stopping = np.unique(labels[choices.owners[stays]])
    owners = np.append(labels[choices.owners[leaving]], stopping)
    entries = choices.moves[leaving].tocoo()
    is_away = labels[entries.col] != owners[entries.row]
    places = entries.row[is_away], labels[entries.col[is_away]]
    moves = sparse.csr_array((entries.data[is_away], places), (len(owners), labels.max() + 1))
    endings = np.append(choices.endings[leaving], np.ones(len(stopping)))
    rewards = np.append(choices.rewards[leaving], np.zeros(len(stopping)))
    sources = np.append(leaving, np.full(len(stopping), -1))

    away = endings + moves.sum(axis=1)
    moves.data /= np.repeat(away, np.diff(moves.indptr))
    order = np.argsort(owners, kind="stable")
    order = order[away[order] > 0]  # a choice that never leaves only costs
    away = away[order]
    merged = Choices(owners[order], moves[order], endings[order] / away, rewards[order] / away)
    return merged, sources[order]


def _ending(choices: Choices, chosen: Ints) -> Ints:
    """Where these choices would go round for ever, those of a shortest way out take their place."""
    states = np.arange(len(chosen))
    is_stuck = np.isinf(
        steps_to_an_exit(states, choices.moves[chosen], choices.endings[chosen] > 0)
    )
    if not is_stuck.any():
        return chosen
    steps = steps_to_an_exit(choices.owners, choices.moves, choices.endings > 0)
    choice, target = choices.moves.nonzero()
    leads_out = choices.endings > 0
    leads_out[choice[steps[target] < steps[choices.owners[choice]]]] = True
    return np.where(is_stuck, _best(choices, leads_out.astype(np.float64)), chosen)


def _best(choices: Choices, scores: Floats) -> Ints:
    """Each state's first choice of the highest score."""
    first = offsets_of(np.bincount(choices.owners))[:-1]
    is_best = scores == np.maximum.reduceat(scores, first)[choices.owners]
    best: Ints = np.minimum.reduceat(np.where(is_best, np.arange(len(scores)), len(scores)), first)
    return best


def _improved(choices: Choices, chosen: Ints) -> tuple[Ints, Floats, Floats]:
    """Policy iteration: the choices, their values, and the most that each choice may add."""
    for _ in range(MAX_ROUNDS):
        chain = Absorption(choices.moves[chosen], choices.endings[chosen])
        rewards = choices.rewards[chosen]
        values, sizes = _totals_and_sizes(chain, rewards)
        advantages = choices.rewards + choices.moves @ values - values[choices.owners]
        rounding = ROUNDING * (np.abs(choices.rewards) + choices.moves @ sizes)
        rounding += (rounding + np.abs(advantages))[chosen][choices.owners]
        best = _best(choices, advantages - rounding)
        is_better = advantages[best] > rounding[best]
        if not is_better.any():
            return chosen, values, advantages + rounding
        chosen = np.where(is_better, best, chosen)
    raise InputError(TOO_LONG)


def _totals_and_sizes(chain: Absorption, rewards: Floats) -> tuple[Floats, Floats]:
    """Rounding follows the total of the rewards' sizes, in which no signs cancel."""
    if rewards.min() >= 0 or rewards.max() <= 0:
        totals = chain.totals(rewards[:, None])[:, 0]
        return totals, np.abs(totals)
    both = chain.totals(np.column_stack([rewards, np.abs(rewards)]))
    return both[:, 0], both[:, 1]


def _hidden_gains(choices: Choices, chosen: Ints, most_advantages: Floats) -> Floats:
    """Gains too small to see can add up over long play. This is the most that they can come to.

    A policy's gain is the sum of its choices' advantages. So the bound is the optimum of the same
    game, in which each other choice is paid the most that its advantage can be.
    """
    rewards = most_advantages.copy()
    rewards[chosen] = 0
    if rewards.max() <= 0:
        return np.zeros(len(chosen))
    return _improved(choices._replace(rewards=rewards), chosen)[1]
