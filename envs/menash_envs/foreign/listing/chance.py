"""The random draws of one move, as a path through a tree whose branches have known probabilities.

A *script* says which branch each draw takes. `branches` runs a move under every script.
"""

import math
import random
import threading
import weakref
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, NoReturn

from menash_envs.checks import InputError
from menash_envs.foreign.listing.signals import Place, Restart, present_line, present_place

Script = tuple[int, ...]
Quantiles = tuple[float, ...]  # at which a move's noise falls; past these, it falls at LOW
Seeding = tuple[str, int]  # a generator's kind and seed, and its rank among those of one move

MAX_DRAWS = 50_000  # in one move
LOW = 2**-40  # a quantile far out in the lower tail
USE_INSTEAD = (
    "Use a draw of whole numbers, such as integers, choice or poisson, or compare a uniform draw "
    "with a number. Normal or uniform noise may also be added to rewards. Without a model, "
    "SelfPlay and estimate_exploitability still work."
)


class Draw(NamedTuple):
    taken: int
    branches: int
    probability: float  # of the branch that was taken
    line: str  # of the environment's code
    instruction: int  # tells apart the draws of one line


class Noise(NamedTuple):
    """A continuous draw that is taken to do no more than add to rewards; see the module `noise`."""

    kind: str  # "normal" or "uniform"
    line: str


class Chance:
    """Decides the draws of the move in hand.

    Attributes:
        draws: those made so far in this move.
        move: counts moves, so that a draw which is kept for a later move can be told.
        interruption: what was raised inside the environment, which may have swallowed it.
        unused_seeds: huge integers that were drawn, and where. They may only seed a generator.
        noise: the draws of noise so far in this move.
        last_uniform: the place of this move's latest uniform draw.
        noisy_places: those whose uniform draws are used as numbers, and so count as noise.
        shuffled_places: for each line that shuffles, the places of the result that are used.
        episode_seed: what `reset` is given.
        first_seeds, is_seed_fixed: for each line that seeds a generator, the first seed that it
            gave, and whether it gave the same under another `episode_seed`.
        seeded_spaces: the spaces that have a constant seed, each with the move that gave it.
        has_twins: whether two generators with one seed have been drawn from.
        shuffles_lazily: whether a long shuffle may leave places undrawn.
        on_draw: is called after each draw, with those so far.
    """

    def __init__(self, shuffles_lazily: bool = True) -> None:
        self.shuffles_lazily = shuffles_lazily
        self.seeded_spaces: dict[int, tuple[weakref.ref[Any], int]] = {}
        self.has_twins = False
        self._used_seedings: dict[str, int] = {}
        self.episode_seed = 987_654_321
        self.first_seeds: dict[str, str] = {}
        self.is_seed_fixed: dict[str, bool] = {}
        self.on_draw: Callable[[list[Draw]], None] | None = None
        self.shuffled_places: dict[tuple[str, int], set[int]] = {}
        self.noisy_places: set[Place] = set()
        self.move = 0
        self.begin(())

    def begin(
        self, script: Script, rng: random.Random | None = None, quantiles: Quantiles = ()
    ) -> None:
        """Past its script, a move takes each draw's first branch, or a random one with `rng`."""
        self._quantiles = quantiles
        self.noise: list[Noise] = []
        self._script = script
        self._rng = rng
        self.move += 1
        self.draws: list[Draw] = []
        self.interruption: BaseException | None = None
        self.unused_seeds: dict[int, str] = {}
        self.last_uniform: Place | None = None
        self._seedings: dict[str, int] = {}

    def count_seeding(self, seed: str) -> Seeding:
        self._seedings[seed] = self._seedings.get(seed, -1) + 1
        return seed, self._seedings[seed]

    def note_use(self, seeding: Seeding | None) -> None:
        if seeding is not None:
            seed, rank = seeding
            self.has_twins |= self._used_seedings.setdefault(seed, rank) != rank

    def end(self) -> None:
        if self.interruption is not None:
            raise self.interruption
        for line in self.unused_seeds.values():
            self.refuse("an integer with too many possible values", line)

    def below(self, count: int) -> int:
        """One of 0, ..., count - 1, all equally likely."""
        if count == 1:
            return 0
        taken = self._scripted(count)
        if taken is None:
            taken = 0 if self._rng is None else self._rng.randrange(count)
        self._record(taken, count, 1 / count)
        return taken

    def weighted(self, weights: Sequence[float]) -> int:
        """An index, with a probability in proportion to its weight."""
        possible = [index for index, weight in enumerate(weights) if weight > 0]
        if len(possible) == 1:
            return possible[0]
        taken = self._scripted(len(possible))
        if taken is None and self._rng is not None:
            shares = [weights[index] for index in possible]
            taken = self._rng.choices(range(len(possible)), shares)[0]
        taken = taken or 0
        self._record(taken, len(possible), weights[possible[taken]] / math.fsum(weights))
        return possible[taken]

    def quantile_of_noise(self, kind: str) -> float:
        position = len(self.noise)
        if position >= MAX_DRAWS:
            self.refuse("again and again, with no end")
        self.noise.append(Noise(kind, present_line()))
        return self._quantiles[position] if position < len(self._quantiles) else LOW

    def take_as_noise(self, place: Place) -> NoReturn:
        self.noisy_places.add(place)
        self.interrupt(Restart("a uniform draw is used as a number"))

    def refuse(self, what: str, line: str | None = None) -> NoReturn:
        line = line or present_line()
        self.interrupt(
            InputError(
                f"The environment draws {what} ({line}), which cannot be listed. {USE_INSTEAD}"
            )
        )

    def interrupt(self, signal: BaseException) -> NoReturn:
        if self.interruption is None:
            self.interruption = signal
        raise signal

    def _scripted(self, branches: int) -> int | None:
        position = len(self.draws)
        if position >= MAX_DRAWS:
            self.refuse("again and again, with no end")
        if position >= len(self._script):
            return None
        # A script that was made for other draws must not index past their branches.
        return min(self._script[position], branches - 1)

    def _record(self, taken: int, branches: int, probability: float) -> None:
        self.draws.append(Draw(taken, branches, float(probability), *present_place()))
        if self.on_draw is not None:
            self.on_draw(self.draws)


class _Running(threading.local):
    """Set while this thread is inside the environment's code. Other threads draw as usual."""

    chance: Chance | None = None


running = _Running()


def script_of(draws: Sequence[Draw]) -> Script:
    return tuple(draw.taken for draw in draws)
