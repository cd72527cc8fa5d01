"""A public good that lasts: gifts build up a stock, which pays everyone.

The stock starts at 0. Each step, each player gives from 0 to `most_gift` units, at `cost` each, and
is paid 1 for each unit of the stock. Then the stock gains a unit, with a probability that is the
share of all possible gifts that were made. Independently, it loses a unit with probability `decay`.
The result is kept between 0 and its `capacity`.

So a gift helps all players, but repays its giver only if enough steps are left.
"""

from typing import Any

from menash_envs.checks import number, whole_number
from menash_envs.model.builder import Outcome, build_game
from menash_envs.model.game import MarkovGame
from menash_envs.model.limits import MAX_PLAYERS, check_size


def public_goods(
    players: int = 4,
    horizon: int | None = 10,
    most_gift: int = 2,
    capacity: int = 4,
    cost: float = 0.3,
    decay: float = 0.2,
    **common: Any,
) -> MarkovGame:
    """Players pay for gifts that may raise a stock, which benefits them all."""
    players = whole_number("players", players, 2)
    number("players", players, 2, MAX_PLAYERS)
    most_gift = whole_number("most_gift", most_gift)
    capacity = whole_number("capacity", capacity)
    cost = number("cost", cost, 0)
    decay = number("decay", decay, 0, 1)
    joint_actions = (most_gift + 1) ** players
    check_size(joint_actions=joint_actions, cells=(capacity + 1) * joint_actions)

    def rules(stock: int, gifts: tuple[int, ...]) -> list[Outcome]:
        rewards = [stock - cost * gift for gift in gifts]
        growth = sum(gifts) / (players * most_gift)
        chances = {
            min(stock + 1, capacity): growth * (1 - decay),
            max(stock - 1, 0): (1 - growth) * decay,
        }
        chances[stock] = chances.get(stock, 0) + growth * decay + (1 - growth) * (1 - decay)
        return [Outcome(chance, after, rewards) for after, chance in chances.items()]

    return build_game(
        0,
        rules,
        actions=[range(most_gift + 1)] * players,
        horizon=horizon,
        name="public_goods",
        state_name="stock {}".format,
        features=lambda stock, _: [stock / capacity],
        **common,
    )
