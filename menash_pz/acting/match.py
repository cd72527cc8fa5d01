"""Matches between agents of any kind."""

import warnings
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from menash_envs.checks import Floats, InputError, whole_number
from menash_envs.foreign.adapter import Actions, Adapter, StateFn
from menash_envs.foreign.rounds import checked_adapter
from menash_envs.model.clock import Clock
from menash_envs.storage import PathLike, atomic_write
from menash_pz.acting.seats_in_play import Seats
from menash_pz.agents.door import policies_in, seat_list, time_for, with_names_resolved
from menash_pz.compiled.sampling import derive_seeds, episode_seed, resolve_seed
from menash_pz.policy.policy import RESTS_ON_HIDDEN_STATE
from menash_pz.policy.seats import Seat

CONFIDENCE = 0.95
MAX_EPISODES = 50_000_000
MAX_FRAMES = 60  # of an endless game
FRAME_MILLISECONDS = 600
LAST_FRAME_MILLISECONDS = 1800
TAIL = 1e-8  # of an endless game's return, which a match leaves out
NOTICEABLE = 1.01e-3  # of it; a little more than an environment leaves out by default
_MATCH_SEEDS = 1  # a purpose for `derive_seeds`: matches do not replay training's episodes


@dataclass(frozen=True, eq=False)
class Match:
    """What `play` returns.

    Attributes:
        agents: the seats' names.
        means: each seat's mean return.
        intervals: the 95% Student's t interval of each mean.
        returns: (episodes, m), discounted if there is a discount.
        unseen: the steps at which a policy had no row, and played uniformly.
        cut: (episodes,) where play was stopped before its end, what the next reward would have
            counted for; else 0.
    """

    agents: tuple[Hashable, ...]
    means: tuple[float, ...]
    intervals: tuple[tuple[float, float], ...]
    returns: Floats
    unseen: int
    cut: Floats = field(default_factory=lambda: np.zeros(0))

    def __repr__(self) -> str:
        seats = zip(self.agents, self.means, self.intervals)
        means = (
            f"{seat} {mean:.4g} ({low:.4g} to {high:.4g})" for seat, mean, (low, high) in seats
        )
        return f"<Match of {len(self.returns):,} episodes: {', '.join(means)}>"


def play(
    env: Any,
    agents: Any,
    episodes: int = 1000,
    *,
    seed: int | None = None,
    horizon: float | None = None,
    state_fn: StateFn | None = None,
    gif: PathLike | None = None,
    discount: float | None = None,
) -> Match:
    """Play a match on an environment or a `MarkovGame`.

    Args:
        env: a ParallelEnv, an AECEnv or a `MarkovGame`.
        agents: one for all seats, or a list or dict with one for each. An agent is a `Policy`, a
            callable as for `exploitability`, "uniform", or the exact "best-response" or
            "equilibrium", for which an environment with no model is listed first.
        episodes: how many to play.
        seed: fixes every random choice, the environment's too.
        horizon: by default the game's, else the policies', else the environment's.
        state_fn: `state_fn(env, observations)` returns the state, as in `SelfPlay`.
        gif: a file for a film of the first episode.
        discount: by default the game's, else the policies'.

    Returns:
        Each episode's returns, and their means with confidence intervals.

    Example:
        >>> from menash_envs import make_game
        >>> game = make_game("matching_pennies")
        >>> play(game, [lambda observation: 0, "best-response"], episodes=10, seed=0).means
        (-1.0, 1.0)
    """
    episodes = whole_number("episodes", episodes, 2)
    seed = resolve_seed(seed)
    if episodes > MAX_EPISODES:
        raise InputError(f"episodes is {episodes:,}; a match has at most {MAX_EPISODES:,}.")
    adapter = checked_adapter(env, state_fn)
    line_up = with_names_resolved(adapter, seat_list(adapter.agents, agents), horizon, discount)
    if any(policy.rests_on_hidden_state for policy in policies_in(line_up)):
        warnings.warn(RESTS_ON_HIDDEN_STATE, stacklevel=2)
    with _staged(adapter, gif is not None):
        return _play(adapter, line_up, episodes, seed, horizon, discount, gif)


