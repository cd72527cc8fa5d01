"""Each way to draw, against probabilities worked out on paper."""

# ruff: noqa: NPY002

import bisect
import functools
import itertools
import math
import os
import random
import secrets
import threading
import time
from random import randint

import numpy as np
import pytest
import scipy.stats
from gymnasium import spaces
from gymnasium.utils import seeding
from numpy.random import choice, default_rng, uniform

from menash_envs import InputError
from menash_envs.foreign.listing import trial
from tests.envs.foreign.listing.comparing import assert_rules, listed, walk

MODULES_OWN = np.random.default_rng()
DIE = dict.fromkeys(range(1, 7), 1 / 6)
THIRDS = dict.fromkeys(range(3), 1 / 3)
SKEWED = {0: 0.2, 1: 0.3, 2: 0.5}
ORDERED_PAIRS = {10 * a + b: 1 / 72 for a, b in itertools.permutations(range(9), 2)}
TWO_COINS = {0: 0.49, 1: 0.42, 2: 0.09}


@pytest.fixture(autouse=True)
def short_trials(monkeypatch):
    monkeypatch.setattr(trial, "MOVES_WITH_CHANCE", 600)


def with_generators(self, seed):
    self.rng = np.random.default_rng(seed)
    self.legacy = np.random.RandomState(seed)
    self.python = random.Random(seed)


def drawing(draw, begin=with_generators, **members):
    """One step, which pays what is drawn."""
    return walk(lambda self, a, b: draw(self) if a == b == 0 else 0, begin, 1, **members)


def assert_pays(env, law):
    def rules(step, x, a, b):
        return [(p, None, value) for value, p in law.items()] if a == b == 0 else [(1, None, 0)]

    assert_rules(listed(env), {0: 1}, rules, 1)


def first_two(shuffle, cells):
    shuffle(cells)
    return 10 * cells[0] + cells[1]


def by_subtraction(u):
    for index, probability in enumerate([0.2, 0.3, 0.5]):
        u -= probability
        if u < 0:
            return index
    raise AssertionError


def until_different(self):
    first = random.randrange(9)
    second = random.randrange(9)
    while second == first:
        second = random.randrange(9)
    return 10 * first + second


def free_squares(self):
    taken = [(0, 0)]
    for _ in range(2):
        while (square := tuple(self.rng.integers(2, size=2).tolist())) in taken:
            pass
        taken.append(square)
    return sum(10**index * (2 * x + y) for index, (x, y) in enumerate(taken[1:]))


def at_most_thirty_tries(self):
    return int(any(self.rng.random() < 0.1 for _ in range(30)))


def in_band(u):
    return int(0.2 < u <= 0.7) + 2 * int(u > 0.6)


