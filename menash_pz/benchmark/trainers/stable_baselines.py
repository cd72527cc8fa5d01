"""Stable-Baselines3's MaskablePPO in self-play. To benchmark another library, copy this file.

One network plays all seats, which it tells apart by their features. To the library, each seat of
each copy of the game is an environment of its own.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces
from sb3_contrib import MaskablePPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecEnv

from menash_pz.benchmark.trainers.one_thread import seeded_on_one_thread
from menash_pz.benchmark.trainers.ppo_options import ROLLOUT_STEPS, PPOTrainer
from menash_pz.policy.callables import batched


@dataclass(eq=False)
class SharedPPO(PPOTrainer):
    """One actor and one critic serve all seats."""

    learning_rate: float = 0.008
    entropy: float = 0.3

    def start(self, make_env: Callable[..., Any], seed: int) -> None:
        self._rng = np.random.default_rng(seed)
        envs = make_env(features=True, num_envs=self.copies)
        self._seats = SeatsAsEnvs(envs)
        self._steps = 0
        with seeded_on_one_thread(self._fresh_seed()):
            self._model = MaskablePPO(
                "MlpPolicy",
                self._seats,
                learning_rate=lambda _: self.fade(self._steps) * self.learning_rate,
                n_steps=ROLLOUT_STEPS,
                batch_size=ROLLOUT_STEPS * self._seats.num_envs,
                n_epochs=self.epochs,
                gamma=envs.game.discount,
                gae_lambda=self.gae_lambda,
                policy_kwargs={"net_arch": [self.width] * 2},
                device="cpu",
            )
        self._model.set_logger(Logger(None, []))  # the usual one makes a folder for each call

    def train(self, episodes: int) -> None:
        target = self._seats.episodes + episodes
        with seeded_on_one_thread(self._fresh_seed()):
            while self._seats.episodes < target:
                self._model.ent_coef = self.entropy_after(self._steps)
                self._model.learn(1, reset_num_timesteps=False)  # one batch
                self._steps += self.batch

    def agents(self) -> Any:
        policy = self._model.policy

        def probabilities(observations: Any, action_masks: Any) -> Any:
            masks = self._seats.padded(action_masks)
            tensors, _ = policy.obs_to_tensor(observations)
            logits = policy.get_distribution(tensors, masks).distribution.logits
            return logits[:, : action_masks.shape[1]].double().softmax(1)

        return batched(probabilities)

    def memory(self) -> int:
        """The weights, their gradients, and Adam's two moments."""
        return 4 * sum(int(weights.nbytes) for weights in self._model.policy.parameters())

    def _fresh_seed(self) -> int:
        return int(self._rng.integers(2**31))


class SeatsAsEnvs(VecEnv):  # type: ignore[misc]
    """A `VectorGameEnv` as the library's `VecEnv`: all copies of one seat, then the next seat's."""

    def __init__(self, envs: Any) -> None:
        self._envs = envs
        self._seats = envs.possible_agents
        self._most_actions = max(envs.game.action_counts)
        self.episodes = 0
        super().__init__(
            len(self._seats) * envs.num_envs,
            envs.observation_space(self._seats[0]),
            spaces.Discrete(self._most_actions),
        )

    def padded(self, masks: Any) -> Any:
        """A seat with fewer actions than the others has the rest masked."""
        return np.pad(masks.astype(np.bool_), [(0, 0), (0, self._most_actions - masks.shape[1])])

    def reset(self) -> Any:
        observations, self._infos = self._envs.reset()
        return self._joined(observations)

    def step_async(self, actions: Any) -> None:
        self._actions = dict(zip(self._seats, np.split(actions, len(self._seats))))

    def step_wait(self) -> tuple[Any, Any, Any, list[dict[str, Any]]]:
        observations, rewards, terminated, truncated, self._infos = self._envs.step(self._actions)
        is_done = self._joined(terminated) | self._joined(truncated)
        self.episodes += int(is_done[: self._envs.num_envs].sum())
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        if self._envs.game.clock.is_endless:  # only then is anything earned past a truncation
            final = self._joined({seat: info["final_obs"] for seat, info in self._infos.items()})
            for index in np.flatnonzero(self._joined(truncated)):
                infos[index] = {"terminal_observation": final[index], "TimeLimit.truncated": True}
        return self._joined(observations), self._joined(rewards), is_done, infos

    def env_method(self, method_name: str, *arguments: Any, **options: Any) -> Any:
        """The library calls it for the masks alone."""
        assert method_name == "action_masks"
        masks = {seat: self.padded(info["action_mask"]) for seat, info in self._infos.items()}
        return self._joined(masks)

    def has_attr(self, attr_name: str) -> bool:
        return attr_name == "action_masks"

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self._envs.single, attr_name)] * int(self.num_envs)

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        raise AttributeError("The copies have no attributes of their own.")

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [False] * int(self.num_envs)

    def close(self) -> None:
        self._envs.close()

    def _joined(self, by_seat: dict[Any, Any]) -> Any:
        return np.concatenate([by_seat[seat] for seat in self._seats])
