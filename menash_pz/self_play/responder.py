"""Exploitability without a model: what a trained responder gains is a lower bound on the gap."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pettingzoo.utils import BaseParallelWrapper

from menash_envs.checks import Floats, whole_number
from menash_envs.foreign.adapter import Adapter, StateFn
from menash_envs.foreign.rounds import checked_adapter
from menash_envs.model.game import SUM_TOLERANCE
from menash_envs.pettingzoo_form.parallel_env import MarkovGameEnv
from menash_pz.acting.match import CONFIDENCE, margin_of_error, match_clock, play
from menash_pz.agents.door import Playable, seat_list, with_names_resolved
from menash_pz.compiled.sampling import resolve_seed
from menash_pz.policy.seats import AskedSeat, Seat
from menash_pz.self_play.controller import SelfPlay

NO_BOUND = (
    "The responders may have seen hidden state, so this figure bounds nothing, and can exceed the "
    "true gap. For a small environment, exploitability (--exact) gives the true one."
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
    """

    gap: float
    interval: tuple[float, float]
    values: tuple[float, ...]
    gains: tuple[float, ...]
    is_lower_bound: bool = True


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

    For each seat in turn, a responder is trained against the policy, and then scored.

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

    as_given: dict[str, Any] = rules | {"horizon": horizon}
    match = play(env, line_up, trials, seed=fresh_seed(), **as_given)
    all_returns = [match.returns]
    is_fair = True
    responses = np.zeros((players, trials))
    for player, name in enumerate(adapter.agents):
        others = {other: agent for other, agent in zip(adapter.agents, line_up) if other != name}
        run = SelfPlay(
            _unmodelled(adapter, line_up),
            "multi-me-nash-ql",
            seed=fresh_seed(),
            opponents=others,
            reward_range=reward_range,
            check_states=check_states,
            preset="recall",
            **rules,
        )
        responder = run.train(episodes, record=False).policy
        is_fair &= not run.may_see_too_much
        reply = play(env, others | {name: responder}, trials, seed=fresh_seed(), **rules)
        all_returns.append(reply.returns)
        # What an endless game pays after a truncation is taken at its worst for the bound.
        least = most = np.zeros(len(adapter.agents))
        if clock.is_endless:
            least, most = run.learner.setting.return_bounds[0].T
        responses[player] = reply.returns[:, player] + reply.cut * least[player]

    unpaid = np.outer(match.cut, most)
    played = match.returns + unpaid
    values = match.returns.mean(axis=0)
    gains = responses.mean(axis=1) - played.mean(axis=0)
    if players == 2 and _have_one_sum(np.concatenate(all_returns)):
        gap = gains.sum()
        (margin,) = margin_of_error(np.vstack([responses, unpaid.sum(axis=1)])[None])
        interval = gap - margin, gap + margin
    else:
        samples = np.stack([responses, played.T], axis=1)
        margins = margin_of_error(samples, 1 - (1 - CONFIDENCE) / players)  # Bonferroni
        gap = gains.max()
        interval = ((gains - margins).max(), (gains + margins).max())
    low, high = (max(float(end), 0.0) for end in interval)
    figures = tuple(values.tolist()), tuple(gains.tolist())
    if not is_fair:
        warnings.warn(NO_BOUND, stacklevel=2)
    return ExploitabilityEstimate(max(float(gap), 0.0), (low, high), *figures, is_fair)


def _have_one_sum(returns: Floats) -> bool:
    """Each episode's sum is allowed the rounding of its own returns, and of the usual ones."""
    sizes = np.abs(returns).max(axis=1)
    rounding = SUM_TOLERANCE * np.maximum(sizes, min(sizes.max(), 1))
    sums = returns.sum(axis=1)
    return bool((sums - rounding).max() <= (sums + rounding).min())


def _unmodelled(adapter: Adapter, line_up: list[Seat]) -> Any:
    """A callable may sample, so it must be played against, and not tabulated from a model."""
    if adapter.model is not None and any(isinstance(seat, AskedSeat) for seat in line_up):
        return BaseParallelWrapper(adapter.env)
    return adapter.given_env
