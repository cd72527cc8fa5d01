"""Takes the agents that a user gives, in any form, and checks them and resolves their names."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from menash_envs.checks import InputError, one_of
from menash_envs.foreign.adapter import Adapter, StateFn
from menash_envs.foreign.from_pettingzoo import from_pettingzoo
from menash_envs.foreign.listing.search import EndlessPlayError
from menash_envs.model.clock import Clock
from menash_envs.model.game import MarkovGame
from menash_envs.pettingzoo_form.parallel_env import MarkovGameEnv
from menash_pz.agents.exact import response_to
from menash_pz.evaluation.fit import model_of
from menash_pz.evaluation.lineup import Lineup
from menash_pz.policy.policy import Policy
from menash_pz.policy.seats import AskedSeat, NamedSeat, Seat, UniformSeat, seat_for
from menash_pz.policy.stable_baselines import as_agent
from menash_pz.solving.solve import solve_places

Agent = Policy | Callable[..., ArrayLike] | str
Playable = Agent | Sequence[Agent] | Mapping[str, Agent]
EquilibriumFinder = Callable[[MarkovGame], Policy]

NAMED_AGENTS = ("uniform", "best-response", "equilibrium")


def seat_list(names: Sequence[Any], given: Any) -> list[Seat]:
    """From a single agent, a list, or a dict by the seats' names."""
    if isinstance(given, Mapping):
        agents = [given[name] for name in names if name in given]
    else:
        agents = list(given) if isinstance(given, list | tuple) else [given] * len(names)
    if len(agents) != len(names):
        raise InputError(f"Give one agent for each seat: {', '.join(map(str, names))}.")
    return [agent if isinstance(agent, Seat) else _seat(as_agent(agent)) for agent in agents]


def _seat(agent: Any) -> Seat:
    if isinstance(agent, str):
        name = one_of("agent", agent, NAMED_AGENTS)
        return UniformSeat() if name == "uniform" else NamedSeat(name)
    if isinstance(agent, Policy):
        return seat_for(agent)
    if callable(agent):
        return AskedSeat(agent)
    raise InputError(
        f"An agent must be a Policy, a callable or one of {', '.join(NAMED_AGENTS)}; not {agent!r}."
    )


def refuse_best_response(seats: Sequence[Seat], reason: str) -> None:
    if "best-response" in _names(seats):
        raise InputError(f"A best response needs fixed agents to answer, and {reason}.")


def with_names_resolved(
    adapter: Adapter, seats: list[Seat], horizon: float | None = None, discount: float | None = None
) -> list[Seat]:
    """For play in the adapter's environment. One with no model is listed, if a name needs that."""
    if not any(_names(seats)):
        return seats
    game = adapter.env
    if adapter.model is None:
        time = time_for(seats, horizon, discount)
        game = listed(adapter.given_env, seats, *time, adapter.state_fn)
    return _resolved(game, seats, equilibrium_solver(None), adapter.given_env)


def lineup_in(game: Any, given: Playable, solver: EquilibriumFinder | None = None) -> Lineup:
    """For exact figures. `solver` gives the policy that "equilibrium" stands for."""
    names = game.agents if isinstance(game, MarkovGame) else Adapter(game).agents
    seats = seat_list(names, given)
    modelled = listed_for(game, seats)
    seats = _resolved(modelled, seats, solver or equilibrium_solver(None), game)
    return Lineup(modelled, seats, game)


def equilibrium_solver(equilibrium: str | None) -> EquilibriumFinder:
    def policy_of(game: MarkovGame) -> Policy:
        return solve_places(game, game.reachable, equilibrium, None).policy

    return policy_of


def _resolved(
    game: MarkovGame | MarkovGameEnv, seats: list[Seat], solver: EquilibriumFinder, given_env: Any
) -> list[Seat]:
    names = _names(seats)
    if names.count("best-response") > 1:
        raise InputError("Two best responses cannot answer each other; use 'equilibrium' for one.")
    seats = list(seats)
    if "equilibrium" in names:
        solved = seat_for(solver(model_of(game)))
        seats = [solved if name == "equilibrium" else seat for name, seat in zip(names, seats)]
    if "best-response" in names:
        player = names.index("best-response")
        seats[player] = UniformSeat()
        seats[player] = seat_for(response_to(Lineup(game, seats, given_env), player).policy)
    return seats


def _names(seats: Sequence[Seat]) -> list[str | None]:
    return [seat.agent if isinstance(seat, NamedSeat) else None for seat in seats]


def listed_for(game: Any, seats: Sequence[Seat]) -> MarkovGame | MarkovGameEnv:
    """A game or its environment as it is. Any other environment is listed first.

    That is for the horizon and the discount that the policies in these seats were made for.
    """
    if isinstance(game, MarkovGame):
        return game
    adapter = Adapter(game)
    if adapter.model is not None:
        plain: MarkovGameEnv = adapter.env
        return plain
    if any(policy.state_source == "state_fn" for policy in policies_in(seats)):
        raise InputError(
            "The policy reads states with a state_fn. Give from_pettingzoo(env, state_fn=...) in "
            "place of the environment."
        )
    horizon, discount = time_for(seats)
    warn_if_shorter(adapter, horizon)
    return listed(game, seats, horizon, discount)


def warn_if_shorter(adapter: Adapter, horizon: float | None) -> None:
    """`horizon` is that of the policies."""
    if horizon is not None and horizon < (adapter.declared_length() or 0):
        warnings.warn(
            f"The policy has a horizon of {horizon}, so only so many of the environment's "
            f"{adapter.declared_length()} steps are judged.",
            stacklevel=5,
        )


def listed(
    env: Any,
    seats: Sequence[Seat],
    horizon: float | None,
    discount: float | None,
    state_fn: StateFn | None = None,
) -> MarkovGame:
    """If episodes have no longest length, they are cut at the horizon that training found."""
    try:
        return from_pettingzoo(env, horizon, discount, state_fn)
    except EndlessPlayError:
        found = [policy.clock.steps for policy in policies_in(seats) if policy.is_horizon_found]
        if not found:
            raise
    warnings.warn(
        f"Play can go on for ever, so only the policy's {max(found):,} steps are judged.",
        stacklevel=5,
    )
    return from_pettingzoo(env, max(found), discount, state_fn)


def time_for(
    seats: Sequence[Seat], horizon: Any = None, discount: float | None = None
) -> tuple[Any, float | None]:
    """The horizon and the discount to play for: those given, or else those of the agents.

    That is the longest of their horizons, and the first one's discount. Either may be None.
    """
    clocks = [seat.clock for seat in seats if seat.clock is not None]
    if not clocks:
        return horizon, discount
    longest = max(clock.horizon or 0 for clock in clocks)
    trained = Clock(longest or None, clocks[0].discount)
    return horizon or trained.given_horizon, trained.discount if discount is None else discount


def policies_in(seats: Sequence[Seat]) -> list[Policy]:
    return [seat.policy for seat in seats if seat.policy is not None]
