"""Every SuperSuit wrapper that applies to our observations, on each kind of them."""

import pickle

import numpy as np
import pettingzoo
import pytest
import supersuit as ss

from tests.games import BUILT_IN_GAMES

ANY = {
    "clip_reward": ss.clip_reward_v0,
    "delay_observations": lambda env: ss.delay_observations_v0(env, 2),
    "frame_skip": lambda env: ss.frame_skip_v0(env, 2),
    "random frame_skip": lambda env: ss.frame_skip_v0(env, (1, 3)),
    "max_observation": lambda env: ss.max_observation_v0(env, 2),
    "nan_noop": lambda env: ss.nan_noop_v0(env, 0),
    "nan_random": ss.nan_random_v0,
    "nan_zeros": ss.nan_zeros_v0,
    "pad_action_space": ss.pad_action_space_v0,
    "sticky_actions": lambda env: ss.sticky_actions_v0(env, 0.3),
    "action_lambda": lambda env: ss.action_lambda_v1(env, lambda own, _: own, lambda space: space),
    "observation_lambda": lambda env: ss.observation_lambda_v0(env, lambda x, _: x, lambda s: s),
    "reward_lambda": lambda env: ss.reward_lambda_v0(env, lambda reward: 2 * reward),
}
VECTORS = {
    "black_death": ss.black_death_v3,
    "agent_indicator": ss.agent_indicator_v0,
    "dtype": lambda env: ss.dtype_v0(env, np.float64),
    "flatten": ss.flatten_v0,
    "frame_stack": lambda env: ss.frame_stack_v2(env, 3),
    "normalize_obs": ss.normalize_obs_v0,
    "pad_observations": ss.pad_observations_v0,
    "reshape": lambda env: ss.reshape_v0(env, (*env.observation_space("player_0").shape, 1)),
}
OBSERVATIONS = {"pairs": {}, "one-hot": {"one_hot": True}, "features": {"features": True}}
CASES = [(own, name) for own in OBSERVATIONS for name in ANY]
CASES += [(own, name) for own in ("one-hot", "features") for name in VECTORS]


def make(name, observations, kind="parallel", **options):
    return pettingzoo.make(kind, f"menash/{name}-v0", **OBSERVATIONS[observations], **options)


@pytest.mark.parametrize(("observations", "wrapper"), CASES)
def test_an_episode_under_a_wrapper(observations, wrapper):
    for name in ("hu_wellman_1", "common_resource"):
        env, steps = (ANY | VECTORS)[wrapper](make(name, observations)), 0
        seen, _ = env.reset(seed=0)
        while env.agents:
            assert all(env.observation_space(own).contains(seen[own]) for own in env.agents)
            seen, *_ = env.step({own: env.action_space(own).sample() for own in env.agents})
            steps += 1
        assert 0 < steps <= env.unwrapped.game.horizon + (wrapper == "black_death")


@pytest.mark.parametrize("processes", [0, 2])
@pytest.mark.parametrize("observations", OBSERVATIONS)
def test_vectorised(observations, processes):
    one = ss.pettingzoo_env_to_vec_env_v1(make("matching_pennies", observations, horizon=3))
    env = ss.concat_vec_envs_v1(one, 4, num_cpus=processes, base_class="gymnasium")
    env.reset(seed=0)
    for step in range(1, 7):
        _, rewards, _, truncated, _ = env.step(np.zeros(8, np.int64))
        assert rewards.tolist() == [1, -1] * 4 and truncated.all() == (step % 3 == 0)
    env.close()


@pytest.mark.parametrize("name", BUILT_IN_GAMES)
def test_a_pickled_environment_goes_on_as_the_original_does(name):
    env = make(name, "features", render_mode="ansi")
    env.reset(seed=5)
    twin = pickle.loads(pickle.dumps(env))
    while env.agents:
        actions = dict.fromkeys(env.agents, 1)
        assert (twin.step(actions)[1], twin.render()) == (env.step(actions)[1], env.render())
    assert pickle.loads(pickle.dumps(make(name, "pairs", "aec"))).possible_agents
