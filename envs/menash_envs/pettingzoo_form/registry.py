"""The built-in games by name, and their PettingZoo registrations."""

import importlib
import inspect
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import pettingzoo
from pettingzoo.utils import parallel_to_aec

from menash_envs.checks import InputError, one_of
from menash_envs.model.clock import checked_discount
from menash_envs.model.game import MarkovGame
from menash_envs.pettingzoo_form.parallel_env import MarkovGameEnv

# Each game is the function of that name in this module of `menash_envs.games`.
GAMES = {
    "matrix": "matrix",
    "rock_paper_scissors": "matrix",
    "matching_pennies": "matrix",
    "prisoners_dilemma": "matrix",
    "chicken": "matrix",
    "stag_hunt": "matrix",
    "battle_of_the_sexes": "matrix",
    "random_zero_sum": "random",
    "random_general_sum": "random",
    "soccer": "soccer",
    "combination_lock": "combination_lock",
    "oshi_zumo": "oshi_zumo",
    "pursuit_evasion": "pursuit_evasion",
    "hu_wellman_1": "hu_wellman",
    "hu_wellman_2": "hu_wellman",
    "common_resource": "common_resource",
    "congestion": "congestion",
    "coin_game": "coin_game",
    "public_goods": "public_goods",
    "big_match": "big_match",
    "nosde": "nosde",
    "duopoly": "duopoly",
    "pig": "pig",
}
COMMON_OPTIONS = ("discount", "max_states")


def game_factory(name: str) -> Callable[..., MarkovGame]:
    name = one_of("game", name.replace("-", "_"), GAMES)
    module = importlib.import_module(f"menash_envs.games.{GAMES[name]}")
    factory: Callable[..., MarkovGame] = getattr(module, name)
    return factory


def make_game(name: str, /, **options: Any) -> MarkovGame:
    """Make a built-in game.

    Args:
        name: one of those that `menash list` shows.
        **options: the game's own. Every game also takes `max_states` and `discount`. With a
            discount and no horizon, it goes on for ever.

    Returns:
        The game.

    Example:
        >>> make_game("soccer", horizon=10)
        <MarkovGame soccer: zero-sum, H=10, S=760, 5x5>
    """
    factory = game_factory(name)
    for option in options:
        one_of(f"{name} option", option, [*own_options(factory), *COMMON_OPTIONS])
    options = {k: v for k, v in options.items() if v is not None or k not in COMMON_OPTIONS}
    if checked_discount(options.get("discount")) < 1:
        options.setdefault("horizon", None)
    return factory(**options)


def own_options(factory: Callable[..., Any]) -> dict[str, Any]:
    """The named options, with their defaults."""
    parameters = inspect.signature(factory).parameters.values()
    return {
        option.name: option.default
        for option in parameters
        if option.kind is not option.VAR_KEYWORD
    }


def parallel_env(
    name: str,
    /,
    *,
    max_cycles: int | None = None,
    one_hot: bool = False,
    features: bool = False,
    render_mode: str | None = None,
    **options: Any,
) -> MarkovGameEnv:
    """`max_cycles` is the horizon, unless a discount makes the game endless."""
    if max_cycles is not None:
        if checked_discount(options.get("discount")) == 1:
            options.setdefault("horizon", max_cycles)
        if options.get("horizon") not in (None, math.inf, max_cycles):
            raise InputError("max_cycles is another name for horizon; give only one of them.")
    game = make_game(name, **options)
    return MarkovGameEnv(
        game, one_hot=one_hot, features=features, render_mode=render_mode, max_cycles=max_cycles
    )


def aec_env(name: str, /, **options: Any) -> Any:
    env: Any = parallel_env(name, **options)
    return parallel_to_aec(env)


def register_games() -> None:
    for name in GAMES:
        pettingzoo.register("parallel", f"menash/{name}-v0", partial(parallel_env, name))
        pettingzoo.register("aec", f"menash/{name}-v0", partial(aec_env, name))
