"""What the state does not show: time, logs and scores are no fault, but what affects play is."""

import itertools
import random
import sqlite3
import threading
from collections import Counter, deque
from dataclasses import dataclass

import numpy as np
import pytest
from gymnasium.utils import EzPickle

from menash_envs import InputError
from menash_envs.foreign.listing import trial
from menash_pz import SelfPlay, evaluate, play, solve
from tests.envs.foreign.listing.comparing import Walk, assert_rules, listed, walk
from tests.foreign import InTurn
from tests.games import slow

GLOBAL_STREAK = 0
SECRET = [0, 1, 1, 0, 1, 0, 0, 0, 1, 1, 1, 0]


@pytest.fixture(autouse=True)
def short_trials(monkeypatch):
    monkeypatch.setattr(trial, "MOVES_WITH_CHANCE", 600)
    monkeypatch.setattr(trial, "MOVES_WITHOUT_CHANCE", 600)


def ring(self, a, b):
    """Steps round three squares, and slips with probability 1/4."""
    if random.random() >= 0.25:
        self.x = (self.x + a + b) % 3
    return self.x / 7 + a / 11


def ring_rules(step, x, a, b):
    return [(p, to, to / 7 + a / 11) for p, to in ((0.25, x), (0.75, (x + a + b) % 3))]


def keeping(first, note, length=30, **members):
    """The ring, which also keeps `self.kept`, and after each move calls `note`."""

    def begin(self, seed):
        self.kept = first()

    def move(self, a, b):
        won = ring(self, a, b)
        result = note(self, a, won)
        if result is not None:
            self.kept = result
        return won

    return walk(move, begin, length, **members)


@dataclass
class Event:
    action: int
    won: float


def count_visit(self, a, won):
    self.kept[self.x] += 1


def note_in_dict(self, a, won):
    self.kept["score"] += won
    self.kept["log"].append(a)
    self.kept["x"] = self.x if self.kept["x"] >= 0 else 0


def slide(self, a, won):
    self.kept.append(a)
    if len(self.kept) > 10:
        self.kept.pop(0)


HARMLESS = {
    "a log": lambda: keeping(list, lambda e, a, won: e.kept.append((a, won))),
    "a log of objects": lambda: keeping(list, lambda e, a, won: e.kept.append(Event(a, won))),
    "a log as text": lambda: keeping(str, lambda e, a, won: e.kept + f"{a} "),
    "a log with the time": lambda: keeping(list, lambda e, a, won: e.kept.append(f"{e.t}: {a}")),
    "a log that is copied out": lambda: keeping(
        list, lambda e, a, won: e.kept.append(a), info=lambda e: {"log": list(e.kept)}
    ),
    "a log whose end is read": lambda: keeping(
        lambda: [0], lambda e, a, won: e.kept.append(a), info=lambda e: {"same": e.kept[-2] == 1}
    ),
    "a sliding log": lambda: keeping(list, slide),
    "a deque": lambda: keeping(lambda: deque(maxlen=20), lambda e, a, won: e.kept.append(a)),
    "a score": lambda: keeping(int, lambda e, a, won: e.kept + won, info=lambda e: {"s": e.kept}),
    "a record": lambda: keeping(int, lambda e, a, won: max(e.kept, won)),
    "visits in an array": lambda: keeping(lambda: np.zeros(3), count_visit),
    "visits in a Counter": lambda: keeping(Counter, count_visit),
    "a dict of all sorts": lambda: keeping(lambda: {"score": 0, "log": [], "x": 0}, note_in_dict),
}


@pytest.mark.parametrize("name", HARMLESS)
@pytest.mark.filterwarnings("error")
def test_what_has_no_effect_adds_no_states(name):
    game = listed(HARMLESS[name]())
    assert game.num_states == 3 and game.is_stationary
    assert_rules(game, {0: 1}, ring_rules, 30)


@pytest.mark.slow
def test_a_score_that_is_converted_is_tested_and_says_so():
    env = keeping(int, lambda e, a, won: e.kept + won, info=lambda e: {"score": float(e.kept)})
    with pytest.warns(UserWarning, match="not proved: Mine.kept takes too many values"):
        assert_rules(listed(env), {0: 1}, ring_rules, 30)


def paying(first, note, is_due, length=14):
    """Pays 1 when `is_due(self.kept)`, which takes a run of moves that random play never makes."""

    def begin(self, seed):
        self.kept = first()

    def move(self, a, b):
        self.kept = note(self.kept, a, b)
        return int(is_due(self.kept))

    return walk(move, begin, length)


