"""Plays a tournament."""

import itertools
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from menash_envs.checks import InputError, flag, whole_number
from menash_envs.foreign.adapter import Adapter, StateFn
from menash_envs.foreign.rounds import checked_adapter
from menash_pz.acting.match import MAX_EPISODES, play
from menash_pz.agents.door import (
    listed,
    refuse_best_response,
    seat_list,
    time_for,
    with_names_resolved,
)
from menash_pz.agents.exact import judge
from menash_pz.agents.judging import exploitability
from menash_pz.compiled.sampling import resolve_seed
from menash_pz.evaluation.lineup import Lineup
from menash_pz.hidden.seatings import seating_values
from menash_pz.policy.kept_policies import read_history
from menash_pz.tournaments.exact_returns import exact_returns
from menash_pz.tournaments.table import CrossPlay

MAX_SEATINGS = 10_000

LineUps = dict[Any, list[Any]]  # for each name, its agent in each seat


def cross_play(
    game: Any,
    agents: Any,
    *,
    exact: bool | None = None,
    episodes: int = 1000,
    seed: int | None = None,
    horizon: float | None = None,
    discount: float | None = None,
    state_fn: StateFn | None = None,
) -> CrossPlay:
    """Let agents meet in every seating.

    Args:
        game: a `MarkovGame`, a ParallelEnv or an AECEnv.
        agents: a dict from names to agents. Each is what `exploitability` takes. Or give the
            folder in which a run kept its policies, to rate that run against its own past.
        exact: True lists an environment that has no model, and False plays matches even where
            there is one. By default returns are exact wherever there is a model.
        episodes: of each match, where matches are played.
        seed: fixes the matches.
        horizon: for an environment with no model, as in `play`.
        discount: for an environment with no model, as in `play`.
        state_fn: for an environment with no model, as in `play`.

    Returns:
        The returns of all seatings, from which ratings follow.

    Example:
        >>> from menash_envs import make_game
        >>> agents = {"rock": lambda seen: 0, "paper": lambda seen: 1, "uniform": "uniform"}
        >>> table = cross_play(make_game("rock_paper_scissors"), agents)
        >>> table.returns[0, 1].tolist()
        [-1.0, 1.0]
    """
    if isinstance(agents, str | os.PathLike):
        agents = read_history(agents)
    if not isinstance(agents, Mapping) or not agents:
        raise InputError("agents must be a dict from names to agents, such as {'a': 'uniform'}.")
    adapter = checked_adapter(game, state_fn)
    is_exact = adapter.model is not None if exact is None else flag("exact", exact)
    check_seatings(len(agents), len(adapter.agents), 1 if is_exact else episodes)
    line_ups = {name: seat_list(adapter.agents, agent) for name, agent in agents.items()}
    everyone = list(itertools.chain(*line_ups.values()))
    refuse_best_response(everyone, "here they change. Each agent's gap says what one would gain")

    if adapter.model is not None:
        adapter.clock(horizon, discount)  # which refuses any but the game's own
    else:  # all seatings are played for the same time
        longest, discount = time_for(everyone, horizon, discount)
        if horizon is None and longest != adapter.declared_length():
            horizon = longest
        if is_exact:
            adapter = Adapter(listed(game, everyone, horizon, discount, state_fn))
            horizon = None
    for name, line_up in line_ups.items():
        line_ups[name] = with_names_resolved(adapter, line_up, horizon, discount)
    if is_exact:
        return _exact_table(adapter, line_ups, game)
    options = {"horizon": horizon, "discount": discount, "state_fn": state_fn}
    return _played_table(adapter, line_ups, episodes, resolve_seed(seed), options)


def check_seatings(agents: int, seats: int, episodes: int) -> None:
    seatings = agents**seats
    if seatings > MAX_SEATINGS:
        raise InputError(
            f"{agents} agents in {seats} seats make {seatings:,} seatings, and the limit is "
            f"{MAX_SEATINGS:,}. Give fewer agents."
        )
    if seatings * whole_number("episodes", episodes) > MAX_EPISODES:
        raise InputError(
            f"{seatings:,} matches of {episodes:,} episodes pass the limit of {MAX_EPISODES:,} in "
            "all. Give fewer agents, or fewer episodes."
        )


def _exact_table(adapter: Adapter, line_ups: LineUps, given_env: Any) -> CrossPlay:
    game = adapter.env.game
    lineups = {}
    policies = {}
    for name, line_up in line_ups.items():
        try:
            lineups[name] = lineup = Lineup(adapter.env, line_up, given_env)
            if not game.hides_information:
                policies[name] = lineup.as_policy()
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    shape = (len(lineups),) * game.num_players
    if game.hides_information:
        returns = seating_values(list(lineups.values()), np.ndindex(shape))
        gaps = {name: judge(lineup, None).gap for name, lineup in lineups.items()}
    else:
        returns = exact_returns(game, list(policies.values()), np.ndindex(shape))
        gaps = {name: exploitability(game, policy) for name, policy in policies.items()}
    return CrossPlay(tuple(lineups), adapter.agents, returns.reshape(*shape, -1), None, gaps)


def _played_table(
    adapter: Adapter, line_ups: LineUps, episodes: int, seed: int, options: dict[str, Any]
) -> CrossPlay:
    """Every match has the same seed, so that luck favours no agent over another."""
    seats = len(adapter.agents)
    by_index = list(line_ups.values())
    shape = (len(by_index),) * seats
    returns = np.zeros((*shape, seats))
    intervals = np.zeros((*shape, seats, 2))
    for seating in np.ndindex(shape):
        line_up = [by_index[agent][seat] for seat, agent in enumerate(seating)]
        match = play(adapter.given_env, line_up, episodes, seed=seed, **options)
        returns[seating] = match.means
        intervals[seating] = match.intervals
    return CrossPlay(tuple(line_ups), adapter.agents, returns, intervals, None)
