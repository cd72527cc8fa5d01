"""Generators that take their draws from a `Chance`, and the patching that puts them everywhere.

Outside the environment's code, and in other threads, a stand-in passes each call to a real
generator. So does one that the environment has seeded with a constant, since its draws are then
part of the rules.
"""

import functools
import inspect
import operator
import os
import random
import sys
import threading
import types
import weakref
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.utils import seeding

from menash_envs.foreign.listing.chance import Chance, Seeding, running
from menash_envs.foreign.listing.draws import GeneratorDraws, PythonDraws, RandomStateDraws
from menash_envs.foreign.listing.signals import Restart, may_hold_rules, present_line
from menash_envs.foreign.listing.uniform import IntegerDraw, UniformDraw, draw_uniform
from menash_envs.pettingzoo_form.stream import Stream

Generator = np.random.Generator
RandomState = np.random.RandomState
Random = random.Random

# Those behind the functions of `random` and of `numpy.random`, which are their methods.
GLOBAL_GENERATORS: tuple[Any, Any] = random.random.__self__, np.random.rand.__self__  # type: ignore[attr-defined]

_default_rng = np.random.default_rng
_TAKE_A_SEED = (
    *(np.random.SeedSequence, np.random.PCG64, np.random.PCG64DXSM),
    *(np.random.MT19937, np.random.Philox, np.random.SFC64),
)
_SEEDED_SPACES = (spaces.Space, spaces.Dict, spaces.Tuple, spaces.Sequence, spaces.OneOf)
_PATCHED_LIBRARIES = ("random", "secrets", "numpy.random", "gymnasium.utils.seeding")
_ABOUT_THE_STREAM = ("getstate", "get_state")  # these draw nothing
_patching = threading.RLock()


class StandIn:
    """`fixed` is a real generator with a constant seed, or None. For `seeding`, see `Chance`."""

    make_real: Callable[..., Any]
    draws: type

    def __init__(self, real: Any = None) -> None:
        self.real = real
        self.fixed: Any = None
        self.seeding: Seeding | None = None

    def seed(self, *arguments: Any, **options: Any) -> None:
        seed = next(iter([*arguments, *options.values()]), None)
        if running.chance is None:
            self._real().seed(seed)
        else:
            self.take_seed(running.chance, seed, type(self).make_real)

    def take_seed(self, chance: Chance, seed: Any, make_real: Callable[..., Any]) -> None:
        self.fixed = None
        self.seeding = None
        if seed is None or _is_drawn(chance, seed):
            return
        if _is_constant(chance, seed):
            self.fixed = make_real(seed)
        else:
            self.seeding = chance.count_seeding(f"{type(self)} {_seed_text(seed)}")

    def spawn(self, n_children: int) -> list[Any]:
        if running.chance is None or self.fixed is not None:
            return list(self.call("spawn", n_children))
        return [type(self)() for _ in range(n_children)]

    def call(self, method: str, /, *arguments: Any, **options: Any) -> Any:
        chance = running.chance
        if chance is not None and self.fixed is not None:
            return getattr(self.fixed, method)(*arguments, **options)
        if chance is None or method in _ABOUT_THE_STREAM:
            return getattr(self._real(), method)(*arguments, **options)
        if not hasattr(self.draws, method):
            chance.refuse(f"with {method}()")
        chance.note_use(self.seeding)
        draw = getattr(self.draws(chance), method)
        try:
            return draw(*arguments, **options)
        except TypeError:
            if unknown := options.keys() - inspect.signature(draw).parameters.keys():
                chance.refuse(f"with {method}({min(unknown)}=...)")
            raise

    def __deepcopy__(self, memo: Any) -> Any:
        if running.chance is not None:
            running.chance.refuse("from a copy of a generator")
        return self

    def _real(self) -> Any:
        if self.real is None:
            self.real = type(self).make_real(None)
        return self.real


def _with_methods_of_its_base(stand_in: Any) -> Any:
    def method_named(name: str) -> Callable[..., Any]:
        def method(self: StandIn, *arguments: Any, **options: Any) -> Any:
            return self.call(name, *arguments, **options)

        method.__name__ = name
        return method

    real = stand_in.__bases__[-1]
    for name in dir(real):
        if not name.startswith("_") and callable(getattr(real, name)) and name not in vars(StandIn):
            setattr(stand_in, name, method_named(name))
    return stand_in


