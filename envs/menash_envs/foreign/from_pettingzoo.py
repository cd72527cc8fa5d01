"""`from_pettingzoo`: the exact model of any small PettingZoo environment."""

from typing import Any

from menash_envs.checks import InputError, flag, whole_number
from menash_envs.foreign.adapter import Adapter, StateFn
from menash_envs.foreign.cures import SEALED_MOVES
from menash_envs.foreign.listing.attempts import Attempts
from menash_envs.foreign.listing.search import UNKNOWN_HORIZON
from menash_envs.foreign.listing.whole_environment import left_as_found
from menash_envs.foreign.observability import HiddenInformationError
from menash_envs.foreign.rounds import checked_adapter, could_be_rounds
from menash_envs.foreign.turns import without_checks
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

    If something that a mover cannot see affects play, the game's states hold that too, and
    `game.hides_information` is True.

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
        InputError: if a draw cannot be listed, an episode depends on those before it, or the
            environment is too large.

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
    with left_as_found(env, state_fn), Progress(flag("progress", progress)) as report:
        adapter = checked_adapter(without_checks(env) if state_fn is None else env, state_fn)
        if adapter.model is not None:
            adapter.clock(horizon, discount)  # which refuses any but the game's own
            return adapter.model
        return _list(adapter, clock, max_states, report)


def _list(adapter: Adapter, clock: Clock, max_states: int, progress: Progress) -> MarkovGame:
    if getattr(adapter.env.unwrapped, "render_mode", None) == "human":
        adapter.env.unwrapped.render_mode = None
    adapter.reset(0)  # some parts of an environment exist only from its first reset on
    listing = Attempts(adapter, clock, max_states, progress)
    try:
        return listing.game(is_hidden=False)
    except HiddenInformationError as error:
        if clock.is_endless:
            sealed = f" {SEALED_MOVES}" if could_be_rounds(adapter) else ""
            raise InputError(
                f"{error} A game that hides something can be listed only with a horizon.{sealed}"
            ) from None
    return listing.game(is_hidden=True)
