"""Environments of many shapes, each against its rules or its values worked out by hand."""

import random

import numpy as np
import pettingzoo
import pytest
from gymnasium import spaces
from pettingzoo.utils import wrappers

from menash_envs import InputError, MarkovGameEnv, make_game
from menash_pz import evaluate, exploitability, solve
from tests.envs.foreign.listing.comparing import assert_rules, listed, walk
from tests.foreign import DiceRace, Escape, InTurn, Together


def test_an_environment_like_the_tutorials(monkeypatch):
    def shown(game, state):
        return game.appearance.observation(state, 0)["observation"]

    def rules(step, seen, a, b):
        runner, guard, door = seen[0] + 2 * a - 1, seen[1] + 2 * b - 1, seen[2]
        if step == 5:
            return [(1, None, 0)]
        if guard == 1 and runner in (0, 2):
            return [(1, None, -1)]
        return [(1, None, 1) if runner == door else (1, (runner, guard, door), 0)]

    monkeypatch.setattr("tests.envs.foreign.listing.comparing.shown", shown)
    game = listed(Escape())
    assert_rules(game, {(0, 3, door): 1 / 3 for door in (2, 3, 4)}, rules, horizon=6)
    assert game.agents == ("runner", "guard")


@pytest.mark.parametrize("is_wrapped", [False, True])
def test_turns_with_dice(is_wrapped):
    env = DiceRace()
    if is_wrapped:
        env = wrappers.OrderEnforcingWrapper(wrappers.AssertOutOfBoundsWrapper(env))
    game = listed(env)
    # If a steps, b must roll: 2/3 - 1/3. If a rolls and misses, b steps, and a must roll again.
    after_a_miss = min(1 / 3 - 2 / 3, -1 / 3 + 2 / 3 * (1 / 3 - 2 / 3 * 1 / 3))
    assert solve(game).values[0] == pytest.approx(max(1 / 3, 1 / 3 + 2 / 3 * after_a_miss))
    assert game.horizon == 4
    assert game.state_name(0) == "a to move: [0, 0]"


def test_three_players_who_leave_one_by_one():
    def pay(moves):
        return {"xyz"[len(moves) - 1]: 1 + sum(moves)}

    game = listed(InTurn("xyz", pay, lambda agent, moves: tuple(moves), leave=True))
    assert solve(game).values == pytest.approx((2, 3, 4))
    assert evaluate(game, "uniform").values == pytest.approx((1.5, 2, 2.5))


def test_an_agent_that_joins_and_one_that_leaves():
    def pay(history):
        return {name: 1 + action for name, action in history[-1].items()}

    env = Together(pay, 3, seated=lambda time: ("x", "xy", "y")[time])
    assert solve(listed(env)).values == pytest.approx((4, 4))


@pytest.mark.parametrize(
    ("space", "number"),
    [
        (spaces.Discrete(3, start=-1), int),
        (spaces.MultiDiscrete([2, 3]), lambda action: action[0] + action[1] - 2),
        (spaces.MultiBinary(2), lambda action: int(action.sum()) - 1),
        (spaces.Tuple([spaces.Discrete(2)] * 2), lambda action: action[0] - action[1]),
        (spaces.Dict({"up": spaces.Discrete(2)}), lambda action: 2 * action["up"] - 1),
    ],
)
def test_compound_and_shifted_actions(space, number):
    def pay(history):
        won = 3 * number(history[-1]["x"]) - number(history[-1]["y"])
        return {"x": won, "y": -won}

    game = listed(Together(pay, 2, space))
    assert solve(game).values[0] == pytest.approx(4)
    assert MarkovGameEnv(game).action_space("x") == space


def test_masks_in_the_infos():
    def move(self, a, b):
        assert a or not self.x
        self.x = a
        return a - b

    env = walk(move, info=lambda self: {"action_mask": np.array([not self.x, 1], np.int8)})
    game = listed(env)
    assert_rules(game, {0: 1}, lambda step, x, a, b: [(1, a, a - b)])
    assert game.legal[0, 1].tolist() == [[False, True]] * 2


def test_a_state_that_shows_less_than_the_observations():
    def begin(self, seed):
        self.x = random.randrange(2)

    env = walk(lambda self, a, b: 1 if a == self.x else -1, begin, 1, state=lambda self: 0)
    assert solve(listed(env)).values[0] == pytest.approx(1)


def test_a_wrapper_that_changes_a_built_in_game():
    class Doubled(wrappers.BaseParallelWrapper):
        def step(self, actions):
            seen, rewards, *rest = super().step(actions)
            return seen, {agent: 2 * reward for agent, reward in rewards.items()}, *rest

    game = make_game("random_zero_sum", states=3, horizon=3)
    doubled = listed(Doubled(MarkovGameEnv(game)))
    assert solve(doubled).values[0] == pytest.approx(2 * solve(game).values[0])
    assert exploitability(doubled, "uniform") == pytest.approx(2 * exploitability(game, "uniform"))


def test_supersuit_wrappers():
    supersuit = pytest.importorskip("supersuit")
    game = make_game("matrix", payoffs=[[3, -1], [-2, 1]], horizon=2)
    env = supersuit.reward_lambda_v0(MarkovGameEnv(game, one_hot=True), lambda reward: 7 * reward)
    assert solve(listed(supersuit.dtype_v0(env, np.float64))).values[0] == pytest.approx(2)


@pytest.mark.parametrize("form", ["parallel", "aec"])
def test_rock_paper_scissors(form):
    game = listed(pettingzoo.make(form, "classic/rps-v2"))
    assert (game.horizon, game.num_states, game.is_zero_sum) == (15, 10, True)
    assert exploitability(game, lambda seen: 0) == pytest.approx(30)


@pytest.mark.slow
def test_tic_tac_toe():
    game = listed(pettingzoo.make("aec", "classic/tictactoe-v3"))
    assert (game.horizon, game.num_states) == (9, 4520)
    assert exploitability(game, "uniform") == pytest.approx(1.9196593915, abs=1e-10)
    assert solve(game).values == pytest.approx((0, 0))


@pytest.mark.slow
def test_connect_four_is_refused_by_an_estimate():
    with pytest.raises(InputError, match=r"too large to list: [\d,]+ random episodes"):
        listed(pettingzoo.make("aec", "classic/connect_four-v3"))
