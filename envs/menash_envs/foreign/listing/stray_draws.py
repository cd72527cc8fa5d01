"""The real generators that an environment can draw from: puts them back, and sees a stray draw.

They are those that it holds, and the global ones. No other generator is ever read or rewound.
"""

import pickle
import random
import sys
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from menash_envs.checks import InputError
from menash_envs.foreign.listing.signals import Restart
from menash_envs.foreign.listing.stand_ins import (
    GLOBAL_GENERATORS,
    UNUSED_BITS,
    Generator,
    Random,
    RandomState,
)

REPEATS = 20  # of a move; another thread would not draw during every one
USE_INSTEAD = (
    "Draw with a NumPy Generator or RandomState, a random.Random, or the functions of numpy.random "
    "or random, and keep the generator in an attribute or a global."
)


def state_of(generator: Any) -> bytes:
    """The state as bytes, which never leave this process."""
    if isinstance(generator, Generator):
        generator = generator.bit_generator
    if isinstance(generator, np.random.BitGenerator):
        return pickle.dumps(generator.state)
    if isinstance(generator, RandomState):
        return pickle.dumps(generator.get_state(legacy=False))
    if isinstance(generator, Random):
        return pickle.dumps(Random.getstate(generator))
    return pickle.dumps(generator.get_state().tolist())  # torch's


def set_state(generator: Any, saved: bytes) -> None:
    state = pickle.loads(saved)
    if isinstance(generator, Generator):
        generator = generator.bit_generator
    if isinstance(generator, np.random.BitGenerator):
        generator.state = state
    elif isinstance(generator, RandomState):
        generator.set_state(state)
    elif isinstance(generator, Random):
        Random.setstate(generator, state)
    else:
        generator.set_state(sys.modules["torch"].ByteTensor(state))


class RealGenerators:
    """With their present states. `held` has the environment's generators and spaces."""

    def __init__(self, held: Iterable[Any]) -> None:
        self._generators = [*GLOBAL_GENERATORS, UNUSED_BITS]
        if "torch" in sys.modules:
            self._generators.append(sys.modules["torch"].default_generator)
        self._spaces: list[tuple[Any, dict[str, Any]]] = []  # seeding one replaces its generator
        waiting = list(held)
        for item in waiting:  # which grows
            if isinstance(item, spaces.Space):
                self._spaces.append((item, dict(vars(item))))
                waiting += vars(item).values()
            elif isinstance(item, Mapping | tuple):  # of a space's spaces
                waiting += item.values() if isinstance(item, Mapping) else item
            elif _has_a_state(item):
                self._generators.append(item)
        self._states = list(map(state_of, self._generators))

    def restore(self) -> None:
        for generator, state in zip(self._generators, self._states):
            if state_of(generator) != state:
                set_state(generator, state)
        for space, attributes in self._spaces:
            vars(space).update(attributes)

    def changed(self) -> list[Any]:
        pairs = zip(self._generators, self._states)
        return [generator for generator, state in pairs if state_of(generator) != state]


def _has_a_state(item: Any) -> bool:
    is_generator = isinstance(item, Generator | np.random.BitGenerator | RandomState | Random)
    return is_generator and not isinstance(item, random.SystemRandom)


class StrayDrawWatch:
    """Looks at all generators now and then. One that has changed is then watched in each move."""

    def __init__(self, real: RealGenerators) -> None:
        self._real = real
        self._suspects: list[Any] = []
        self._known: set[int] | None = None

    def look(self) -> None:
        new = [g for g in self._real.changed() if not any(g is old for old in self._suspects)]
        if new:
            self._suspects += new
            raise Restart("a real generator has been drawn from")

    def check_known(self, generators: list[Any]) -> None:
        """Refuse a real generator that the environment has made since the first call."""
        if self._known is None:
            self._known = set(map(id, generators))
        for generator in generators:
            if id(generator) not in self._known:
                raise InputError(
                    f"The environment makes a {type(generator).__qualname__}, whose draws cannot "
                    f"be listed. {USE_INSTEAD}"
                )

    def watch(self, move: Callable[[], Any]) -> Any:
        """Make the move, and refuse it if it draws from a suspect every time that it is made."""
        if not self._suspects:
            return move()
        drawn_from = self._suspects
        for _ in range(REPEATS):
            before = list(map(state_of, drawn_from))
            result = move()
            drawn_from = [g for g, state in zip(drawn_from, before) if state_of(g) != state]
            if not drawn_from:
                return result
        raise InputError(
            f"The environment draws from a generator that cannot be listed, a "
            f"{type(drawn_from[0]).__module__}.{type(drawn_from[0]).__name__}, or reaches one in a "
            f"way that cannot be followed. {USE_INSTEAD}"
        )
