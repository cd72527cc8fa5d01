"""`from_pettingzoo`: the exact model of any small PettingZoo environment."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from menash_envs.checks import InputError, flag, whole_number
from menash_envs.foreign.adapter import Adapter, StateFn
from menash_envs.foreign.listing.blanks import Treatment
from menash_envs.foreign.listing.hidden_information import first_uninformed_choice
from menash_envs.foreign.listing.search import UNKNOWN_HORIZON, Found, Search
from menash_envs.foreign.listing.signals import Restart
from menash_envs.foreign.listing.snapshot import Reader, Snapshot
from menash_envs.foreign.listing.stand_ins import Replacements, stand_ins_everywhere
from menash_envs.foreign.listing.stepper import Stepper
from menash_envs.foreign.listing.stray_draws import RealGenerators
from menash_envs.foreign.listing.survey import survey
from menash_envs.foreign.listing.tables import make_game, timetable
from menash_envs.foreign.listing.trial import Trial
from menash_envs.foreign.listing.variables import shared_variables
from menash_envs.foreign.observability import ObservabilityCheck
from menash_envs.garbage import collector_paused
from menash_envs.model.clock import Clock, checked_clock, checked_discount
from menash_envs.model.game import MarkovGame
from menash_envs.model.limits import MAX_STATES, check_size
from menash_envs.progress import Progress


def from_pettingzoo(
    env: Any,
    horizon: float | None = None,
    discount: float | None = None,
    state_fn: StateFn | None = None,
    max_states: int = MAX_STATES,
    *,
    progress: bool = True,
) -> MarkovGame:
    """List a PettingZoo environment into an exact `MarkovGame`.

    Every legal joint action is played in every state that can be reached, under every way that the
    environment's random draws can fall. The result is then tested against real episodes. The
    environment and all generators are left as they were found.

    Args:
        env: a ParallelEnv or AECEnv with discrete actions. In a turn-based one, a move is a step.
        horizon: cuts episodes off after so many steps. By default they last as long as they do.
            With `math.inf` they may loop, and a truncation is taken as no ending.
        discount: with no `horizon`, a truncation is taken as no ending, and play goes on for ever.
        state_fn: `state_fn(env, observations)` returns the state. By default that is
            `env.state()` if it works, and else all the observations.
        max_states: a larger environment is refused.
        progress: whether a long listing reports on the standard error stream.

    Returns:
        The game, with the environment's own agents, actions and observations.

    Raises:
        InputError: if something hidden affects play, a mover cannot see the state, a draw cannot
            be listed, or the environment is too large.

    Example:
        >>> import pettingzoo
        >>> from_pettingzoo(pettingzoo.make("parallel", "classic/rps-v2", max_cycles=3))
        <MarkovGame rps_v2: zero-sum, H=3, S=10, 3x3>
    """
    if horizon is None and checked_discount(discount) == 1:
        clock = Clock(UNKNOWN_HORIZON)
    else:
        clock = checked_clock(horizon, discount)
        check_size(clock.steps)
    max_states = whole_number("max_states", max_states)
    with _left_as_found(env, state_fn), Progress(flag("progress", progress)) as report:
        adapter = Adapter(env, state_fn)
        if adapter.model is not None:
            adapter.clock(horizon, discount)  # which refuses any but the game's own
            return adapter.model
        return _list(adapter, clock, max_states, report)


def _list(adapter: Adapter, clock: Clock, max_states: int, progress: Progress) -> MarkovGame:
    if getattr(adapter.env.unwrapped, "render_mode", None) == "human":
        adapter.env.unwrapped.render_mode = None
    adapter.reset(0)  # some parts of an environment exist only from its first reset on
    root = _root(adapter.env, adapter.state_fn)
    after_reset = _snapshot(root)
    observability = ObservabilityCheck(adapter)
    try:
        survey(adapter, clock, max_states, observability, progress)
        after_reset.restore()
        generators = _generators_of(root)
        with _draws_listed(root), collector_paused():
            stepper = Stepper(adapter, root, max_states, generators)
            search, found = _search(stepper, clock, max_states, progress)
    finally:
        after_reset.restore()

    times = timetable(found, clock, search)
    blind = first_uninformed_choice(adapter, stepper.states, found.starts, times)
    if blind is not None:
        observability.report(*blind)
    game = make_game(adapter, stepper.states, found.starts, times)
    try:
        Trial(adapter, game, found.ends).run(progress)
    finally:
        after_reset.restore()
    _warn_of_what_was_only_tested(stepper)
    return game


def _search(
    stepper: Stepper, clock: Clock, max_states: int, progress: Progress
) -> tuple[Search, Found]:
    while True:
        search = Search(stepper, clock, max_states, progress)
        try:
            try:
                return search, search.run()
            except Exception:
                stepper.check_assumptions()  # the fault may be one of theirs
                raise
        except Restart as reason:
            logging.getLogger("menash_pz").debug("The listing begins again: %s.", reason)


@contextmanager
def _left_as_found(env: Any, state_fn: StateFn | None) -> Iterator[None]:
    root = _root(env, state_fn)
    before = _snapshot(root)
    generators = _generators_of(root)
    try:
        yield
    finally:
        before.restore()
        generators.restore()


@contextmanager
def _draws_listed(root: dict[str, Any]) -> Iterator[None]:
    replacements = Replacements()
    with stand_ins_everywhere(replacements):
        held = _snapshot(root)
        held.replace(replacements.of)
        held.restore()
        root["the global generators"] = replacements.global_generators
        yield


def _root(env: Any, state_fn: StateFn | None) -> dict[str, Any]:
    """The environment, and all else that its code can change."""
    root = {"env": env, "state_fn": state_fn}
    reader = Reader()
    reader.value(root)
    root["shared"] = shared_variables(reader.code)
    return root


def _generators_of(root: dict[str, Any]) -> RealGenerators:
    reader = Reader()
    reader.value(root)
    env = root["env"]
    # Spaces often lie in a cache, which a snapshot does not read. Some exist only after a reset.
    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        for space_of in (env.action_space, env.observation_space):
            reader.sources += map(space_of, env.possible_agents)
    return RealGenerators(reader.generators + reader.sources)


def _snapshot(root: dict[str, Any]) -> Snapshot:
    reader = Reader()
    try:
        reader.value(root)
    except RecursionError:
        raise InputError("The environment holds objects nested too deeply to be listed.") from None
    return reader.snapshot


def _warn_of_what_was_only_tested(stepper: Stepper) -> None:
    doubts = [
        f"{part.name} takes too many values to try them all"
        for part in stepper.hidden.treated(Treatment.VARIED)
    ]
    doubts += [
        f"it holds a {name}, whose contents cannot be seen" for name in sorted(stepper.unseen)
    ]
    if stepper.always_replays:
        doubts.append("it keeps state where it cannot be seen")
    if doubts:
        warnings.warn(
            f"The environment's model passed its tests, but is not proved: {'; '.join(doubts)}. If "
            "that can affect play, give a state_fn that includes it.",
            stacklevel=4,
        )