def streak(kept, a, b):
    return kept + 1 if a == b == 1 else 0


def in_a_global(self, a, b):
    global GLOBAL_STREAK
    GLOBAL_STREAK = streak(GLOBAL_STREAK if self.t else 0, a, b)
    return int(GLOBAL_STREAK == 12)


def flag_of(kept, a, b):
    return None if kept is None and a == b == 1 else False


HIDDEN = {
    "a streak": lambda: paying(int, streak, lambda kept: kept == 12),
    "a converted streak": lambda: paying(int, streak, lambda kept: float(kept) == 12),
    "a streak as an index": lambda: paying(int, streak, lambda kept: ([0] * 12 + [1] * 9)[kept]),
    "a score": lambda: paying(float, lambda kept, a, b: kept + a * b, lambda kept: kept >= 14),
    "a flag that is None": lambda: paying(lambda: None, flag_of, lambda kept: kept is None),
    "a password": lambda: paying(list, lambda kept, a, b: [*kept, a], lambda k: k[-12:] == SECRET),
    "a joined log": lambda: paying(
        list, lambda kept, a, b: [*kept, "CD"[a]], lambda kept: "".join(kept) == "D" * 12
    ),
    "a rare event": lambda: paying(
        int, lambda kept, a, b: kept + (random.random() < 1e-9), lambda kept: kept > 1
    ),
}


def always_ones(game):
    """The first player's return, by the game's own rules, if both always play 1."""
    return play(game, lambda observation: 1, 2).means[0]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("a streak", 1), ("a converted streak", 1), ("a streak as an index", 3)),
        *(("a score", 1), ("a flag that is None", 14)),
    ],
)
def test_what_affects_play_however_rarely_joins_the_state(name, value):
    game = listed(HIDDEN[name]())
    assert game.hides_information
    assert always_ones(game) == pytest.approx(value)
    with pytest.raises(InputError, match="hides information.*solve and evaluate"):
        SelfPlay(game)


@pytest.mark.parametrize("name", [slow("a password"), slow("a joined log"), "a rare event"])
def test_what_affects_play_is_named_where_there_is_no_horizon(name):
    with pytest.raises(InputError, match=r"Mine\.kept.*state_fn.*only with a horizon"):
        listed(HIDDEN[name](), discount=0.9)


def test_hidden_state_in_a_global_is_refused():
    with pytest.raises(InputError, match=r"GLOBAL_STREAK.*state_fn"):
        listed(walk(in_a_global, length=14))
    assert GLOBAL_STREAK == 0


def test_a_log_that_is_too_long_to_check_is_refused():
    env = paying(list, lambda kept, a, b: [*kept, a], lambda kept: sum(kept) == 40, 40)
    with pytest.raises(InputError, match=r"Mine\.kept.*too many values.*state_fn"):
        listed(env, max_states=5000)


def test_a_state_fn_is_the_cure():
    game = listed(HIDDEN["a streak"](), state_fn=lambda env, seen: env.kept)
    assert game.num_states == 14
    assert solve(game).values[0] == 0  # the second player breaks the streak


def test_what_outlives_a_reset():
    def swap(self, seed):
        self.owner = 1 - self.owner
        self.x = self.owner

    with pytest.raises(InputError, match="Mine.owner.* outlives reset"):
        listed(walk(ring, swap, owner=0))

    def count(self, seed):
        self.episodes += 1

    assert_rules(listed(walk(ring, count, episodes=0)), {0: 1}, ring_rules)
    with pytest.raises(InputError, match="Mine.episodes outlives reset"):
        listed(walk(lambda self, a, b: int(self.episodes > 10**6), count, episodes=0))


def test_rules_that_depend_on_a_hidden_step():
    game = listed(walk(lambda self, a, b: ring(self, a, b) * (2 if self.t == 4 else 1), length=7))
    assert game.num_states == 3 and not game.is_stationary

    def rules(step, *place):
        return [(p, to, won * (1 + (step == 4))) for p, to, won in ring_rules(step, *place)]

    assert_rules(game, {0: 1}, rules, 7)


@pytest.mark.slow
def test_a_long_hidden_clock_gives_one_set_of_rules():
    game = listed(walk(ring, length=3000))
    assert (game.horizon, game.num_states, game.is_stationary) == (3000, 3, True)


