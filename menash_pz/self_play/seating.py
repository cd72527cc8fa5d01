"""Who plays: the environment as the learner meets it, and any opponents that are fixed."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from menash_envs.checks import InputError, one_of
from menash_envs.foreign.adapter import Adapter
from menash_envs.pettingzoo_form.parallel_env import MarkovGameEnv
from menash_pz.agents.door import refuse_best_response, seat_list, with_names_resolved
from menash_pz.evaluation.induced_game import InducedGame
from menash_pz.evaluation.lineup import Lineup
from menash_pz.policy.seats import Seat, UniformSeat


class Seating(NamedTuple):
    """With a model, opponents become part of an `induced` game. Without, they play in the loop."""

    adapter: Adapter
    induced: InducedGame | None
    opponents: dict[int, Seat]
    hides_information: bool  # as far as is known before play


def seat_opponents(
    adapter: Adapter, opponents: Any, horizon: int | None, discount: float | None
) -> Seating:
    is_hidden = adapter.game is not None and adapter.game.hides_information
    fixed = _fixed_agents(adapter, opponents, horizon, discount)
    if adapter.model is None or not fixed:
        adapter.fixed_seats = tuple(fixed)
        return Seating(adapter, None, fixed, is_hidden)
    seats = [fixed.get(player, UniformSeat()) for player in range(len(adapter.agents))]
    policy = Lineup(adapter.env, seats).as_policy()
    induced = InducedGame(adapter.model, policy, list(fixed))
    env = MarkovGameEnv(induced.game, max_cycles=adapter.env.max_cycles)
    return Seating(Adapter(env), induced, {}, is_hidden)


def _fixed_agents(
    adapter: Adapter, opponents: Any, horizon: int | None, discount: float | None
) -> dict[int, Seat]:
    if opponents is None:
        return {}
    if not isinstance(opponents, Mapping):
        raise InputError(
            f"opponents must be a dict, such as {{{adapter.agents[-1]!r}: 'uniform'}}."
        )
    for name in opponents.keys() - set(adapter.agents):
        one_of("seat", repr(name), map(repr, adapter.agents))
    if len(opponents) == len(adapter.agents):
        raise InputError("opponents fill every seat; leave one for the learner.")
    seats = seat_list(adapter.agents, dict.fromkeys(adapter.agents, "uniform") | dict(opponents))
    refuse_best_response(seats, "the learner changes; use 'equilibrium'")
    seats = with_names_resolved(adapter, seats, horizon, discount)
    return {p: seats[p] for p, name in enumerate(adapter.agents) if name in opponents}