def _play(
    adapter: Adapter,
    line_up: list[Seat],
    episodes: int,
    seed: int,
    horizon: float | None,
    discount: float | None,
    gif: PathLike | None,
) -> Match:
    clock = match_clock(adapter, line_up, horizon, discount)
    seats = Seats(adapter, dict(enumerate(line_up)), seed)
    seeds = derive_seeds(seed, _MATCH_SEEDS)

    returns = np.zeros((episodes, len(line_up)))
    cut = np.zeros(episodes)
    frames: list[Any] = []

    def film() -> None:
        if clock.horizon or len(frames) <= MAX_FRAMES:
            frames.append(adapter.env.render())

    for episode in range(episodes):
        adapter.reset(episode_seed(seeds, episode))
        seats.reset(episode)
        is_filmed = gif is not None and episode == 0
        if is_filmed:
            film()
        returns[episode], cut[episode] = play_episode(
            adapter, clock, seats.actions, film if is_filmed else None
        )
    _warn_of_cuts(clock, cut, horizon)
    if gif is not None:
        _write_gif(gif, frames)
    means = returns.mean(axis=0)
    margins = margin_of_error(returns.T[:, None])
    intervals = tuple(zip((means - margins).tolist(), (means + margins).tolist()))
    return Match(adapter.agents, tuple(means.tolist()), intervals, returns, seats.unseen, cut)


def play_episode(
    adapter: Adapter,
    clock: Clock,
    choose: Callable[[], Actions],
    after_step: Callable[[], None] | None,
) -> tuple[Floats, float]:
    """From a reset on. Gives the returns, and the episode's entry of `Match.cut`."""
    returns = np.zeros(len(adapter.agents))
    for step in range(clock.episode_length):
        rewards, is_over = adapter.step(choose())
        returns += np.multiply(rewards, clock.discount**step)
        if after_step is not None:
            after_step()
        if is_over:
            break
    clock.check_over(is_over)
    is_cut = not is_over or (clock.is_endless and adapter.survivors)
    return returns, clock.discount ** (step + 1) if is_cut else 0.0


def _warn_of_cuts(clock: Clock, cut: Floats, given_horizon: float | None) -> None:
    if clock.is_unbounded and cut.any():
        warnings.warn(
            f"{np.count_nonzero(cut):,} episodes had not ended after {clock.episode_length:,} "
            "steps, and were stopped. Give the environment a larger max_cycles, or use evaluate "
            "for exact values.",
            stacklevel=4,
        )
    elif clock.is_endless and cut.mean() > NOTICEABLE:
        warnings.warn(
            f"Episodes of at most {clock.episode_length:,} steps leave out "
            f"{100 * cut.mean():.2g}% of the discounted time, and so of the returns. Give the "
            "environment a larger max_cycles, or use evaluate for exact values.",
            stacklevel=4,
        )
    if not clock.is_endless and given_horizon is None and cut.any():
        warnings.warn(
            f"{np.count_nonzero(cut):,} episodes were stopped at the policy's horizon, "
            f"{clock.episode_length:,}, before their end. Give a horizon to choose it yourself.",
            stacklevel=4,
        )


def margin_of_error(samples: Floats, confidence: float = CONFIDENCE) -> Floats:
    """For each sum of independent means, from samples of shape (sums, terms, episodes)."""
    from scipy.special import stdtrit

    episodes = samples.shape[-1]
    variance = samples.var(axis=-1, ddof=1).sum(axis=-1) / episodes
    margins: Floats = stdtrit(episodes - 1, (1 + confidence) / 2) * np.sqrt(variance)
    return margins


def match_clock(
    adapter: Adapter, line_up: list[Seat], horizon: float | None, discount: float | None
) -> Clock:
    """Policies are played as they were trained, unless the user or a model says otherwise."""
    if adapter.model is not None or all(seat.clock is None for seat in line_up):
        clock = adapter.open_clock(horizon, discount)
    else:
        longest, rate = time_for(line_up, horizon, discount)
        clock = adapter.clock(longest, rate)
        if horizon is None and longest == adapter.declared_length():
            clock = replace(clock, may_cut=longest is None or adapter.game is None)
    if clock.is_endless and adapter.declared_length() is None:
        return replace(clock, truncation=clock.steps_that_count(TAIL))
    return clock


@contextmanager
def _staged(adapter: Adapter, is_filmed: bool) -> Iterator[None]:
    """Our own environment is set up to draw, and to play an endless game for long enough."""
    env = adapter.env
    if (game := adapter.model) is None:
        if is_filmed and getattr(env.unwrapped, "render_mode", None) != "rgb_array":
            raise InputError("For a GIF, make the environment with render_mode='rgb_array'.")
        yield
        return
    as_given = env.max_cycles, env.render_mode
    if env.max_cycles == game.clock.episode_length:  # the user has chosen no other
        env.max_cycles = game.clock.steps_that_count(TAIL)
    if is_filmed:
        env.render_mode = "rgb_array"
    try:
        yield
    finally:
        env.max_cycles, env.render_mode = as_given


def _write_gif(path: PathLike, frames: list[Any]) -> None:
    from PIL import Image

    first, *rest = (Image.fromarray(frame) for frame in frames)
    durations = [FRAME_MILLISECONDS] * len(rest) + [LAST_FRAME_MILLISECONDS]
    with atomic_write(path) as file:
        first.save(file, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)
