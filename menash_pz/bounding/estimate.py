"""Exploitability without a model: what a trained responder gains is a lower bound on the gap."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pettingzoo.utils import BaseParallelWrapper

from menash_envs.checks import Floats, flag, whole_number
from menash_envs.foreign.adapter import Adapter, StateFn
from menash_envs.foreign.rounds import checked_adapter
from menash_envs.model.sums import SUM_TOLERANCE
from menash_envs.pettingzoo_form.parallel_env import MarkovGameEnv
from menash_pz.acting.match import CONFIDENCE, Match, margin_of_error, match_clock, play
from menash_pz.agents.door import Playable, seat_list, with_names_resolved
from menash_pz.bounding.training import ResponderTraining
from menash_pz.compiled.sampling import resolve_seed
from menash_pz.policy.policy import Policy
from menash_pz.policy.seats import AskedSeat, RememberingSeat, Seat

LATE_GAIN = 0.2  # of the estimate: if more came in the second half of training, it had not settled

NO_BOUND = (
    "The responders may have seen hidden state, so this figure bounds nothing, and can exceed the "
    "true gap. For a small environment, exploitability (--exact) gives the true one."
)
TOO_LOW = (
    "The estimate is likely to be far too low, since the responders {}. Give them more episodes "
    "(--episodes). For a small environment, exploitability (--exact) gives the true gap."
)


@dataclass(frozen=True)
class ExploitabilityEstimate:
    """A lower bound on the gap: a better responder may gain more.

    Attributes:
        gap: the sum of the gains if the game played as two-player zero-sum, else the largest.
        interval: the 95% confidence interval of that lower bound.
        values: each player's mean return under the policy.
        gains: what each player's responder won on top of that.
        is_lower_bound: False if a responder may have seen more than its player can. The figures
            then bound nothing.
        is_improving: whether the responders gained much more after all of their training than
            after half of it. The gap is then likely to be far larger.
        has_seen_too_little: whether many of their latest moves had never been tried. The gap is
            then likely to be far larger too.
    """

    gap: float
    interval: tuple[float, float]
    values: tuple[float, ...]
    gains: tuple[float, ...]
    is_lower_bound: bool = True
    is_improving: bool = False
    has_seen_too_little: bool = False


def estimate_exploitability(
    env: Any,
    policy: Playable,
    episodes: int = 20_000,
    trials: int = 5_000,
    *,
    seed: int | None = None,
    reward_range: ArrayLike | None = None,
    state_fn: StateFn | None = None,
    horizon: int | None = None,
    discount: float | None = None,
    check_states: bool = True,
) -> ExploitabilityEstimate:
    """Bound a policy's gap from below, in an environment that has no model.

    A *responder* is trained against the policy for each seat, and then scored in fresh episodes. A
    warning says so if the responders have had too little training for the figure to be believed.

    Args:
        env: a ParallelEnv, an AECEnv or a `MarkovGame`.
        policy: one agent for all seats, or a list or dict of them; see `exploitability`. Here a
            callable may also sample or remember.
        episodes: for training each responder.
        trials: the fresh episodes on which each responder, and the policy, is scored.
        seed: fixes every random choice.
        reward_range: (low, high) of one step's reward, as in `SelfPlay`.
        state_fn: `state_fn(env, observations)` returns the state, as in `SelfPlay`.
        horizon: the most steps. By default the policy's, else the environment's.
        discount: by default the policy's.
        check_states: False goes on even if the state hides something, and gives no bound.

    Returns:
        The lower bound, with its confidence interval.
    """
    episodes = whole_number("episodes", episodes)
    trials = whole_number("trials", trials, 2)
    adapter = checked_adapter(env, state_fn)
    rng = np.random.default_rng(resolve_seed(seed))
    if adapter.model is not None and adapter.env.max_cycles != adapter.model.clock.episode_length:
        # Episodes are played for as long as they count.
        shown = adapter.env
        env = MarkovGameEnv(adapter.model, one_hot=shown.one_hot, features=shown.features)
        adapter = Adapter(env)
    elif adapter.model is not None:
        env = adapter.env
    line_up = with_names_resolved(adapter, seat_list(adapter.agents, policy), horizon, discount)
    players = len(adapter.agents)
    clock = match_clock(adapter, line_up, horizon, discount)
    rules: dict[str, Any] = {
        "horizon": clock.horizon if clock.may_cut else None,
        "discount": clock.discount,
        "state_fn": state_fn,
    }

    def fresh_seed() -> int:
        return int(rng.integers(2**32))

    def score(responder: Policy, player: int, episodes: int) -> Match:
        seats = [*line_up[:player], responder, *line_up[player + 1 :]]
        return play(env, seats, episodes, seed=fresh_seed(), **rules)

    as_given: dict[str, Any] = rules | {"horizon": horizon}
    match = play(env, line_up, trials, seed=fresh_seed(), **as_given)
    training = ResponderTraining(
        _unmodelled(adapter, line_up),
        line_up,
        rules["horizon"],
        clock.discount,
        fresh_seed(),
        reward_range,
        flag("check_states", check_states),
    )
    early = training.responders_after(players * episodes // 2)
    final = training.responders_after(players * episodes)
    early_replies = [score(early[p], p, max(trials // 2, 2)) for p in range(players)]
    replies = [score(final[p], p, trials) for p in range(players)]

    # What an endless game pays after a truncation is taken at its worst for the bound.
    least = most = np.zeros(players)
    if clock.is_endless:
        least, most = training.return_bounds.T
    responses = _own_returns(replies, least)
    unpaid = np.outer(match.cut, most)
    played = match.returns + unpaid
    gains = responses.mean(axis=1) - played.mean(axis=0)
    all_returns = np.concatenate([each.returns for each in (match, *replies)])
    is_zero_sum = players == 2 and _have_one_sum(all_returns)
    if is_zero_sum:
        gap = gains.sum()
        (margin,) = margin_of_error(np.vstack([responses, unpaid.sum(axis=1)])[None])
        interval = gap - margin, gap + margin
    else:
        samples = np.stack([responses, played.T], axis=1)
        margins = margin_of_error(samples, 1 - (1 - CONFIDENCE) / players)  # Bonferroni
        gap = gains.max()
        interval = ((gains - margins).max(), (gains + margins).max())

    estimate = ExploitabilityEstimate(
        gap=max(float(gap), 0.0),
        interval=(max(float(interval[0]), 0.0), max(float(interval[1]), 0.0)),
        values=tuple(match.returns.mean(axis=0).tolist()),
        gains=tuple(gains.tolist()),
        is_lower_bound=not training.may_see_too_much,
        is_improving=_is_improving(_own_returns(early_replies, least), responses, gap, is_zero_sum),
        has_seen_too_little=training.has_seen_too_little,
    )
    for doubt in doubts_about(estimate):
        warnings.warn(doubt, stacklevel=2)
    return estimate


def doubts_about(estimate: ExploitabilityEstimate) -> list[str]:
    doubts = [] if estimate.is_lower_bound else [NO_BOUND]
    reasons = []
    if estimate.is_improving:
        reasons.append("were still improving")
    if estimate.has_seen_too_little:
        reasons.append("had seen too little of the game")
    if reasons:
        doubts.append(TOO_LOW.format(" and ".join(reasons)))
    return doubts


def _own_returns(replies: list[Match], least: Floats) -> Floats:
    """(players, episodes) what each responder earned, from the match in which it played."""
    return np.array([reply.returns[:, p] + reply.cut * least[p] for p, reply in enumerate(replies)])


def _is_improving(early: Floats, final: Floats, gap: float, is_zero_sum: bool) -> bool:
    """Whether the second half of training has added a large part of the gap, beyond all noise."""
    added = final.mean(axis=1) - early.mean(axis=1)
    margins = np.hypot(margin_of_error(early[:, None]), margin_of_error(final[:, None]))
    if is_zero_sum:
        added = added.sum(keepdims=True)
        margins = np.hypot(*margins)
    rounding = SUM_TOLERANCE * np.abs(final).max()
    return bool((added - margins > LATE_GAIN * max(gap, 0) + rounding).any())


def _have_one_sum(returns: Floats) -> bool:
    """Each episode's sum is allowed the rounding of its own returns, and of the usual ones."""
    sizes = np.abs(returns).max(axis=1)
    rounding = SUM_TOLERANCE * np.maximum(sizes, min(sizes.max(), 1))
    sums = returns.sum(axis=1)
    return bool((sums - rounding).max() <= (sums + rounding).min())


def _unmodelled(adapter: Adapter, line_up: list[Seat]) -> Adapter:
    """An agent that may sample or remember must be played against, and cannot be tabulated."""
    must_play = any(isinstance(seat, AskedSeat | RememberingSeat) for seat in line_up)
    if adapter.model is not None and must_play:
        return Adapter(BaseParallelWrapper(adapter.env))
    return adapter
