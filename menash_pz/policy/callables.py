"""A user's function as an agent, and the protocol that it is called by.

The first argument is the observation. Any other is filled by its name: the agent's name for
`agent`, and the action mask for `action_mask`. It returns probabilities, or one action. If it has a
method `reset()`, that is called before each episode.
"""

import functools
import inspect
import re
import warnings
from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np
from pettingzoo import AECEnv, ParallelEnv

from menash_envs.checks import (
    Bools,
    Floats,
    InputError,
    distributions,
    float_array,
    without_half_precision,
)
from menash_envs.model.action_list import ActionList

ILLEGAL_MASS_TOLERANCE = 1e-9

_FOR_THE_NAME = re.compile(r"_*(agent|agent_?(id|name)|(player_)?name)")
_FOR_THE_MASK = re.compile(r".*(mask|legal|valid|avail|allow).*|m|_.*")


class Batched:
    """See `batched`."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return self.function(*arguments, **options)


def batched(function: Callable[..., Any]) -> Batched:
    """Mark an agent that answers for many observations at once, as a network does.

    Args:
        function: is called as `function(observations)` or `function(observations, action_masks)`,
            with a leading axis on both. It returns probabilities (n, A) or actions (n,).

    Returns:
        An agent, which can be given wherever a policy can.
    """
    return Batched(function)


class CallableAgent:
    def __init__(self, agent: Callable[..., Any], name: Any, actions: ActionList) -> None:
        self.is_batched = isinstance(agent, Batched)
        self._actions = actions
        self._first_action = actions.start
        self._function = agent.function if isinstance(agent, Batched) else agent
        self._name = name
        self._parameters = _filled_parameters(self._function)
        self._reset = _reset_method(self._function)

    def reset(self) -> None:
        """Call it before each episode."""
        if self._reset is not None:
            self._reset()

    def strategies(self, observations: Any, legal: Bools) -> Floats:
        """The probabilities (n, A), for n observations and their masks."""
        masks = legal.astype(np.int8)
        if self.is_batched:
            answers = self._read(self._ask(_stacked(observations), masks), legal.shape)
        else:
            answers = np.array(
                [self._read(self._ask(*seen), legal.shape[1:]) for seen in zip(observations, masks)]
            )
        faulty = np.flatnonzero((answers * ~legal > ILLEGAL_MASS_TOLERANCE).any(axis=1))
        if len(faulty):
            index = faulty[0]
            raise InputError(
                f"An agent plays an illegal action on observing {observations[index]}, where the "
                f"legal ones are {np.flatnonzero(legal[index]).tolist()}. Let it take the "
                "action_mask as its second argument, and give masked actions probability 0."
            )
        return distributions("an agent's answer", answers * legal)

    def _ask(self, observation: Any, mask: Any) -> Any:
        arguments = [observation]
        options = {}
        for parameter in self._parameters:
            value = self._name if _FOR_THE_NAME.fullmatch(parameter.name) else mask
            if parameter.kind is parameter.POSITIONAL_ONLY:
                arguments.append(value)
            else:
                options[parameter.name] = value
        answer = self._function(*arguments, **options)
        return answer.detach().cpu().numpy() if hasattr(answer, "detach") else answer

    def _read(self, answer: Any, shape: tuple[int, ...]) -> Floats:
        if self._actions.is_compound and len(shape) == 1:
            number = self._actions.number(answer)
            answer = answer if number is None else number
        numbers = float_array("an agent's answer", without_half_precision(answer))
        count = shape[-1]
        if numbers.shape == shape:
            return numbers.copy()
        if numbers.shape != shape[:-1] or np.asarray(answer).dtype.kind not in "iu":
            found = f"shape {numbers.shape}" if numbers.ndim else repr(answer)
            raise InputError(
                f"An agent returned {found}; return {count} probabilities, or one integer action"
                + (f", for each of the {shape[0]} observations" if self.is_batched else "")
                + "."
            )
        chosen = (numbers - self._first_action)[..., None] == np.arange(count)
        if not chosen.any(axis=-1).all():
            last = self._first_action + count - 1
            raise InputError(
                f"An agent returned {answer}; actions run from {self._first_action} to {last}."
            )
        return np.array(chosen, np.float64)


def remembers_for_one_seat(agent: Any) -> bool:
    """Whether it has `reset()`, and is not told which seat it is asked for."""
    function = agent.function if isinstance(agent, Batched) else agent
    names = [parameter.name for parameter in _filled_parameters(function)]
    return _reset_method(function) is not None and not any(map(_FOR_THE_NAME.fullmatch, names))


def _filled_parameters(function: Any) -> list[inspect.Parameter]:
    """After the first: those that are required, or that default to None and are named as ours."""
    try:  # a torch module takes what its `forward` takes
        signature = inspect.signature(getattr(function, "forward", function))
    except (TypeError, ValueError):
        return []
    parameters = list(signature.parameters.values())
    filled = [
        parameter
        for parameter in parameters[1:]
        if parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
        if parameter.default is parameter.empty
        or (
            parameter.default is None
            and ("mask" in parameter.name or _FOR_THE_NAME.fullmatch(parameter.name))
        )
    ]
    masks = [parameter for parameter in filled if not _FOR_THE_NAME.fullmatch(parameter.name)]
    if not parameters or any(parameter.default is parameter.empty for parameter in masks[1:]):
        raise InputError(
            f"An agent takes {signature}, which cannot be filled. Let it take the observation, and "
            "then action_mask or agent (its name) or both."
        )
    if masks and not _FOR_THE_MASK.fullmatch(masks[0].name):
        warnings.warn(
            f"An agent's parameter {masks[0].name!r} is given the action mask. Name it action_mask "
            "to say so, or agent to get the agent's name.",
            stacklevel=2,
        )
    return [parameter for parameter in filled if parameter not in masks[1:]]


def _reset_method(function: Any) -> Callable[[], Any] | None:
    """The agent's own, or that of the object whose method it is."""
    while isinstance(function, functools.partial):
        function = function.func
    owner = function.__self__ if inspect.ismethod(function) else function
    reset = getattr(owner, "reset", None)
    if not callable(reset) or isinstance(owner, ParallelEnv | AECEnv | gymnasium.Env):
        return None
    try:
        inspect.signature(reset).bind()
    except TypeError:
        warnings.warn(
            "An agent's reset() takes arguments, so it is not called between episodes.",
            stacklevel=2,
        )
        return None
    method: Callable[[], Any] = reset
    return method


def _stacked(observations: Any) -> Any:
    if isinstance(observations[0], dict):
        return {
            name: _stacked([observation[name] for observation in observations])
            for name in observations[0]
        }
    return np.asarray(observations)