DRAWS = {
    "integers": (lambda e: e.rng.integers(1, 7, dtype=np.int8), DIE),
    "integers to an endpoint": (lambda e: e.rng.integers(1, 6, endpoint=True), DIE),
    "integers with arrays": (
        lambda e: e.rng.integers([0, 10], [2, 12]).sum(),
        {10: 0.25, 11: 0.5, 12: 0.25},
    ),
    "a huge integer, compared": (lambda e: int(e.rng.integers(10**9) == 7), {1: 1e-9, 0: 1 - 1e-9}),
    "choice": (lambda e: e.rng.choice(3, p=[0.2, 0.3, 0.5]), SKEWED),
    "choice of rows": (lambda e: e.rng.choice([(0, 0), (1, 0), (1, 1)]).sum(), THIRDS),
    "choice without replacement": (
        lambda e: e.rng.choice(3, 2, replace=False, p=[0.2, 0.3, 0.5]).sum(),
        {1: 0.06 / 0.8 + 0.06 / 0.7, 2: 0.1 / 0.8 + 0.1 / 0.5, 3: 0.15 / 0.7 + 0.15 / 0.5},
    ),
    "binomial": (lambda e: e.rng.binomial(2, 0.3), TWO_COINS),
    "multinomial": (lambda e: e.rng.multinomial(1, [0.2, 0.3, 0.5]).argmax(), SKEWED),
    "hypergeometric": (lambda e: e.rng.hypergeometric(2, 2, 2), {0: 1 / 6, 1: 4 / 6, 2: 1 / 6}),
    "permutation": (lambda e: e.rng.permutation(9)[:2] @ [10, 1], ORDERED_PAIRS),
    "a whole permutation": (
        lambda e: list(e.rng.permutation(5)).index(0),
        dict.fromkeys(range(5), 0.2),
    ),
    "permuted": (lambda e: e.rng.permuted([0, 1, 2])[1], THIRDS),
    "shuffle of an array": (
        lambda e: first_two(e.legacy.shuffle, np.array([1, 0, 0, 0, 0, 0, 0, 0, 0, 0])),
        {10: 0.1, 1: 0.1, 0: 0.8},
    ),
    "shuffle of a list": (lambda e: first_two(random.shuffle, list(range(9))), ORDERED_PAIRS),
    "sample": (lambda e: sum(random.sample([0, 0, 1], 2)), {0: 1 / 3, 1: 2 / 3}),
    "choices": (lambda e: sum(random.choices([0, 1], [7, 3], k=2)), TWO_COINS),
    "cumulative choices": (lambda e: e.python.choices(range(3), cum_weights=[2, 5, 10])[0], SKEWED),
    "randrange": (lambda e: e.python.randrange(0, 6, 2) // 2, THIRDS),
    "getrandbits": (lambda e: random.getrandbits(1), {0: 0.5, 1: 0.5}),
    "global randint": (lambda e: np.random.randint(1, 7), DIE),
    "randint bound at import": (lambda e: randint(1, 6), DIE),
    "choice bound at import": (lambda e: choice(3, p=[0.2, 0.3, 0.5]), SKEWED),
    "uniform bound at import": (lambda e: int(uniform(-1, 3) > 0), {0: 0.25, 1: 0.75}),
    "a module's generator": (lambda e: MODULES_OWN.integers(3), THIRDS),
    "a new generator": (lambda e: default_rng().integers(3), THIRDS),
    "a Generator on new bits": (
        lambda e: np.random.Generator(np.random.PCG64()).integers(3),
        THIRDS,
    ),
    "a generator seeded by a draw": (
        lambda e: default_rng(int(e.rng.integers(2**31))).integers(3),
        THIRDS,
    ),
    "a spawned generator": (lambda e: e.rng.spawn(2)[1].integers(3), THIRDS),
    "secrets": (lambda e: secrets.randbelow(3), THIRDS),
    "one uniform, compared thrice": (
        lambda e: in_band(random.random()),
        {0: 0.2, 1: 0.4, 3: 0.1, 2: 0.3},
    ),
    "several uniforms": (lambda e: (e.rng.random(2) < 0.3).sum(), TWO_COINS),
    "a rare uniform": (lambda e: int(e.rng.random() < 1e-12), {1: 1e-12, 0: 1 - 1e-12}),
    "argmax of cumulative sums": (
        lambda e: np.argmax(np.cumsum([0.1] * 10) > e.legacy.rand()),
        dict.fromkeys(range(10), 0.1),
    ),
    "searchsorted": (lambda e: np.searchsorted([0.2, 0.5], e.rng.random()), SKEWED),
    "bisect": (lambda e: bisect.bisect([0.2, 0.5], e.python.random()), SKEWED),
    "subtraction": (lambda e: by_subtraction(e.rng.random()), SKEWED),
    "a scaled uniform": (lambda e: int(random.random() * 6) + 1, DIE),
    "a rounded uniform": (lambda e: round(e.rng.uniform(0, 2)), {0: 0.25, 1: 0.5, 2: 0.25}),
    "a Discrete": (lambda e: spaces.Discrete(6, start=1).sample(), DIE),
    "a masked Discrete": (
        lambda e: spaces.Discrete(3).sample(np.int8([1, 0, 1])),
        {0: 0.5, 2: 0.5},
    ),
    "a MultiDiscrete": (
        lambda e: spaces.MultiDiscrete([2, 3]).sample() @ [3, 1] + 1,
        DIE,
    ),
    "a MultiBinary": (lambda e: spaces.MultiBinary(2).sample().sum(), {0: 0.25, 1: 0.5, 2: 0.25}),
    "a seeded Tuple": (lambda e: spaces.Tuple([spaces.Discrete(3)], seed=None).sample()[0], THIRDS),
    "drawing until different": (until_different, ORDERED_PAIRS),
    "drawing free squares": (
        free_squares,
        {10 * a + b: 1 / 6 for a, b in itertools.permutations((1, 2, 3), 2)},
    ),
    "a bounded loop": (at_most_thirty_tries, {0: 0.9**30, 1: 1 - 0.9**30}),
}


@pytest.mark.parametrize("name", DRAWS)
def test_a_draw_has_its_exact_probabilities(name, monkeypatch):
    monkeypatch.setattr(trial, "MAX_MOVES", 50)  # the law on paper is the test here
    draw, law = DRAWS[name]
    assert_pays(drawing(draw), law)


def set_in(name, make):
    return lambda self, *_: setattr(self, name, make(*_))


def seed_the_globals(self, seed):
    random.seed(seed)
    np.random.seed(seed)


def in_a_closure():
    rng = np.random.default_rng(5)
    return drawing(lambda e: rng.integers(3))


PLACES = {
    "the constructor": lambda: drawing(
        lambda e: e.dice.integers(3), None, __init__=set_in("dice", lambda: default_rng(0))
    ),
    "a bound method": lambda: drawing(
        lambda e: e.roll(3), None, __init__=set_in("roll", lambda: default_rng(0).integers)
    ),
    "the class": lambda: drawing(lambda e: e.dice.randrange(3), None, dice=random.Random(0)),
    "a closure": in_a_closure,
    "gymnasium's seeding": lambda: drawing(
        lambda e: e.np_random.integers(3), set_in("np_random", lambda s: seeding.np_random(s)[0])
    ),
    "a shifted seed": lambda: drawing(
        lambda e: e.dice.integers(3), set_in("dice", lambda seed: default_rng([seed % 1000, 1]))
    ),
    "the seeded globals": lambda: drawing(lambda e: random.choice(range(3)), seed_the_globals),
}


@pytest.mark.parametrize("name", PLACES)
def test_a_generator_is_found_wherever_it_is_kept(name):
    assert_pays(PLACES[name](), THIRDS)


def test_a_constant_seed_is_part_of_the_rules():
    env = drawing(lambda e: e.dice.integers(100), set_in("dice", lambda seed: default_rng(42)))
    assert_pays(env, {default_rng(42).integers(100): 1})
    env = drawing(lambda e: random.randrange(100), lambda self, seed: random.seed(42))
    assert_pays(env, {random.Random(42).randrange(100): 1})


def test_nine_shuffled_cells_give_72_starts():
    def begin(self, seed):
        random.shuffle(self.cells)
        self.x = (self.cells[0], self.cells[1])

    env = walk(
        lambda self, a, b: self.x[a], begin, 1, __init__=set_in("cells", lambda: [*range(9)])
    )
    starts = dict.fromkeys(itertools.permutations(range(9), 2), 1 / 72)
    assert_rules(listed(env), starts, lambda step, x, a, b: [(1, None, x[a])], 1)


IN_A_PARTIAL = functools.partial(np.random.default_rng().integers, 3)
UNLISTABLE = {
    "normal": lambda e: int(e.rng.normal() > 0),
    "gauss": lambda e: int(random.gauss(0, 1) > 0),
    "an exponential": lambda e: e.legacy.exponential(),
    "a huge Poisson count": lambda e: e.rng.poisson(1e6),
    "a function of a uniform": lambda e: int(math.log(random.random()) < -1),
    "a ufunc of uniforms": lambda e: int(np.sqrt(e.rng.random(2))[0] < 0.5),
    "two uniforms compared": lambda e: int(e.rng.random() < e.rng.random()),
    "a huge integer": lambda e: int(e.rng.integers(10**9)) % 2,
    "a Box": lambda e: int(spaces.Box(0, 1).sample()[0] < 0.5),
    "the system's bytes": lambda e: os.urandom(1)[0] % 2,
    "too many ways": lambda e: e.rng.integers(6, size=20).sum(),
}


@pytest.mark.parametrize("name", UNLISTABLE)
def test_what_cannot_be_listed_is_refused_with_its_line(name):
    line = UNLISTABLE[name].__code__.co_firstlineno
    with pytest.raises(InputError, match=rf"(?s)test_draws.py, line {line}\).*(Use|Draw) "):
        listed(drawing(UNLISTABLE[name]))


STRAY = {
    "scipy": lambda e: scipy.stats.bernoulli.rvs(1e-9),
    "a generator in a partial": lambda e: IN_A_PARTIAL(),
    "raw bits": lambda e: e.rng.bit_generator.random_raw() % 2,
}


@pytest.mark.parametrize("name", STRAY)
def test_a_draw_that_passes_the_stand_ins_is_refused_with_its_generator(name):
    with pytest.raises(InputError, match="cannot be listed, a numpy.random.*Draw with"):
        listed(drawing(STRAY[name]))


def test_another_threads_generator_is_neither_blamed_nor_rewound():
    rng = np.random.default_rng(1)
    drawn = []
    is_done = threading.Event()

    def draw():
        while not is_done.wait(0.001):
            drawn.append(rng.random())

    thread = threading.Thread(target=draw)
    thread.start()
    try:
        assert listed(drawing(lambda e: int(e.rng.integers(2)))).num_states > 0
    finally:
        is_done.set()
        thread.join()
    assert drawn
    assert drawn == np.random.default_rng(1).random(len(drawn)).tolist()


def test_a_refusal_that_the_environment_swallows_still_counts():
    def careless(self):
        try:
            return self.rng.gamma(2)
        except Exception:
            return 0

    with pytest.raises(InputError, match="gamma"):
        listed(drawing(careless))


def test_a_source_that_is_no_generator_is_refused():
    with pytest.raises(InputError, match="does not repeat itself|In real play"):
        listed(drawing(lambda e: hash(time.perf_counter_ns() / 7) % 5))
    with pytest.raises(InputError, match="In real play"):
        listed(drawing(lambda e: e.seed % 2, set_in("seed", lambda seed: seed)))


def test_real_play_shows_draws_that_are_not_independent():
    def twins(self, seed):
        self.first, self.second = default_rng(seed), default_rng(seed)

    with pytest.raises(InputError, match="far more often"):
        listed(drawing(lambda e: e.first.integers(4) - e.second.integers(4), twins))


@pytest.mark.parametrize("fault", [None, KeyboardInterrupt, ZeroDivisionError])
def test_everything_is_left_as_it_was_found(fault):
    def move(self, a, b):
        self.space.sample()
        MODULES_OWN.integers(2)
        if fault is not None and type(self.dice) is not np.random.Generator:
            raise fault
        return self.dice.integers(2) + randint(0, 1)

    env = walk(move, seed_the_globals, 1)
    env.dice, env.space = default_rng(0), spaces.Discrete(2, seed=0)

    def found():
        generators = env.dice, MODULES_OWN, env.space.np_random
        return (
            [(id(own), own.bit_generator.state) for own in generators],
            (random.getstate(), np.random.get_state()[1].tolist()),
            (randint, choice, default_rng, random.Random, np.random.Generator, os.urandom),
            (vars(spaces.Space)["np_random"], dict(vars(env))),
        )

    before = found()
    if fault is None:
        listed(env)
    else:
        with pytest.raises(fault):
            listed(env)
    assert found() == before
