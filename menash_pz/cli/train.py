"""`menash train`."""

import dataclasses
import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from menash_envs import MarkovGameEnv
from menash_envs.checks import InputError, number, one_of
from menash_pz.cli import arguments
from menash_pz.cli.arguments import count_option
from menash_pz.cli.output import (
    figure,
    figures,
    gap_name,
    noise_scale,
    say,
    say_json,
    say_table,
    warn,
)

if TYPE_CHECKING:
    from menash_pz.cli.run_folder import RunFolder
    from menash_pz.self_play.controller import SelfPlay
    from menash_pz.self_play.curve import CurvePoint, Result

EPISODES = 100_000
EPISODES_TO_TARGET = 100_000_000
MARGINALS = (
    "The policy is judged as one draw for all players, and its marginals need not be an "
    "equilibrium. For marginals that can be played apart, train multi-me-nash-ql with "
    '--equilibrium nash (in Python, equilibrium="nash").'
)


def train(
    game: arguments.Game = "random_zero_sum",
    learner: Annotated[
        str | None,
        typer.Option(help="A name from menash list, 'name(option=value)', or module:Class."),
    ] = None,
    episodes: Annotated[
        int | None,
        count_option("The total, with any resumed; by default 1e5, or 1e8 with --target-gap."),
    ] = None,
    seed: Annotated[
        int | None, typer.Option(help="Fixes every random choice; 0 by default.")
    ] = None,
    preset: Annotated[
        str | None, typer.Option(help="practical, recall, paper or certified.")
    ] = None,
    c_b: Annotated[float | None, typer.Option(help="Scales the bonus.")] = None,
    delta: Annotated[
        float | None, typer.Option(help="The chance that the learner's bounds fail.")
    ] = None,
    equilibrium: arguments.Equilibrium = None,
    target_gap: Annotated[
        float | None,
        typer.Option(
            help="Stop once the gap is this small, or the learner's bound if no gap is known."
        ),
    ] = None,
    opponent: Annotated[
        list[str] | None,
        typer.Option(metavar="SEAT=AGENT", help=f"Fix a seat; repeat it. {arguments.POLICY_HELP}."),
    ] = None,
    reward_range: arguments.RewardRange = None,
    return_range: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="LOW HIGH", help="Bounds on the return from any step on."),
    ] = None,
    check_states: arguments.CheckStates = None,
    memory_limit: Annotated[
        int | None, count_option("The most bytes of tables; 4 GiB by default.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="The run's folder; by default a new one in runs/.")
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from --out, or from the game's latest run.")
    ] = False,
    overwrite: arguments.Overwrite = False,
    checkpoint_every: Annotated[
        float, typer.Option(metavar="SECONDS", help="The time between checkpoints.")
    ] = 60.0,
    plot: Annotated[bool, typer.Option("--plot", help="Draw the curve with its bounds.")] = False,
    json: arguments.Json = False,
    exact: arguments.Exact = False,
    save_game: arguments.SaveGame = None,
    keep_policies: Annotated[
        bool,
        typer.Option(
            "--keep-policies", help="Keep the policy at each point, for menash tournament."
        ),
    ] = False,
    *,
    game_options: dict[str, Any],
) -> None:
    """Learn a game by self-play.

    The policy, a checkpoint and the curve are saved in a folder.
    """
    from menash_pz.cli.run_folder import RunFolder
    from menash_pz.naming.specs import loop_options, parse_spec, short_name
    from menash_pz.policy.kept_policies import history_files
    from menash_pz.self_play.controller import SelfPlay

    if resume and overwrite:
        raise InputError("Give --resume or --overwrite, not both.")
    number("--checkpoint-every", checkpoint_every, 0)
    arguments.check_free(save_game, overwrite)
    env, read = arguments.read_game(game, game_options, json, exact or save_game is not None)
    if save_game is not None:
        env.game.save(save_game)
    if type(env) is not MarkovGameEnv:
        (warn if json else say)(
            "If it is small, --exact computes its rules, for compiled speed and an exact gap."
        )
    name, options = parse_spec(learner) if learner else (None, {})
    options |= _given(preset=preset, c_b=c_b, delta=delta, equilibrium=equilibrium)
    ranges = _given(reward_range=reward_range, return_range=return_range)
    settings = _given(seed=seed) | loop_options(env, game_options) | ranges
    limits = _given(
        max_states=game_options["max_states"],
        memory_limit=memory_limit,
        check_states=check_states,
        opponents=_opponents(opponent, env),
    )
    if resume:
        folder = RunFolder(out) if out else RunFolder.latest(short_name(game))
    is_new = not resume or folder.is_blank
    if resume and is_new:
        warn(f"{folder.path} had saved nothing, so the run starts afresh with these options.")
    if not is_new:
        run = folder.resume(env, name, options, settings, limits)
    else:
        run = SelfPlay(env, name, **_given(seed=0) | settings | limits | options)
    run.check_target(target_gap)
    if not resume:
        folder = RunFolder.claim(out, overwrite) if out else RunFolder.new(short_name(game))

    if episodes is None:
        episodes = EPISODES if target_gap is None else EPISODES_TO_TARGET
    history = folder.history if keep_policies or history_files(folder.history) else None
    folder.forget_policies(after=run.episodes or -1)  # a kill can leave some past the checkpoint
    if not json:
        _introduce(run, env)
    try:
        if is_new and run.learner.can_checkpoint:
            run.save(folder.checkpoint)  # so that --resume knows the options, however early a kill
        result = run.train(
            max(episodes - run.episodes, 0),
            target_gap=target_gap,
            callbacks=[] if json else [partial(_say_point, env)],
            progress=sys.stderr.isatty(),
            checkpoint=folder.checkpoint if run.learner.can_checkpoint else None,
            checkpoint_every=checkpoint_every,
            on_checkpoint=folder.save,
            keep_policies=history,
        )
    except (KeyboardInterrupt, SystemExit, InputError):
        if run.episodes > 0:
            folder.save(run.result())
            hint = " Add --resume to go on." if run.learner.can_checkpoint else ""
            warn(f"Stopped after {run.episodes:,} episodes, and saved in {folder.path}.{hint}")
        elif is_new:
            folder.discard()
        raise
    folder.save(result)
    if plot:
        result.plot(folder.path / "curve", game)
    summary = _summary(game, env, run, result, folder, target_gap) | {"read": read}
    say_json(summary) if json else _conclude(summary, env, plot)


