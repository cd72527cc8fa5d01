"""Stable-Baselines3's models as agents, against what their own `predict` does in real episodes."""

import numpy as np
import pettingzoo
import pytest
import torch
from gymnasium import spaces
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.env_checker import check_env

from menash_envs import InputError, make_game
from menash_pz import cross_play, evaluate, exploitability, play, seat_env
from tests.cli.running import numbers_from
from tests.envs.foreign.listing.comparing import Walk

GAME = make_game("oshi_zumo", coins=4)  # which has masks


def opinionated(kind, env, policy="MlpPolicy"):
    """Untrained, but far from uniform."""
    model = kind(policy, env, seed=0, **{"buffer_size": 10} if kind is DQN else {})
    with torch.no_grad():
        for weights in model.policy.parameters():
            weights += 0.3 * torch.randn_like(weights)
    return model


def real_returns(model, env, episodes):
    returns = np.zeros(episodes)
    for episode in range(episodes):
        observation, _ = env.reset(seed=episode)
        is_over = False
        while not is_over:
            masks = {"action_masks": env.action_masks()} if isinstance(model, MaskablePPO) else {}
            action, _ = model.predict(observation, deterministic=isinstance(model, DQN), **masks)
            observation, reward, terminated, truncated, _ = env.step(action)
            is_over = terminated or truncated
            returns[episode] += reward
    return returns


@pytest.mark.parametrize(
    ("kind", "shown"), [(PPO, {"features": True}), (MaskablePPO, {}), (DQN, {"one_hot": True})]
)
def test_a_model_is_judged_as_it_really_plays(kind, shown):
    env = seat_env(GAME, "player_1", "uniform", **shown)
    check_env(env)
    model = opinionated(kind, env)
    exact = evaluate(GAME, ["uniform", model]).values[1]
    for returns in (
        real_returns(model, env, 1500),
        play(GAME, ["uniform", model], 1500, seed=0).returns[:, 1],
    ):
        assert abs(returns.mean() - exact) < 4 * returns.std() / np.sqrt(1500)
    assert abs(exact) > 0.1  # uniform play would get 0
    assert cross_play(GAME, {"model": model}).gaps["model"] == exploitability(GAME, model.predict)


def test_a_model_from_someone_elses_environment():
    game = pettingzoo.make("parallel", "classic/rps-v2", max_cycles=2)
    env = seat_env(game, "player_0", lambda seen: 0)
    model = opinionated(PPO, env)
    returns = real_returns(model, env, 1000)
    exact = evaluate(game, [model, lambda seen: 0]).values[0]
    assert abs(returns.mean() - exact) < 4 * returns.std() / np.sqrt(1000)


def test_a_model_that_does_not_fit_is_refused():
    env = seat_env(GAME, "player_0", "uniform", features=True)
    with pytest.raises(InputError, match="was trained on Box"):
        exploitability(make_game("soccer"), PPO("MlpPolicy", env))
    with pytest.raises(InputError, match="remembers"):
        exploitability(GAME, RecurrentPPO("MlpLstmPolicy", env))


def test_the_script(tmp_path):
    lines = numbers_from("stable_baselines_best_response.py", 16_000, folder=tmp_path)
    assert lines[0][2] == 0 < lines[1][2]
    assert all(uniform < learned <= best for uniform, learned, best in lines)


def test_a_model_that_was_trained_on_pictures_plays_where_it_was_trained():
    class Camera(Walk):
        def observation_space(self, agent):
            return spaces.Box(0, 255, (4, 5, 3), np.uint8)

        def begin(self, seed):
            self.x = np.zeros((4, 5, 3), np.uint8)

        def move(self, a, b):
            return 1

    model = PPO("MlpPolicy", seat_env(Camera(), "a", "uniform"))
    assert play(Camera(), [model, "uniform"], 2, seed=0).means == (3, -3)
