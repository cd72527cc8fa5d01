"""Refuses, early in a run, a game whose tables would outgrow their limits long before its end."""

import random
from collections import defaultdict

from menash_envs.checks import InputError
from menash_envs.foreign.adapter import Adapter
from menash_envs.foreign.listing.census import Census
from menash_envs.foreign.listing.real_play import random_moves, reset_at_random
from menash_envs.foreign.side_play import side_adapter
from menash_envs.model.state_keys import quick_digest
from menash_pz.learners.engine.driver import Driver
from menash_pz.learners.engine.tabular import TabularLearner
from menash_pz.learners.protocol import Learner

EARLY_STEPS = 5000
MAX_MOVES = 60_000  # of random play
# Times the rows that there is room for: at the present pace the run must need so many,
OVERRUN = 1.3
TOO_LARGE = 2  # and the game must have so many.


def check_growth(
    adapter: Adapter,
    driver: Driver,
    learner: Learner,
    times_as_long: float,
    max_states: int,
    memory_limit: int,
) -> None:
    """The whole run will be `times_as_long` as it has been so far."""
    room = max_states
    if isinstance(learner, TabularLearner):
        room = min(room, memory_limit * driver.num_rows // learner.memory())
    if driver.num_rows * times_as_long <= OVERRUN * room or adapter.fixed_seats:
        return
    if _has_more_rows(adapter, driver, TOO_LARGE * room):
        raise InputError(
            f"The environment is too large for tables: random play shows more than "
            f"{TOO_LARGE * room:,} (step, state) pairs, and max_states and memory_limit leave room "
            f"for {room:,}. Make it smaller, pass a state_fn that drops what does not matter, "
            "shorten the horizon, or raise those limits."
        )


def _has_more_rows(adapter: Adapter, driver: Driver, rows: int) -> bool:
    """Each step has its own census, or the early states, which recur, would hide the late ones."""
    rng = random.Random(0)
    setting = driver.setting
    censuses = defaultdict[int, Census](Census)
    moves = 0
    with side_adapter(adapter) as own:
        while moves < MAX_MOVES:
            met = defaultdict[int, set[int]](set)
            for move in random_moves(own, reset_at_random(own, rng), rng, setting.episode_length):
                moves += 1
                if move.masks is not None and move.step + 1 < setting.episode_length:
                    step = min(move.step + 1, setting.horizon - 1)
                    met[step].add(hash((quick_digest(own.state()), move.masks)))
            for step, states in met.items():
                censuses[step].add(states)
            if sum(census.estimate() for census in censuses.values()) > rows:
                return True
            if censuses and not any(census.is_still_growing for census in censuses.values()):
                break
    return False
