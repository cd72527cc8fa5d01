"""Where a saving of the listing could give a wrong model, where random play seldom goes."""

import dataclasses
import random
import re

import numpy as np
import pytest
from gymnasium import spaces

from menash_envs import InputError, progress
from menash_envs.foreign.listing import trial
from menash_pz import evaluate, exploitability, play
from tests.cli.running import python
from tests.envs.foreign.listing.comparing import listed, walk

FAR = 11  # steps in a row at which both must play 1; random play does that once in 4^11


@pytest.fixture(autouse=True)
def short_trials(monkeypatch):
    monkeypatch.setattr(trial, "MOVES_WITH_CHANCE", 600)
    monkeypatch.setattr(trial, "MOVES_WITHOUT_CHANCE", 600)


def far_away(pay, begin=None, note=None):
    """`pay(env)` is called only at the end of a corridor, and `note(env, a)` after each move."""

    def move(self, a, b):
        won = pay(self) if self.x == FAR else 0
        self.x = min(self.x + 1, FAR) if a == b == 1 else 0
        if note is not None:
            note(self, a)
        return won

    return walk(move, begin, length=FAR + 2)


def at_the_far_end(game):
    return play(game, lambda observation: 1, 2).means[0]


class World:
    def __init__(self):
        self.tiles = [[0] * 30 for _ in range(30)]


class Inventory(dict):
    pass


class Shelf(list):
    pass


@pytest.mark.parametrize("kind", [World, Inventory, Shelf])
def test_an_attribute_that_seldom_changes(kind):
    def begin(self, seed):
        self.held.is_open = False

    def pull(self):
        was_open = self.held.is_open
        self.held.is_open = True
        return 10 if was_open else 1

    env = far_away(pull, begin)
    env.held = kind()
    assert at_the_far_end(listed(env)) == 11


def remember(self, a):
    self.last = "move", a, self.t % 2


def start_remembering(self, seed):
    self.last = "start", 0, 0


def by_a_match_statement(self):
    match self.last:
        case ("move", 1, _):
            return 5
    return 0


def by_its_type(self):
    return 5 if type(self.last) is tuple else 0


def by_an_assertion(self):
    if type(self.last) is not tuple:
        raise AssertionError
    return 5


@pytest.mark.parametrize("pay", [by_a_match_statement, by_its_type, by_an_assertion])
def test_a_blank_that_is_read_in_a_way_that_it_cannot_feel(pay):
    assert at_the_far_end(listed(far_away(pay, start_remembering, remember))) == 10


def test_two_generators_with_one_seed_are_found_out():
    def begin(self, seed):
        self.dice = [np.random.default_rng(seed) for _ in range(2)]

    def agree(self):
        return int(self.dice[0].integers(6) == self.dice[1].integers(6))

    with pytest.warns(UserWarning, match="not proved: two generators get one seed"):
        listed(far_away(agree, begin))


def test_a_curriculum_is_refused_where_a_horizon_cuts_episodes_short():
    def count(self, seed):
        self.episodes += 1

    env = walk(lambda self, a, b: a * (self.episodes < 10**6), count, length=100, episodes=0)
    with pytest.raises(InputError, match="episodes outlives reset"):
        listed(env, 10)


def test_settings_with_a_default_factory_beside_a_log():
    @dataclasses.dataclass
    class Settings:
        stake: int = 2
        labels: dict = dataclasses.field(default_factory=dict)

    def move(self, a, b):
        self.latest = {"a": a, "b": b}
        return self.settings.stake * a

    env = walk(move)
    env.settings = Settings()
    assert exploitability(listed(env), lambda observation: 0) == 6


def shuffled_letters(env):
    letters = list("aaaab")
    env.py.shuffle(letters)
    return "".join(letters).index("b")


def permuted_in_place(env):
    cards = np.arange(3)
    env.rng.permuted(cards, out=cards)
    return cards[0]


DRAWS = {
    "joined letters": (shuffled_letters, 2),
    "a NumPy boolean": (lambda e: 0 if ~(e.rng.random() < np.float64(1e-6)) else 1e6, 1),
    "booleans of an array": (lambda e: ~(e.rng.random(1)[0] < 0.25), 0.75),
    "a whole float for n": (lambda e: e.rng.binomial(np.floor(3.5), 0.5), 1.5),
    "a full byte for n": (lambda e: e.rng.binomial(np.uint8(255), 0.5) > 127, 0.5),
    "none of none": (lambda e: 1 + len(e.rng.choice([], 0)), 1),
    "permuted in place": (permuted_in_place, 1),
    "a transposed array": (lambda e: e.rng.permuted(np.eye(2, 2, 1).T)[0, 0], 0.25),
    "a weight of -1e-17": (lambda e: e.py.choices([0, 1, 2], [0.9, 0.1, 1 - 0.9 - 0.1])[0], 0.1),
    "a drawn seed": (
        lambda e: np.random.Generator(np.random.PCG64(e.rng.integers(2**32))).integers(2),
        0.5,
    ),
    "a seeded space": (
        lambda e: spaces.Discrete(5, seed=3).sample(),
        spaces.Discrete(5, seed=3).sample(),
    ),
}


def drawing(draw):
    def begin(self, seed):
        self.rng = np.random.default_rng(seed)
        self.py = random.Random(seed)

    return walk(lambda self, a, b: float(draw(self)), begin, length=1)


@pytest.mark.parametrize("name", DRAWS)
def test_a_call_that_the_real_generator_takes(name):
    draw, mean = DRAWS[name]
    assert evaluate(listed(drawing(draw)), "uniform").values[0] == pytest.approx(mean)


def test_an_argument_that_cannot_be_listed_is_named():
    with pytest.raises(InputError, match=r"random\(out=\.\.\.\)"):
        listed(drawing(lambda env: env.rng.random(out=np.zeros(1))[0] < 0.5))


@pytest.mark.slow
def test_a_binomial_draw_in_a_fresh_process():
    code = """
import sys
import numpy as np
from tests.envs.foreign.listing.comparing import listed, walk
env = walk(lambda self, a, b: float(np.random.binomial(200, 0.3) > 60), length=1)
print(listed(env).num_states, "scipy.stats" in sys.modules)
"""
    assert python(code).stdout.split() == ["1", "False"]


def test_a_long_listing_says_how_long_is_left(monkeypatch):
    shown = []
    monkeypatch.setattr(progress.Progress, "_is_due", lambda self: True)
    monkeypatch.setattr(progress.Progress, "_show", lambda self, text: shown.append(text))
    listed(walk(lambda self, a, b: a))
    assert any(re.search(r"about \d+ s left", text) for text in shown)