def _given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _bound_name(certified: bool) -> str:
    return "certified bound" if certified else "estimated bound"


def _opponents(written: list[str] | None, env: Any) -> dict[Any, Any] | None:
    from menash_envs.foreign.adapter import Adapter

    if not written:
        return None
    seats = {str(agent): agent for agent in Adapter(env).agents}
    pairs = (text.partition("=") for text in written)
    return {
        seats[one_of("seat", seat, seats)]: arguments.read_agent(name, env)
        for seat, _, name in pairs
    }


def _introduce(run: "SelfPlay", env: Any) -> None:
    from menash_pz.learners.registry import learner_name

    say(f"{learner_name(run.learner)}, seed {run.seed}")
    bound = _bound_name(run.learner.certified)
    if type(env) is MarkovGameEnv:
        _say_line("episodes", f"exact {gap_name(run.equilibrium)}", bound)
    else:
        _say_line("episodes", "new moves", bound, "mean returns in play")


def _say_point(env: Any, point: "CurvePoint") -> None:
    if point.episodes < 100 or str(point.episodes).rstrip("0") not in ("1", "3"):
        return
    episodes = f"{point.episodes:,}"
    if type(env) is MarkovGameEnv:
        _say_line(episodes, figure(point.gap), figure(point.gap_bound))
    else:
        new_moves = "-" if point.new_share is None else f"{point.new_share:.1%}"
        returns = ", ".join(figure(mean) for mean in point.played_returns or ())
        _say_line(episodes, new_moves, figure(point.gap_bound), returns)


