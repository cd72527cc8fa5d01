"""Games and learners as they are written on the command line and in benchmark files."""

import ast
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pettingzoo
from pettingzoo.env_registry.exceptions import FailedToImport, PettingZooRegistryError

from menash_envs import MarkovGame, MarkovGameEnv, from_openspiel, from_pettingzoo, load_game
from menash_envs.checks import InputError, check_options
from menash_envs.files.loading import SUFFIXES
from menash_envs.foreign.adapter import Adapter
from menash_envs.model.clock import TIME_OPTIONS, Clock
from menash_envs.pettingzoo_form.registry import parallel_env
from menash_pz.naming.imports import import_object

_WORDS = {"true": True, "false": False, "none": None, "inf": math.inf}
FILE_OPTIONS = ("header", "index", "sheet", "encoding", "pairs")
GAME_OPTIONS = ("horizon", "discount", "max_states", "trust_strings", *FILE_OPTIONS)


def parse_spec(spec: str) -> tuple[str, dict[str, Any]]:
    """Split `name(option=value, ...)`. Values are Python literals or bare words."""
    name, bracket, rest = spec.strip().partition("(")
    if not bracket:
        return name, {}
    try:
        call = ast.parse(f"f({rest}", mode="eval").body
        if isinstance(call, ast.Call) and isinstance(call.func, ast.Name) and not call.args:
            options = {str(given.arg): _value(given.value) for given in call.keywords}
            if len(options) == len(call.keywords):
                return name.strip(), options
    except (SyntaxError, ValueError):
        pass
    raise InputError(f"Cannot read {spec!r}; write options once each, as in 'soccer(horizon=5)'.")


def _value(node: ast.expr) -> Any:
    if isinstance(node, ast.Name):
        return _WORDS.get(node.id.lower(), node.id)
    return ast.literal_eval(node)


def is_file(spec: str) -> bool:
    return spec.lower().endswith(SUFFIXES)


def short_name(spec: str) -> str:
    """A plain word for a folder's name."""
    name = Path(spec).stem if is_file(spec) else re.split("[:/]", spec.partition("(")[0])[-1]
    return re.sub(r"[^\w-]+", "_", name)


def make_env(spec: str, options: Mapping[str, Any], **extras: Any) -> Any:
    """The environment that `spec` names. `extras` go to a PettingZoo environment's factory.

    `options` are of GAME_OPTIONS. A game with a model is made with their horizon and discount. For
    any other, the caller enforces those.
    """
    given = {name: value for name, value in options.items() if value is not None}
    is_openspiel = spec.startswith("openspiel:")
    for name in given:
        if (name in FILE_OPTIONS and not is_file(spec)) or (
            name == "trust_strings" and not is_openspiel
        ):
            raise InputError(f"{name} is not an option of a game such as {spec}; leave it out.")
    if is_file(spec):
        return MarkovGameEnv(load_game(spec, **given))
    if is_openspiel:
        return MarkovGameEnv(from_openspiel(spec.removeprefix("openspiel:"), **given))
    name, written = parse_spec(spec)
    if ":" in name:
        return _from_factory(name, written, given)
    if "/" in name and not name.startswith("menash/"):
        return _from_pettingzoo(name, extras | written)
    for option in given.keys() & written.keys():
        if given[option] != written[option]:
            raise InputError(
                f"{spec} has its own {option}; leave out --{option.replace('_', '-')}."
            )
    return parallel_env(name.removeprefix("menash/").removesuffix("-v0"), **given | written)


def with_model(env: Any, options: Mapping[str, Any]) -> MarkovGameEnv:
    """The environment of the game's model. One that has none is listed, with GAME_OPTIONS."""
    if type(env) is MarkovGameEnv:
        return env
    names = (*TIME_OPTIONS, "max_states")
    given = {name: options[name] for name in names if options.get(name) is not None}
    return MarkovGameEnv(from_pettingzoo(env, **given))


def loop_options(env: Any, options: Mapping[str, Any]) -> dict[str, Any]:
    """The horizon and discount that are left for the caller of `make_env` to enforce."""
    names = () if type(env) is MarkovGameEnv else TIME_OPTIONS
    return {name: options[name] for name in names if options.get(name) is not None}


def describe(spec: str, env: Any) -> dict[str, Any]:
    """What was read, so that a user can see a file or a name being misunderstood."""
    adapter = Adapter(env)
    game = adapter.model
    sizes = {"players": len(adapter.agents), "actions": adapter.action_counts}
    if game is None:
        return {"name": spec, **sizes, "states": None}
    time = {"horizon": game.horizon, "discount": game.discount}
    return {
        "name": game.name,
        **sizes,
        "states": game.num_states,
        **time,
        "zero_sum": game.is_zero_sum,
        **({"hides_information": True} if game.hides_information else {}),
    }


def description(read: Mapping[str, Any]) -> str:
    sizes = f"{_count(read['players'], 'player')}, {'x'.join(map(str, read['actions']))} actions"
    if read["states"] is None:
        return f"{read['name']}: {sizes}, states unknown (no model)"
    kind = "zero-sum" if read["zero_sum"] else "general-sum"
    kind += ", with hidden information" if read.get("hides_information") else ""
    clock = Clock(read["horizon"], read["discount"])
    return f"{read['name']}: {sizes}, {_count(read['states'], 'state')}, {kind}, {clock}"


def _count(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def _from_factory(name: str, options: dict[str, Any], given: dict[str, Any]) -> Any:
    made = import_object(name)
    if callable(made):
        check_options(name, made, options)
        made = made(**options)
    env = MarkovGameEnv(made) if isinstance(made, MarkovGame) else made
    if type(env) is MarkovGameEnv:
        for option, declared in env.game.clock.options().items():
            if given.get(option, declared) != declared:
                raise InputError(f"{name} has its own {option}, {declared}; leave out --{option}.")
    return env


def _from_pettingzoo(name: str, options: dict[str, Any]) -> Any:
    try:
        try:
            return pettingzoo.make("parallel", name, **options)
        except FailedToImport:
            raise
        except PettingZooRegistryError:
            return pettingzoo.make("aec", name, **options)
    except (PettingZooRegistryError, TypeError) as error:
        raise InputError(f"PettingZoo cannot make {name!r}: {error}") from None
