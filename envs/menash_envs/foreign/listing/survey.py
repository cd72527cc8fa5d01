"""Random episodes before the listing, which refuse early what it would refuse late."""

import random
from collections.abc import Callable

from menash_envs.checks import InputError
from menash_envs.foreign.adapter import Adapter
from menash_envs.foreign.listing.census import Census
from menash_envs.foreign.listing.real_play import random_moves, reset_at_random
from menash_envs.foreign.listing.search import NO_END, EndlessPlayError
from menash_envs.foreign.observability import Leak, ObservabilityCheck
from menash_envs.model.clock import Clock
from menash_envs.model.limits import MAX_HORIZON, check_states
from menash_envs.model.state_keys import quick_digest
from menash_envs.progress import Progress

MAX_MOVES = 80_000
WATCHED_MOVES = 1000  # for hidden information
ENDLESS_MOVES = 300  # in an episode of a game with no horizon


def survey(
    adapter: Adapter,
    clock: Clock,
    max_states: int,
    on_leak: Callable[[Leak], None] | None,
    progress: Progress,
) -> float:
    """Returns about how many states there are. With `on_leak`, it looks for hidden information."""
    rng = random.Random(0)
    most = clock.horizon or ENDLESS_MOVES
    census = Census()
    observability = ObservabilityCheck(adapter, clock.is_endless)
    moves = 0

    def check(step: int, state: int, masks: bytes) -> None:
        if on_leak is not None and (leak := observability.check(step, state, masks)):
            on_leak(leak)

    while moves < MAX_MOVES and census.is_still_growing:  # after that, the listing will soon tell
        masks = reset_at_random(adapter, rng)
        met = {_digest(adapter, masks)}
        observability.reset()
        if moves < WATCHED_MOVES:
            check(0, _digest(adapter, masks), masks)
        for move in random_moves(adapter, masks, rng, most):
            moves += 1
            progress.played("estimate the environment's size", moves)
            if move.step == MAX_HORIZON:
                raise EndlessPlayError(NO_END)
            if move.masks is not None and move.step + 1 != clock.horizon:
                state = _digest(adapter, move.masks)
                met.add(state)
                if moves < WATCHED_MOVES:
                    observability.note(move.actions, move.rewards)
                    check(move.step + 1, state, move.masks)
        census.add(met)
        _check_estimate(census, max_states)
    return census.estimate()


def _digest(adapter: Adapter, masks: bytes) -> int:
    return hash((quick_digest(adapter.state()), masks))


def _check_estimate(census: Census, max_states: int) -> None:
    check_states(census.met, max_states)
    if census.estimate() > max_states:
        raise InputError(
            f"The environment is too large to list: {census.episodes:,} random episodes met "
            f"{census.met:,} states, {census.once:,} of them only once, so it has more than "
            f"{max_states:,}. Make it "
            "smaller, give a horizon, or raise max_states (--max-states). SelfPlay (menash train) "
            "learns without a model."
        )
