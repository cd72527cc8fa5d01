"""The congestion game of Leonardos, Overman, Panageas and Piliouras (2021), discounted by 0.99.

Each player chooses a facility, and is paid its weight times the number of players there. So all
would like to crowd the best one. But play is either safe or bad, and in the bad state each player
also loses `penalty` a step. Safe play turns bad when more than half of the players share a
facility. Bad play stays bad while more than a quarter of them do. A coin chooses the first state.
"""

from collections.abc import Sequence
from typing import Any

from menash_envs.checks import InputError, finite_array, number, whole_number
from menash_envs.model.builder import Outcome, build_game
from menash_envs.model.game import MarkovGame
from menash_envs.model.limits import MAX_PLAYERS, check_size

TOLERATED_SHARE = {"safe": 1 / 2, "bad": 1 / 4}  # of the players, at one facility


def congestion(
    players: int = 8,
    weights: Sequence[float] = (1, 2, 4, 6),
    penalty: float = 100,
    horizon: int | None = None,
    **common: Any,
) -> MarkovGame:
    """Players gain by crowding a facility, but too large a crowd harms them all."""
    players = whole_number("players", players, 2)
    number("players", players, 2, MAX_PLAYERS)
    penalty = number("penalty", penalty, 0)
    weight_of = finite_array("weights", weights)
    if weight_of.ndim != 1 or len(weight_of) < 2:
        raise InputError(f"weights must list two or more facilities' weights, not {weights!r}.")
    facilities = range(len(weight_of))
    check_size(joint_actions=len(facilities) ** players)

    def rules(state: str, choices: tuple[int, ...]) -> list[Outcome]:
        crowds = [choices.count(facility) for facility in facilities]
        loss = penalty if state == "bad" else 0
        payments = (weight_of * crowds - loss).tolist()
        is_crowded = max(crowds) > TOLERATED_SHARE[state] * players
        rewards = [payments[choice] for choice in choices]
        return [Outcome(1, "bad" if is_crowded else "safe", rewards)]

    common.setdefault("discount", 0.99)
    return build_game(
        {"safe": 0.5, "bad": 0.5},
        rules,
        actions=[facilities] * players,
        horizon=horizon,
        name="congestion",
        features=lambda state, _: [state == "bad"],
        **common,
    )
