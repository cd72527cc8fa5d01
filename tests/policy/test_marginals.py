"""A policy's marginals with no model, and its play at steps where a state was never met."""

import numpy as np
import pettingzoo
import pytest

from menash_envs import InputError, make_game
from menash_pz import Policy, SelfPlay, evaluate
from tests.envs.foreign.listing.comparing import walk
from tests.foreign import SKEWED


@pytest.fixture(scope="module")
def skewed():
    return SelfPlay(walk(lambda self, a, b: SKEWED[a, b], length=2), seed=0).train(3000).policy


def test_they_are_read_by_step_and_state(skewed):
    state = {"a": 0, "b": 0}
    np.testing.assert_allclose(skewed.marginals["a"][1, state], [3 / 7, 4 / 7], atol=0.01)
    np.testing.assert_allclose(skewed.marginals["b"][1, state], [2 / 7, 5 / 7], atol=0.01)
    assert (1, state) in skewed.marginals["a"]
    with pytest.raises(InputError, match="a step and a state"):
        skewed.marginals["a"][0]


def test_they_can_be_iterated_after_saving(skewed, tmp_path):
    skewed.save(tmp_path / "policy.npz")
    marginal = Policy.load(tmp_path / "policy.npz").marginals["a"]
    assert [step for step, _ in marginal] == [0, 1]
    for (step, _), strategy in marginal.items():
        np.testing.assert_array_equal(strategy, skewed.distribution("a", step, {"a": 0, "b": 0}))


def test_they_keep_to_the_masks_of_a_state_that_was_never_met():
    env = pettingzoo.make("aec", "classic/tictactoe-v3")
    policy = SelfPlay(env, seed=0, state_fn=lambda env, observations: observations).train(1).policy
    env.reset()
    for action in (0, 8, 4, 2):
        env.step(action)
    observations = {agent: env.observe(agent) for agent in env.agents}
    with pytest.warns(UserWarning, match="never met"):
        strategy = policy.marginals["player_1"][4, observations]
    np.testing.assert_allclose(strategy, observations["player_1"]["action_mask"] / 5)


def test_a_state_plays_as_at_the_nearest_step_where_it_was_met():
    game = make_game("random_zero_sum", horizon=6, states=2, actions=2, stationary=True)
    table = np.eye(4)[[0, 3]]
    policy = Policy.on_game(game, np.array([1, 5]), np.array([0, 0]), table)
    shared = policy.replaced(shares_steps=True)
    expected = [[1, 0]] * 4 + [[0, 1]] * 2  # step 3 is as near to both, and takes the earlier
    np.testing.assert_array_equal(shared.marginals["player_0"][:, 0], expected)
    assert [shared.distribution("player_0", step, 0).tolist() for step in range(6)] == expected
    assert (shared.marginals["player_0"][:, 1] == 0.5).all()
    assert (
        evaluate(game, shared).values
        == evaluate(game, Policy.from_joint(game, shared.joint)).values
    )
    assert evaluate(game, shared).values != evaluate(game, policy).values