# NumPy's classes need a source of bits. Nothing should reach it, and `stray_draws` sees if it does.
UNUSED_BITS = np.random.PCG64(0)


@_with_methods_of_its_base
class GeneratorStandIn(StandIn, Generator):
    make_real = _default_rng
    draws = GeneratorDraws

    def __init__(self, real: Any = None) -> None:
        Generator.__init__(self, UNUSED_BITS)
        StandIn.__init__(self, real)


@_with_methods_of_its_base
class RandomStateStandIn(StandIn, RandomState):
    make_real = RandomState
    draws = RandomStateDraws

    def __init__(self, real: Any = None) -> None:
        RandomState.__init__(self, UNUSED_BITS)
        StandIn.__init__(self, real)


@_with_methods_of_its_base
class RandomStandIn(StandIn, Random):
    make_real = Random
    draws = PythonDraws


_STAND_IN_OF: dict[type, type[StandIn]] = {
    Generator: GeneratorStandIn,
    RandomState: RandomStateStandIn,
    Random: RandomStandIn,
    random.SystemRandom: RandomStandIn,
}


def _is_drawn(chance: Chance, seed: Any) -> bool:
    """Whether the seed is itself a draw, which is thereby used."""
    entropy = _entropy(seed)
    if isinstance(entropy, int | np.integer):
        return chance.unused_seeds.pop(int(entropy), None) is not None
    return isinstance(seed, UniformDraw)


def _entropy(seed: Any) -> Any:
    if isinstance(seed, UniformDraw):
        return seed
    sequence = getattr(seed, "seed_seq", seed)
    return getattr(sequence, "entropy", sequence)


def _seed_text(seed: Any) -> str:
    sequence = getattr(seed, "seed_seq", seed)
    return repr((_entropy(seed), getattr(sequence, "spawn_key", ())))


def _is_constant(chance: Chance, seed: Any) -> bool:
    """Whether a seed is the same whatever seed the episode has. It takes a restart to tell."""
    line = present_line()
    if line not in chance.is_seed_fixed:
        text = repr(_entropy(seed))
        if line not in chance.first_seeds:
            chance.first_seeds[line] = text
            chance.episode_seed += 1
            chance.interrupt(Restart("a generator may have a constant seed"))
        chance.is_seed_fixed[line] = chance.first_seeds[line] == text
    return chance.is_seed_fixed[line]


class _Maker(type):
    """Stands for a class of generators: calling it makes a stand-in; `isinstance` is unchanged."""

    real: Any
    make: Callable[..., Any]

    def __call__(cls, *arguments: Any, **options: Any) -> Any:
        return cls.make(*arguments, **options)

    def __instancecheck__(cls, instance: Any) -> bool:
        return isinstance(instance, cls.real)

    def __getattr__(cls, name: str) -> Any:
        return getattr(cls.real, name)


class Replacements:
    """Gives the stand-in for a generator, one of its methods, or a function that makes one."""

    def __init__(self) -> None:
        self._stand_ins: dict[int, StandIn] = {}
        self.global_generators = [self.of(generator) for generator in GLOBAL_GENERATORS]
        self.for_spaces = GeneratorStandIn()
        numpys = self.global_generators[1]
        self._functions: dict[int, Any] = {
            id(_default_rng): _maker(_default_rng, GeneratorStandIn),
            id(seeding.np_random): _gymnasiums_maker(seeding.np_random),
            id(np.random.seed): numpys.seed,
            id(np.random.ranf): numpys.random_sample,
            id(np.random.sample): numpys.random_sample,
            id(os.urandom): _refusing(os.urandom),
        }
        for real, stand_in in _STAND_IN_OF.items():
            self._functions[id(real)] = _Maker(
                real.__name__, (), {"real": real, "make": _maker(real, stand_in)}
            )
        for real in _TAKE_A_SEED:
            self._functions[id(real)] = _Maker(
                real.__name__, (), {"real": real, "make": _taking_a_draw(real)}
            )

    def of(self, value: Any) -> Any:
        """Returns None for anything else."""
        kind = type(value)
        if kind in _STAND_IN_OF:
            return self._stand_ins.setdefault(id(value), _STAND_IN_OF[kind](value))
        if id(value) in self._functions:
            return self._functions[id(value)]
        is_method = kind in (types.MethodType, types.BuiltinMethodType)
        if is_method and type(value.__self__) in _STAND_IN_OF:
            return getattr(self.of(value.__self__), value.__name__, None)
        return None


