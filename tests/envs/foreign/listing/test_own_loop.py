"""An environment is the game that its own loop plays."""

import dataclasses
import random

import numpy as np
import pytest
from pettingzoo.utils.conversions import aec_to_parallel

from menash_envs import from_pettingzoo
from menash_pz import PolicyAgents, SelfPlay, exploitability, solve
from tests.envs.foreign.listing.comparing import Walk, walk
from tests.foreign import InTurn


@pytest.mark.filterwarnings("error:.*game of turns")
def test_a_parallel_env_is_never_a_game_of_turns():
    """Its inner environment shows the first move at once, but both are chosen before that."""

    def pay(moves):
        won = (1 if moves[0] != moves[1] else -1) if len(moves) == 2 else 0
        return {"x": won, "y": -won}

    env = aec_to_parallel(InTurn("xy", pay, lambda agent, moves: len(moves) and 1 + moves[0], True))
    assert solve(env).values == pytest.approx((0, 0))
    agents = PolicyAgents(SelfPlay(env, seed=0).train(50).policy, env, seed=0)
    observations, infos = env.reset(seed=0)
    agents.reset()
    assert agents.act(observations, infos).keys() == {"x", "y"}


@dataclasses.dataclass
class Options:
    extras: dict = dataclasses.field(default_factory=dict)


@dataclasses.dataclass
class Spec:
    tags: list = dataclasses.field(default_factory=list)


class Diarist(Walk):
    length = 12

    def __init__(self, pay=lambda a, b: 1 if a == b else -1):
        self.diary = []
        self.pay = pay
        self.spec = Spec()
        self.options = Options()

    def begin(self, seed):
        self.last_moves = None

    def move(self, a, b):
        self.last_moves = {"a": a, "b": b}
        self.diary.append({"a": a, "b": b})
        return self.pay(a, b)


def test_a_log_beside_default_factories_and_a_default_argument():
    game = from_pettingzoo(Diarist(), max_states=100)
    assert exploitability(game, lambda observation: 0) == pytest.approx(24)


def test_which_of_two_equal_lists_is_shared_still_counts():
    def begin(self, seed):
        self.boxes = ([0], [0])
        self.mine = self.boxes[random.randrange(2)]

    def move(self, a, b):
        self.mine[0] += 1
        return self.boxes[0][0]

    assert solve(walk(move, begin, length=1)).values[0] == pytest.approx(0.5)


def test_numpy_booleans_add_up_as_numpys_do():
    chance = np.float64(0.002)
    env = walk(lambda self, a, b: 1e4 * ((chance > random.random()) + (chance > random.random())))
    assert solve(env).values[0] == pytest.approx(3e4 * (1 - 0.998**2), rel=1e-9)
