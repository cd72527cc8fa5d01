"""A refusal offers only the cures that work for its game."""

import random

import pytest

from menash_envs import InputError, from_pettingzoo, make_game
from menash_pz import SelfPlay, exploitability, play, solve
from tests.envs.foreign.listing.comparing import Walk, walk
from tests.foreign import InTurn
from tests.hidden.games import Kuhn


def refusal(call, *arguments, **options):
    with pytest.raises(InputError) as caught:
        call(*arguments, **options)
    return str(caught.value)


def test_poker_is_offered_solve_and_not_the_mark():
    message = refusal(SelfPlay(Kuhn(), seed=0).train, 500)
    assert "solve and evaluate" in message
    assert "is_parallelizable" not in message


def test_a_team_with_a_secret_is_told_what_trains():
    class SharedSecret(Walk):
        length = 1

        def reset(self, seed=None, options=None):
            super().reset()
            self.coin = random.Random(seed).randrange(2)
            return {"a": self.coin, "b": 0}, {}

        def move(self, a, b):
            return int(a == b == self.coin)

        def step(self, actions):
            observations, rewards, *rest = super().step(actions)
            return observations, dict.fromkeys("ab", rewards["a"]), *rest

    message = refusal(SelfPlay(SharedSecret(), seed=0).train, 200)
    assert "solve" not in message
    assert "ippo" in message and "seat_env" in message


def test_a_long_series_of_sealed_moves_is_told_of_the_mark():
    class Sealed(InTurn):
        def step(self, action):
            super().step(action)
            if len(self.moves) % 2 == 0:  # it keeps only the round in hand
                self.moves[:] = [0] * len(self.moves)

    def pay(moves):
        won = 0 if len(moves) % 2 else 1 if moves[-1] == moves[-2] else -1
        return {"x": won, "y": -won}

    def sealed(is_marked):
        return Sealed("xy" * 15, pay, lambda agent, moves: 0, parallelizable=is_marked)

    assert "is_parallelizable" in refusal(exploitability, sealed(False), "uniform")
    assert exploitability(sealed(True), "uniform") == 0


def test_a_secret_with_no_effect_is_told_of_state_fn():
    class NoisyOpening(Walk):
        length = 14

        def reset(self, seed=None, options=None):
            super().reset()
            return {"a": random.randrange(2), "b": random.randrange(2)}, {}

        def move(self, a, b):
            return a - b

    assert "state_fn" in refusal(exploitability, NoisyOpening(), "uniform")
    game = from_pettingzoo(NoisyOpening(), state_fn=lambda env, observations: 0)
    assert exploitability(game, "uniform") == pytest.approx(14)


def test_a_games_policy_is_not_told_to_drop_a_state_fn_in_vain():
    policy = solve(make_game("matching_pennies")).policy
    env = walk(lambda self, a, b: 0, length=1)
    assert "for a MarkovGame" in refusal(play, env, policy, state_fn=lambda env, seen: 0)