def _maker(real: Callable[..., Any], stand_in: type[StandIn]) -> Callable[..., Any]:
    def make(*arguments: Any, **options: Any) -> Any:
        if running.chance is None:
            return real(*arguments, **options)
        seed = next(iter([*arguments, *options.values()]), None)
        if isinstance(seed, StandIn):
            return seed
        made = stand_in()
        made.take_seed(running.chance, seed, real)
        return made

    return make


def _taking_a_draw(real: Callable[..., Any]) -> Callable[..., Any]:
    """NumPy wants a true integer for a seed."""

    def plain(value: Any) -> Any:
        return operator.index(value) if isinstance(value, IntegerDraw) else value

    def make(*arguments: Any, **options: Any) -> Any:
        return real(*map(plain, arguments), **{name: plain(options[name]) for name in options})

    return make


def _gymnasiums_maker(real: Callable[..., Any]) -> Callable[..., Any]:
    make = _maker(lambda seed: real(seed)[0], GeneratorStandIn)

    def np_random(seed: Any = None) -> Any:
        return real(seed) if running.chance is None else (make(seed), seed or 0)

    return np_random


def _refusing(real: Callable[..., Any]) -> Callable[..., Any]:
    """Libraries call `os.urandom` for names and seeds, which are no draws of the rules."""

    def urandom(size: int) -> Any:
        here = inspect.currentframe()
        is_the_environments = here and here.f_back and may_hold_rules(here.f_back.f_globals)
        if running.chance is not None and is_the_environments:
            running.chance.refuse("raw bytes from the operating system")
        return real(size)

    return urandom


@contextmanager
def _replaced_in_modules(replacement: Callable[[Any], Any]) -> Iterator[None]:
    """Replace the names that modules have bound, wherever `replacement` does not give None."""
    with _patching, ExitStack() as undo:
        for name, module in list(sys.modules.items()):
            namespace = vars(module) if type(module) is types.ModuleType else {}
            if name in _PATCHED_LIBRARIES or may_hold_rules(namespace):
                for key, value in list(namespace.items()):
                    new = replacement(value)
                    if new is not None:
                        undo.callback(namespace.__setitem__, key, value)
                        namespace[key] = new
        yield


@contextmanager
def stand_ins_everywhere(replacements: Replacements) -> Iterator[None]:
    """In modules, in spaces, and in this package's own environments."""
    with _replaced_in_modules(replacements.of), ExitStack() as undo:

        def patch(owner: Any, name: str, new: Any) -> None:
            undo.callback(setattr, owner, name, vars(owner)[name])
            setattr(owner, name, new)

        own_generator = vars(spaces.Space)["np_random"].fget

        def of_space(space: Any) -> Any:
            assert running.chance is not None
            if id(space) not in running.chance.seeded_spaces:
                return replacements.for_spaces
            if running.chance.seeded_spaces[id(space)][1] != running.chance.move:
                running.chance.refuse("from a space that got a constant seed in an earlier move")
            return own_generator(space)

        def uniform(stream: Stream) -> Any:
            assert running.chance is not None
            return draw_uniform(running.chance)

        patch(spaces.Space, "np_random", property(_inside(of_space, own_generator)))
        for space in _SEEDED_SPACES:
            patch(space, "seed", _inside(_space_seeder(space.seed), space.seed))
        patch(Stream, "uniform", _inside(uniform, Stream.uniform))
        patch(os, "urandom", replacements.of(os.urandom))
        yield


def _space_seeder(real: Callable[..., Any]) -> Callable[..., Any]:
    def seed_space(space: Any, seed: Any = None) -> Any:
        chance = running.chance
        assert chance is not None
        chance.seeded_spaces.pop(id(space), None)
        if seed is None or _is_drawn(chance, seed) or not _is_constant(chance, seed):
            return seed
        forget = functools.partial(chance.seeded_spaces.pop, id(space))  # once the space is gone
        chance.seeded_spaces[id(space)] = weakref.ref(space, forget), chance.move
        return real(space, seed)

    return seed_space


def _inside(stand_in: Callable[..., Any], real: Callable[..., Any]) -> Callable[..., Any]:
    """`stand_in` inside the environment's code, and else `real`."""

    @functools.wraps(real)
    def either(*arguments: Any, **options: Any) -> Any:
        function = real if running.chance is None else stand_in
        return function(*arguments, **options)

    return either
