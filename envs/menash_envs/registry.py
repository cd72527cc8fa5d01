"""The built-in games by name, and their PettingZoo registrations."""

import importlib
from collections.abc import Callable
from functools import partial
from typing import Any

import pettingzoo
from pettingzoo.utils import parallel_to_aec

from menash_envs.checks import InputError, check_options, one_of
from menash_envs.game import MarkovGame
from menash_envs.parallel_env import MarkovGameEnv

# Each game is the function of that name in this module of `menash_envs.games`.
GAMES = {
    "matrix": "matrix",
    "rock_paper_scissors": "matrix",
    "matching_pennies": "matrix",
    "prisoners_dilemma": "matrix",
    "chicken": "matrix",
    "random_zero_sum": "random",
    "random_general_sum": "random",
    "soccer": "soccer",
    "combination_lock": "combination_lock",
    "oshi_zumo": "oshi_zumo",
    "pursuit_evasion": "pursuit_evasion",
    "hu_wellman_1": "hu_wellman",
    "hu_wellman_2": "hu_wellman",
    "common_resource": "common_resource",
}


def game_factory(name: str) -> Callable[..., MarkovGame]:
    name = one_of("game", name.replace("-", "_"), GAMES)
    module = importlib.import_module(f"menash_envs.games.{GAMES[name]}")
    factory: Callable[..., MarkovGame] = getattr(module, name)
    return factory


def make_game(name: str, /, **options: Any) -> MarkovGame:
    """Make a built-in game, such as `make_game("soccer", horizon=10)`."""
    factory = game_factory(name)
    check_options(name, factory, options)
    return factory(**options)


def parallel_env(
    name: str,
    /,
    *,
    max_cycles: int | None = None,
    one_hot: bool = False,
    render_mode: str | None = None,
    **options: Any,
) -> MarkovGameEnv:
    if max_cycles is not None and options.setdefault("horizon", max_cycles) != max_cycles:
        raise InputError("max_cycles is another name for horizon; give only one of them.")
    return MarkovGameEnv(make_game(name, **options), one_hot=one_hot, render_mode=render_mode)


def aec_env(name: str, /, **options: Any) -> Any:
    env: Any = parallel_env(name, **options)
    return parallel_to_aec(env)


def register_games() -> None:
    for name in GAMES:
        pettingzoo.register("parallel", f"menash/{name}-v0", partial(parallel_env, name))
        pettingzoo.register("aec", f"menash/{name}-v0", partial(aec_env, name))
