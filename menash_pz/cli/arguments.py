"""Arguments that several commands take."""

import functools
import inspect
import math
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from menash_envs import MarkovGameEnv
from menash_envs.checks import InputError, whole_number
from menash_pz.cli.output import say, warn


def count(text: Any) -> int:
    """Reads 1000000, 1_000_000 and 1e6."""
    try:
        return whole_number("It", float(text), 0)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a whole number, such as 50000 or 1e6.") from None


def _horizon(text: Any) -> float:
    return math.inf if str(text).lower() in ("inf", "infinity") else count(text)


def count_option(help_text: str, *names: str) -> Any:
    return typer.Option(*names, parser=count, metavar="N", help=help_text)


def check_free(path: Path | None, overwrite: bool) -> None:
    if path is not None and path.exists() and not overwrite:
        raise InputError(f"{path} exists; choose another name, or pass --overwrite.")


GAME_HELP = (
    "A built-in game, as soccer or 'soccer(horizon=5)'; a .csv, .xlsx, .npy, .nfg or .npz file; "
    "a PettingZoo id, as classic/rps-v2; 'openspiel:goofspiel(num_cards=4)'; or "
    "my_module:make_env."
)
POLICY_HELP = (
    "A policy file, a run's folder, module:function, uniform, equilibrium or best-response"
)
Game = Annotated[str, typer.Argument(help=GAME_HELP)]
CheckStates = Annotated[
    bool | None,
    typer.Option(
        "--check-states/--no-check-states", help="With no model: stop if the state hides something."
    ),
]
Exact = Annotated[
    bool, typer.Option("--exact", help="First compute the table of the environment's rules.")
]
SaveGame = Annotated[
    Path | None, typer.Option(help="Save the table of the game's rules to this .npz file.")
]
Seed = Annotated[int, typer.Option(help="Fixes every random choice.")]
Json = Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace what is there.")]
Equilibrium = Annotated[str | None, typer.Option(help="cce, ce or nash.")]
RewardRange = Annotated[
    tuple[float, float] | None,
    typer.Option(metavar="LOW HIGH", help="With no model: bounds on one step's reward."),
]


def _switch(name: str, help_text: str) -> Any:
    return Annotated[
        bool | None, typer.Option(f"--{name}/--no-{name}", help=help_text, show_default=False)
    ]


_GAME_OPTIONS = {
    "horizon": Annotated[
        float | None,
        typer.Option(parser=_horizon, metavar="N", help="The most steps; inf plays until the end."),
    ],
    "discount": Annotated[
        float | None, typer.Option(help="With no horizon, play goes on for ever.")
    ],
    "max_states": Annotated[
        int | None, count_option("The most states: 2.5e5 in a table of rules, or 1e6 in training.")
    ],
    "header": _switch("header", "A matrix's first row holds labels."),
    "index": _switch("index", "A matrix's first column holds labels."),
    "pairs": _switch("pairs", "Cells such as 3/5 hold two players' payoffs."),
    "sheet": Annotated[str | None, typer.Option(help="Of a workbook: a name, or a number from 0.")],
    "encoding": Annotated[str | None, typer.Option(help="Of a text file.")],
    "trust_strings": _switch("trust-strings", "OpenSpiel positions that print alike are alike."),
}


def with_game_options(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command the flags that shape a game. It receives them as the dict `game_options`."""

    @functools.wraps(command)
    def run(**values: Any) -> None:
        options = {name: values.pop(name) for name in _GAME_OPTIONS}
        command(**values, game_options=options)

    fixed = [
        p for name, p in inspect.signature(command).parameters.items() if name != "game_options"
    ]
    added = (
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        for name, kind in _GAME_OPTIONS.items()
    )
    vars(run)["__signature__"] = inspect.Signature([*fixed, *added])
    run.__annotations__ = {p.name: p.annotation for p in fixed} | _GAME_OPTIONS
    return run


def read_game(
    spec: str,
    options: dict[str, Any],
    is_quiet: bool,
    exact: bool = False,
    policy: str | None = None,
    **extras: Any,
) -> tuple[Any, dict[str, Any]]:
    """The environment, and what was read, which is printed too: as a note if `is_quiet`.

    With `exact`, an environment that has no model is listed: by default with the horizon and the
    discount of `policy`, if that names one.
    """
    from menash_pz.naming.specs import describe, description, make_env, with_model

    env = make_env(spec, options, **extras)
    if exact and type(env) is not MarkovGameEnv:
        saved = _policy_named(policy)
        time = {} if saved is None or saved.is_horizon_found else saved.clock.options()
        given = {name: value for name, value in options.items() if value is not None}
        env = with_model(env, time | given)
    (warn if is_quiet else say)(description(read := describe(spec, env)))
    return env, read


def is_trained_without_model(name: str) -> bool:
    policy = _policy_named(name)
    return policy is not None and policy.state_keys is None and not policy.remembers


def _policy_named(name: str | None) -> Any:
    """None if the name is not that of a file or a folder."""
    from menash_pz.policy.policy import Policy

    if name is None or not Path(name).exists():
        return None
    return Policy.load(_policy_file(Path(name)))


def _policy_file(path: Path) -> Path:
    return path / "policy.npz" if path.is_dir() else path


def read_agent(name: str, env: Any) -> Any:
    from menash_pz.agents.door import NAMED_AGENTS
    from menash_pz.naming.imports import import_object
    from menash_pz.policy.policy import Policy

    path = Path(name)
    if name in NAMED_AGENTS:
        return name
    if ":" in name and not path.exists():
        return import_object(name)
    if not path.exists():
        raise InputError(
            f"There is no policy at {name}; give a path, or one of: {', '.join(NAMED_AGENTS)}."
        )
    policy = Policy.load(_policy_file(path))
    if type(env) is MarkovGameEnv and policy.fingerprint not in (None, env.game.fingerprint):
        warn(f"Note: {name} was made for a game with other rules or options.")
    return policy
