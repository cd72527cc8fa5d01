"""Gives each seat a memory of its own, where one agent that remembers is put into several."""

import copy
from typing import Any

from menash_envs.checks import InputError
from menash_envs.foreign.listing.snapshot import Reader
from menash_envs.foreign.turns import layers_of
from menash_pz.policy.callables import remembers_for_one_seat
from menash_pz.policy.seats import AskedSeat, Seat


def own_copies(seats: dict[int, Seat], env: Any) -> dict[int, Seat]:
    """The first seat keeps the agent itself."""
    seated: dict[int, Seat] = {}
    for player, seat in seats.items():
        is_again = any(_owner(seat.agent) is _owner(seats[earlier].agent) for earlier in seated)
        is_copied = is_again and isinstance(seat, AskedSeat) and remembers_for_one_seat(seat.agent)
        seated[player] = AskedSeat(_copied(seat.agent, env)) if is_copied else seat
    return seated


def _owner(agent: Any) -> Any:
    return getattr(agent, "__self__", agent)


def _copied(agent: Any, env: Any) -> Any:
    """The copy reads the same environment, and draws from the same generators."""
    reader = Reader()
    reader.value(agent)
    shared = [*layers_of(env), *reader.generators, *reader.sources]
    try:
        duplicate = copy.deepcopy(agent, {id(item): item for item in shared})
    except Exception:  # each type has its own way to say that it cannot be copied
        duplicate = agent
    if _owner(duplicate) is _owner(agent):
        raise InputError(
            "An agent with reset() sits in two seats, which would share its memory, and it cannot "
            "be copied. Give each seat an object of its own."
        )
    return duplicate