@pytest.mark.slow
def test_horizons_and_discounts():
    assert_rules(listed(walk(ring, length=10**9), 5), {0: 1}, ring_rules, 5)
    assert listed(walk(ring), 50).horizon == 3
    endless = listed(walk(ring, length=20), discount=0.9)
    assert (endless.horizon, endless.discount) == (None, 0.9)
    long = listed(walk(ring, length=400), 400, 0.9)
    assert solve(endless).values == pytest.approx(solve(long).values)
    assert listed(walk(ring, length=float("inf")), discount=0.9).fingerprint == endless.fingerprint
    with pytest.warns(UserWarning, match="after a truncation is not known"):
        assert listed(walk(ring, length=2), discount=0.9).horizon == 2
    with pytest.raises(InputError, match="go on for ever.*horizon"):
        listed(walk(ring, length=float("inf")))
    with pytest.raises(InputError, match=r"Mine\.t"):
        listed(walk(lambda self, a, b: int(self.t == 500), length=float("inf")), discount=0.9)


def test_the_ranges_are_the_narrowest():
    game = listed(walk(lambda self, a, b: (3 if a else -1) * (self.t == 2)))
    assert game.reward_range.tolist() == game.return_range.tolist() == [[-1, 3], [-3, 1]]


class Guarded(Walk, EzPickle):
    """A copy of it would lose its position, or fail."""

    move = ring

    def __init__(self, folder):
        EzPickle.__init__(self, folder)
        self.lock, self.file = threading.Lock(), (folder / "log").open("w")


def test_an_environment_that_cannot_be_copied(tmp_path):
    env = Guarded(tmp_path)
    with env.file:
        assert_rules(listed(env), {0: 1}, ring_rules)


def test_rules_in_a_coroutine_are_replayed():
    def rules(env):
        won = None
        while True:
            won = ring(env, *(yield won))

    def begin(self, seed):
        self.play = rules(self)
        next(self.play)

    assert_rules(listed(walk(lambda self, a, b: self.play.send((a, b)), begin)), {0: 1}, ring_rules)


def in_a_database(move):
    def begin(self, seed):
        self.store = sqlite3.connect(":memory:")

    def stored(self, a, b):
        (kept,) = self.store.execute("pragma user_version").fetchone()
        kept, won = move(self, kept, a, b)
        self.store.execute(f"pragma user_version = {kept}")
        return won

    return walk(stored, begin)


def test_state_that_cannot_be_seen_is_tested_and_says_so():
    def visible(self, kept, a, b):
        self.x = kept
        won = ring(self, a, b)
        return self.x, won

    with pytest.warns(UserWarning, match="Connection, whose contents cannot be seen"):
        assert_rules(listed(in_a_database(visible)), {0: 1}, ring_rules)
    with pytest.raises(InputError, match="In real play.*state_fn"):
        listed(in_a_database(lambda self, kept, a, b: (a, kept)))


def test_a_large_table_that_changes_in_a_rare_move():
    def begin(self, seed):
        self.table[7][7] = 0

    def move(self, a, b):
        self.x = streak(self.x, a, b) % 10
        self.table[7][7] |= self.x == 9
        return self.table[7][7]

    env = walk(move, begin, 12)
    env.table = [[0] * 40 for _ in range(40)]
    assert always_ones(listed(env)) == 4


def test_a_sealed_move_is_hidden_information():
    def pay(moves):
        return {"x": int(moves[0] == moves[1]), "y": 0} if len(moves) == 2 else {}

    def own_moves(agent, moves):
        return tuple(moves[:1]) if agent == "x" else 0

    game = listed(InTurn("xy", pay, own_moves))
    assert game.hides_information
    assert evaluate(game, "uniform").gains == (0, 0)
    assert listed(InTurn("xy", pay, own_moves, parallelizable=True)).horizon == 1


def test_hidden_information_is_found_however_rare():
    class Peek(Walk):
        def step(self, actions):
            observations, *rest = super().step(actions)
            return observations | {"b": 0}, *rest

        def move(self, a, b):
            self.x = int(random.random() < 1e-9)
            return 0

    assert listed(Peek()).hides_information


def test_a_fault_of_the_environment_comes_with_its_history():
    def move(self, a, b):
        self.x = streak(self.x, a, b)
        return 1 / (12 - self.x)

    with pytest.raises(ZeroDivisionError) as caught:
        listed(walk(move, length=12))
    assert caught.value.__notes__[0].count("{'a': 1, 'b': 1}") == 12


def test_a_hidden_itertools_count_that_decides_a_reward():
    def begin(self, seed):
        self.ones = itertools.count(1)

    def move(self, a, b):
        return float(a == 1 and next(self.ones) == 12)

    assert always_ones(listed(walk(move, begin, length=12))) == 1