def _say_line(episodes: str, *columns: str) -> None:
    say("  ".join([episodes.rjust(13), *(column.rjust(15) for column in columns)]))


def _summary(
    game: str,
    env: Any,
    run: "SelfPlay",
    result: "Result",
    folder: "RunFolder",
    target: float | None,
) -> dict[str, Any]:
    from menash_pz.agents.judging import evaluate
    from menash_pz.cli.against_uniform import match_uniform_play
    from menash_pz.learners.registry import learner_name
    from menash_pz.solving.solve import solve

    model = env.game if type(env) is MarkovGameEnv else None
    watched = result.gap_bound if result.certified or result.gap is None else result.gap
    return {
        "game": game,
        "learner": learner_name(run.learner),
        "options": run.learner.options(),
        "seed": run.seed,
        "output": run.learner.output_label,
        "equilibrium": run.equilibrium,
        **dataclasses.asdict(result.curve[-1]),
        "certified": result.certified,
        "gap_bound_is": "certified" if result.certified else "an estimate",
        "assumptions": result.assumptions,
        "rests_on_hidden_state": result.policy.rests_on_hidden_state,
        "target_reached": None if target is None or watched is None else watched <= target,
        "values": evaluate(model, result.policy, run.equilibrium).values if model else None,
        "correlated": not run.is_zero_sum and run.equilibrium != "nash",
        "nash_gap": result.gap if run.equilibrium == "nash" else run.exact_gap("nash"),
        "game_value": solve(model).values[0] if model and model.is_zero_sum else None,
        "against_uniform": None if model else match_uniform_play(env, result, run.seed),
        "policy": str(folder.policy),
    }


def _say_match(seats: list[dict[str, Any]]) -> None:
    say(f"Mean returns against uniform play, over {seats[0]['episodes']} episodes:")
    rows = []
    for seat in seats:
        gain = f"{figure(seat['policy'] - seat['uniform'], 3)} +/- {figure(seat['margin'], 2)}"
        rows.append((seat["seat"], figure(seat["policy"]), figure(seat["uniform"]), gain))
    say_table(("seat", "the policy", "uniform play", "gain (95% interval)"), rows)


def _conclude(summary: dict[str, Any], env: Any, has_plot: bool) -> None:
    say("\n{episodes:,} episodes, {steps:,} steps, {seconds:.3g} s".format(**summary))
    if summary["gap"] is None:
        _say_match(summary["against_uniform"])
        say("There is no model, so no exact gap; menash evaluate finds a lower bound.")
    else:
        scale = noise_scale(env.game)
        which = " of the averaged policy" if summary["output"] == "averaged" else ""
        say(f"Exact {gap_name(summary['equilibrium'])}{which}: {figure(summary['gap'])}")
        if summary["correlated"]:
            say(f"Exact Nash gap of its marginals, played apart: {figure(summary['nash_gap'])}")
        say(f"Policy's values: {figures(summary['values'], scale)}")
        if summary["game_value"] is not None:
            say(f"Game's value to the first player: {figures([summary['game_value']], scale)}")
    if summary["correlated"]:
        say(MARGINALS)
    if summary["certified"]:
        odds = f"true with probability {1 - summary['options']['delta']:.10g}"
        say(f"Certified bound on the gap: {figure(summary['gap_bound'])} ({odds})")
    elif summary["gap_bound"] is not None:
        say(f"Learner's bound on the gap: {figure(summary['gap_bound'])} (an estimate)")
    if summary["assumptions"] and (
        summary["gap_bound"] is not None or summary["rests_on_hidden_state"]
    ):
        say("It rests on this: " + " ".join(summary["assumptions"]))
    if summary["target_reached"] is not None:
        say(f"The target gap was {'' if summary['target_reached'] else 'not '}reached.")
    say(f"Policy saved to {summary['policy']}" + (", with curve.png beside it" if has_plot else ""))
