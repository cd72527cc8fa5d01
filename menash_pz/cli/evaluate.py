"""`menash evaluate`."""

import dataclasses
from typing import Annotated, Any

import typer

from menash_envs import MarkovGameEnv
from menash_envs.checks import InputError
from menash_pz.cli import arguments
from menash_pz.cli.arguments import POLICY_HELP, count_option, read_agent, read_game
from menash_pz.cli.output import figure, figures, gap_name, interval, noise_scale, say, say_json

Report = tuple[dict[str, Any], list[str]]  # the figures for JSON, and the same as lines of text


def evaluate(
    game: arguments.Game,
    policy: Annotated[str, typer.Argument(help=f"{POLICY_HELP}.")],
    equilibrium: arguments.Equilibrium = None,
    episodes: Annotated[
        int | None,
        count_option("To train each responder, 20,000 by default; or to certify, 100,000."),
    ] = None,
    trials: Annotated[int, count_option("With no model: to score each responder.")] = 5_000,
    reward_range: arguments.RewardRange = None,
    check_states: arguments.CheckStates = None,
    seed: arguments.Seed = 0,
    json: arguments.Json = False,
    exact: arguments.Exact = False,
    certify: Annotated[
        bool, typer.Option("--certify", help="Prove an upper bound on the gap, from episodes.")
    ] = False,
    delta: Annotated[
        float | None, typer.Option(help="To certify: the chance of a wrong bound, 0.05 by default.")
    ] = None,
    return_range: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="LOW HIGH", help="To certify: bounds on the return from any step on."),
    ] = None,
    share_steps: Annotated[
        bool | None,
        typer.Option(
            "--share-steps/--no-share-steps",
            help="To certify: declare that the rules are the same at every step.",
        ),
    ] = None,
    *,
    game_options: dict[str, Any],
) -> None:
    """Say how exploitable a policy is.

    With a model the gap is exact. With none it is estimated from below. --certify proves an upper
    bound instead.
    """
    from menash_pz.naming.specs import loop_options

    for_proof = _given(delta=delta, return_range=return_range, share_steps=share_steps)
    if for_proof and not certify:
        raise InputError(f"--{min(for_proof).replace('_', '-')} needs --certify; add that.")
    if certify and (equilibrium is not None or check_states is False):
        raise InputError("--certify takes neither --equilibrium nor --no-check-states.")
    env, read = read_game(game, game_options, json, exact, policy)
    agent = read_agent(policy, env)
    options = loop_options(env, game_options)
    options |= _given(episodes=episodes, seed=seed, reward_range=reward_range)

    if certify:
        limit = _given(max_states=None if exact else game_options["max_states"])
        report, lines = _proved(env, agent, options | for_proof | limit)
    elif type(env) is MarkovGameEnv:
        report, lines = _exact(env, agent, equilibrium)
    elif equilibrium is not None:
        raise InputError(
            "With no model the gap is a lower bound; leave out --equilibrium, or add --exact."
        )
    else:
        options |= {"trials": trials, "check_states": check_states is not False}
        report, lines = _estimated(env, agent, options)
    if json:
        say_json(report | {"read": read})
        return
    for line in lines:
        say(line)


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _exact(env: MarkovGameEnv, agent: Any, equilibrium: str | None) -> Report:
    import menash_pz

    judged = menash_pz.evaluate(env, agent, equilibrium)
    scale = noise_scale(env.game)
    lines = [
        f"Exact {gap_name(judged.equilibrium)}: {figures([judged.gap], scale)}",
        f"Values: {figures(judged.values, scale)}",
        f"Gains from deviating: {figures(judged.gains, scale)}",
    ]
    return {"exact": True, **dataclasses.asdict(judged)}, lines


def _estimated(env: Any, agent: Any, options: dict[str, Any]) -> Report:
    import menash_pz

    if isinstance(agent, menash_pz.Policy) and options.get("horizon") not in (None, agent.horizon):
        raise InputError(f"The policy has a horizon of {agent.horizon}; leave out --horizon.")
    found = menash_pz.estimate_exploitability(env, agent, **options)
    what = "Lower bound on the gap, from trained responders"
    if not found.is_lower_bound:
        what = "Gain of responders who may have seen hidden state"
    lines = [
        f"{what}: {figure(found.gap)} (95% interval {interval(found.interval)})",
        f"Values: {figures(found.values, 0.0)}",
        f"Gains from deviating: {figures(found.gains, 0.0)}",
    ]
    if found.is_improving or found.has_seen_too_little:
        lines.append("This figure is likely to be far too low. Give more --episodes.")
    if found.is_lower_bound:
        lines.append(
            "The true gap can be larger. --certify bounds it from above, and for a small "
            "environment --exact computes it."
        )
    return {"exact": False, **dataclasses.asdict(found)}, lines


def _proved(env: Any, agent: Any, options: dict[str, Any]) -> Report:
    import menash_pz

    proved = menash_pz.certify(env, agent, **options)
    lines = [
        f"Proved upper bound on the gap: {figure(proved.gap_bound)}",
        f"It comes from {proved.episodes:,} episodes, and holds with probability "
        f"{1 - proved.delta:.10g} if these assumptions do:",
        *(f"  {assumption}" for assumption in proved.assumptions),
    ]
    return {"exact": False, "certified": True, **dataclasses.asdict(proved)}, lines
