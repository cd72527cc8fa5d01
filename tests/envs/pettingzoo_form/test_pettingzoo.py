from functools import partial

import numpy as np
import pettingzoo
import pytest
from pettingzoo import test as conformance

from menash_envs import InputError, MarkovGameEnv, make_game
from tests import oracles
from tests.games import BUILT_IN_GAMES, awkward_game


@pytest.mark.parametrize("one_hot", [False, True])
@pytest.mark.parametrize("name", BUILT_IN_GAMES)
def test_pettingzoos_own_tests_pass(name, one_hot):
    parallel, aec = (
        partial(pettingzoo.make, kind, f"menash/{name}-v0", one_hot=one_hot)
        for kind in ("parallel", "aec")
    )
    conformance.parallel_api_test(parallel(), num_cycles=30)
    conformance.api_test(aec(), num_cycles=30)
    conformance.seed_test(aec, num_cycles=30)
    conformance.parallel_seed_test(parallel, num_cycles=30)
    conformance.state_test(aec(), parallel(), num_cycles=10)
    if not one_hot:
        conformance.render_test(aec)


def test_max_cycles_sets_the_horizon():
    assert pettingzoo.make("parallel", "menash/soccer-v0", max_cycles=4).game.horizon == 4


def test_outcomes_come_with_their_probabilities():
    game = make_game("random_zero_sum", horizon=2, states=3)
    env, counts = MarkovGameEnv(game), np.zeros((3, 3))
    for seed in range(9000):
        env.reset(seed=seed)
        start = env.state()
        env.step({"player_0": 1, "player_1": 2})
        counts[start, env.state()] += 1
    expected = [[p / 3 for p, _, _ in oracles.outcomes(game, 0, state, 5)] for state in range(3)]
    np.testing.assert_allclose(counts / 9000, expected, atol=0.015)


def test_a_masked_action_is_replaced_and_flagged():
    env = MarkovGameEnv(make_game("oshi_zumo", coins=3))
    _, infos = env.reset(seed=0)
    assert infos["player_0"]["action_mask"].tolist() == [0, 1, 1, 1]
    *_, infos = env.step({"player_0": 0, "player_1": 2})
    assert [info["illegal_action"] for info in infos.values()] == [True, False]
    assert env.game.state_name(env.state()) == "Ring(coins=(2, 1), wrestler=-1)"


def test_misuse_is_named():
    env = MarkovGameEnv(awkward_game())
    with pytest.raises(InputError, match="call reset"):
        env.step({})
    env.reset()
    with pytest.raises(InputError, match="from 0 to 2"):
        env.step({"player_0": 3, "player_1": 0})


def test_soccer_renders_its_pitch():
    env = MarkovGameEnv(make_game("soccer"), render_mode="ansi")
    env.reset(seed=0)
    pitch = [line.replace("*", "").split() for line in env.render().splitlines()[1:]]
    assert ["".join(line) for line in pitch] == ["#.....#", "a.B...b", "a...A.b", "#.....#"]
