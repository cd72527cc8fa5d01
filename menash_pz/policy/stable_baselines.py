"""A Stable-Baselines3 model as an agent. Nothing here imports that library, or torch."""

import inspect
from typing import Any

import numpy as np
from gymnasium import spaces

from menash_envs.checks import Floats, InputError
from menash_pz.policy.callables import Batched


def as_agent(agent: Any) -> Any:
    """A model, or its `predict`, becomes an agent. Anything else is returned as it is."""
    owner = agent.__self__ if inspect.ismethod(agent) and agent.__name__ == "predict" else agent
    bases = {f"{base.__module__}.{base.__name__}" for base in type(owner).__mro__}
    is_model = "stable_baselines3.common.base_class.BaseAlgorithm" in bases
    return ModelAgent(owner) if is_model else agent


class ModelAgent(Batched):
    """An actor-critic model plays its probabilities, and a Q-network its greedy action.

    A model that knows no masks has its masked actions played as the lowest legal one, as they were
    when it was trained in `seat_env`.
    """

    def __init__(self, model: Any) -> None:
        super().__init__(self._probabilities)
        self._model = model
        self.observation_space: spaces.Space[Any] = model.observation_space
        name = type(model).__name__
        if not isinstance(model.action_space, spaces.Discrete):
            raise InputError(f"This {name} acts in {model.action_space}; train it in seat_env.")
        if hasattr(model.policy, "lstm_actor"):
            raise InputError(
                f"{name} remembers, so it cannot be judged exactly. To play it, wrap its predict "
                "in an object that carries its state, and has reset()."
            )

    def check_observes(self, space: spaces.Space[Any]) -> None:
        if not self.observes(space):
            raise InputError(
                f"This {type(self._model).__name__} was trained on {self.observation_space}, but "
                f"the environment shows {space}. Use the game and options that it was trained on."
            )

    def observes(self, space: spaces.Space[Any]) -> bool:
        return self.observation_space in (space, _channels_first(space))

    def _probabilities(self, observations: Any, action_masks: Any) -> Floats:
        legal = np.asarray(action_masks, np.bool_)
        normaliser = self._model.get_vec_normalize_env()
        if normaliser is not None:
            observations = normaliser.normalize_obs(observations)
        if self._model.action_space.n != legal.shape[1]:
            raise InputError(
                f"This {type(self._model).__name__} has {self._model.action_space.n} actions, but "
                f"its seat has {legal.shape[1]}. Give it a seat that it was trained for."
            )
        probabilities = self._stated(observations, legal)
        masked_share = np.where(legal, 0.0, probabilities).sum(axis=1)
        probabilities[~legal] = 0.0
        probabilities[np.arange(len(legal)), legal.argmax(axis=1)] += masked_share
        normalised: Floats = probabilities / probabilities.sum(axis=1, keepdims=True)
        return normalised

    def _stated(self, observations: Any, legal: Any) -> Floats:
        policy = self._model.policy
        if not hasattr(policy, "get_distribution"):
            actions, _ = self._model.predict(observations, deterministic=True)
            one_hot: Floats = np.eye(legal.shape[1])[actions]
            return one_hot
        policy.set_training_mode(False)
        tensors, _ = policy.obs_to_tensor(observations)
        if "action_masks" in inspect.signature(policy.get_distribution).parameters:
            distribution = policy.get_distribution(tensors, action_masks=legal)
        else:
            distribution = policy.get_distribution(tensors)
        return np.array(distribution.distribution.probs.detach().cpu().numpy(), np.float64)


def _channels_first(space: spaces.Space[Any]) -> spaces.Space[Any]:
    """The library turns pictures round like this for training, and again when it is shown one."""
    if isinstance(space, spaces.Dict):
        return spaces.Dict({name: _channels_first(part) for name, part in space.items()})
    if isinstance(space, spaces.Box) and space.dtype == np.uint8 and len(space.shape) == 3:
        height, width, channels = space.shape
        return spaces.Box(0, 255, (channels, height, width), np.uint8)
    return space
