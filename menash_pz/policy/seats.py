"""The kinds of agent that can hold a seat. The door makes these, and all behind it takes them."""

from dataclasses import dataclass
from typing import Any

from menash_envs.model.clock import Clock
from menash_pz.policy.policy import Policy


@dataclass(frozen=True, eq=False)
class Seat:
    """`agent` is what the user gave. Seats that hold the same policy keep its correlation."""

    agent: Any = None

    @property
    def policy(self) -> Policy | None:
        return None

    @property
    def clock(self) -> Clock | None:
        """What the agent was made for. A horizon that training found is no rule of the game."""
        if self.policy is None or self.policy.is_horizon_found:
            return None
        return self.policy.clock


class UniformSeat(Seat):
    """Picks among its legal actions at random."""


class AskedSeat(Seat):
    """A function or a model, which is asked about each observation. It may learn meanwhile."""


class NamedSeat(Seat):
    """Stands for "best-response" or "equilibrium", until the door has worked that out."""


class TableSeat(Seat):
    """A policy by steps and states."""

    @property
    def policy(self) -> Policy:
        policy: Policy = self.agent
        return policy


class RememberingSeat(TableSeat):
    """A policy by all that its player knows."""


def seat_for(policy: Policy) -> TableSeat:
    return RememberingSeat(policy) if policy.remembers else TableSeat(policy)


def team_of(seat: Seat, seats: dict[int, Seat]) -> list[int]:
    return [player for player, other in seats.items() if other.agent is seat.agent]
