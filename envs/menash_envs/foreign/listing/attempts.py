"""Surveys, searches and tests an environment; and tries again if a saving was to blame."""

import logging
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from menash_envs.checks import InputError
from menash_envs.foreign.adapter import Adapter
from menash_envs.foreign.listing.blanks import Treatment
from menash_envs.foreign.listing.constants import plain_tables
from menash_envs.foreign.listing.hidden_information import first_uninformed_choice
from menash_envs.foreign.listing.savings import Savings, TooSlow
from menash_envs.foreign.listing.search import Found, Search
from menash_envs.foreign.listing.signals import Restart
from menash_envs.foreign.listing.stand_ins import Replacements, stand_ins_everywhere
from menash_envs.foreign.listing.stepper import Stepper
from menash_envs.foreign.listing.survey import survey
from menash_envs.foreign.listing.tables import make_game, timetable
from menash_envs.foreign.listing.trial import MismatchError, Trial
from menash_envs.foreign.listing.whole_environment import generators_of, root_of, snapshot_of
from menash_envs.foreign.observability import ONLY_WHAT_ALL_SEE, HiddenInformationError, Leak
from menash_envs.foreign.turns import is_shimmys
from menash_envs.garbage import collector_paused
from menash_envs.model.clock import Clock
from menash_envs.model.game import MarkovGame
from menash_envs.progress import Progress

# A second attempt may take so many moves, and so many times those of the first.
SPARE_MOVES = 100_000
SLOWDOWN = 4

CUT_BY_SHIMMY = (
    "Shimmy's wrapper counts chance's moves towards its time limit, and so cuts this game short. "
    "The figures are those of the cut game, and not OpenSpiel's."
)

_log = logging.getLogger("menash_pz")


class Attempts:
    """The environment must have been reset."""

    def __init__(self, adapter: Adapter, clock: Clock, max_states: int, progress: Progress) -> None:
        self._adapter = adapter
        self._clock = clock
        self._max_states = max_states
        self._progress = progress
        self._root = root_of(adapter.env, adapter.state_fn)
        self._after_reset = snapshot_of(self._root)

    def game(self, is_hidden: bool) -> MarkovGame:
        """Unless the game `is_hidden`, a `HiddenInformationError` says that it is."""
        self._is_hidden = is_hidden
        if is_hidden and self._adapter.state_source == "state":
            self._adapter.state_source = "state and observations"
        self._has_warned = False
        on_leak = None if is_hidden else self._report
        try:
            self._expected_states = survey(
                self._adapter, self._clock, self._max_states, on_leak, self._progress
            )
        finally:
            self._after_reset.restore()
        self._stepper: Stepper | None = None
        try:
            return self._attempt(Savings(), math.inf)
        except Exception as error:
            game = self._with_fewer_savings() if _may_come_from_a_saving(error) else None
            if game is None:
                raise
            return game

    def _report(self, leak: Leak) -> None:
        if not self._adapter.shows_state_to_all:
            raise HiddenInformationError(str(leak))
        if not self._has_warned:
            warnings.warn(f"{leak} If you can, {ONLY_WHAT_ALL_SEE}.", stacklevel=2)
        self._has_warned = True

    def _with_fewer_savings(self) -> MarkovGame | None:
        if self._stepper is None:
            return None
        savings = Savings()
        most_moves = SPARE_MOVES + SLOWDOWN * self._stepper.moves
        for name in Savings._fields:
            if not getattr(self._stepper.savings_in_use(), name):
                continue
            _log.debug("The listing begins again, without its %s.", name)
            savings = savings._replace(**{name: False})
            try:
                return self._attempt(savings, most_moves)
            except TooSlow:
                return None
            except Exception as error:
                if not _may_come_from_a_saving(error):
                    raise error from None
        return None

    def _attempt(self, savings: Savings, most_moves: float) -> MarkovGame:
        adapter = self._adapter
        root = dict(self._root)
        generators = generators_of(root)
        try:
            with _draws_listed(root), collector_paused():
                stepper = Stepper(
                    adapter, root, self._max_states, generators, savings, self._is_hidden
                )
                stepper.most_moves = most_moves
                self._stepper = stepper
                search, found = self._search(stepper)
        finally:
            self._after_reset.restore()
            generators.restore()

        times = timetable(found, self._clock, search)
        has_noise = search.noise.has_noise
        if not self._is_hidden:
            choice = first_uninformed_choice(
                adapter, stepper.states, found.starts, times, rewards_tell=not has_noise
            )
            if choice is not None:
                self._report(Leak(choice[0], adapter.agents[choice[1]], is_slight=False))
        game = make_game(adapter, stepper.states, found.starts, times)
        try:
            with collector_paused():
                Trial(adapter, game, found.ends, has_noise).run(self._progress)
        finally:
            self._after_reset.restore()
        _warn_of_what_was_only_tested(stepper)
        if is_shimmys(adapter.env.unwrapped) and any(
            layer.is_truncated for layer in set(found.layers)
        ):
            warnings.warn(CUT_BY_SHIMMY, stacklevel=5)
        return game

    def _search(self, stepper: Stepper) -> tuple[Search, Found]:
        while True:
            self._progress.expect(self._expected_states)
            search = Search(stepper, self._clock, self._max_states, self._progress)
            try:
                try:
                    return search, search.run()
                except Exception:
                    stepper.check_assumptions()  # the fault may be one of theirs
                    raise
            except Restart as reason:
                _log.debug("The listing begins again: %s.", reason)


def _may_come_from_a_saving(error: Exception) -> bool:
    """An error of the environment's own, or a difference from real play; but no refusal."""
    return isinstance(error, MismatchError) or not isinstance(error, InputError)


@contextmanager
def _draws_listed(root: dict[str, Any]) -> Iterator[None]:
    replacements = Replacements()
    with stand_ins_everywhere(replacements):
        held = snapshot_of(root, passing=plain_tables(root))
        held.replace(replacements.of)
        held.restore()
        root["the global generators"] = replacements.global_generators
        yield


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
            stacklevel=6,
        )
    if stepper.chance.has_twins:
        warnings.warn(
            "The environment's model passed its tests, but is not proved: two generators get one "
            "seed, and were taken to draw independently. Use one generator, or make the second "
            "with the first one's spawn().",
            stacklevel=6,
        )
