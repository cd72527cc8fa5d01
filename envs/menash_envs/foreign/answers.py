"""Reads what a parallel environment's `reset` and `step` return, in the older API too."""

import inspect
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from menash_envs.checks import InputError
from menash_envs.foreign.notices import Notices

EVERYONE = "__all__"  # RLlib's key for an ending of the whole episode

ByAgent = dict[Any, Any]


class VectorRewardError(InputError):
    """A reward has an entry for each of several objectives."""


class StepAnswer(NamedTuple):
    observations: ByAgent
    rewards: list[float]  # one for each possible agent
    terminated: ByAgent
    truncated: ByAgent
    infos: ByAgent


class Answers:
    def __init__(self, agents: Sequence[Any]) -> None:
        self._agents = agents
        self._names = set(agents)
        self._notices = Notices()

    def of_step(self, answer: Any, acting: Mapping[Any, Any]) -> StepAnswer:
        if isinstance(answer, tuple | list) and len(answer) == 4:
            self._notices.warn(
                "older",
                "The environment's step() returns dones, as in PettingZoo's older API. Each is "
                "taken as a termination. If some are time limits, return truncations too.",
            )
            answer = *answer[:3], {}, answer[3]
        if not isinstance(answer, tuple | list) or len(answer) != 5:
            raise InputError(
                "The environment's step() must return observations, rewards, terminations, "
                f"truncations and infos, not {_brief(answer)}."
            )
        observations, rewards, terminated, truncated, infos = answer
        return StepAnswer(
            _by_agent("observations", {} if observations is None else observations),
            self._paid(_by_agent("rewards", rewards), acting),
            self._flags("terminations", terminated, acting),
            self._flags("truncations", truncated, acting),
            _by_agent("infos", infos or {}),
        )

    def _paid(self, rewards: ByAgent, acting: Mapping[Any, Any]) -> list[float]:
        """An agent that is left out is paid 0."""
        self._check_names("rewards", rewards, acting)
        return [reward_number(agent, rewards.get(agent, 0.0)) for agent in self._agents]

    def _flags(self, what: str, flags: Any, acting: Mapping[Any, Any]) -> ByAgent:
        if isinstance(flags, bool | np.bool_):
            return dict.fromkeys(self._agents, flags)
        by_agent = _by_agent(what, flags)
        if EVERYONE in by_agent:
            is_over = by_agent[EVERYONE]
            by_agent = {name: entry for name, entry in by_agent.items() if name != EVERYONE}
            by_agent |= dict.fromkeys(self._agents if is_over else (), True)
        self._check_names(what, by_agent, acting)
        return by_agent

    def _check_names(self, what: str, given: ByAgent, acting: Mapping[Any, Any]) -> None:
        if given.keys() <= self._names:
            return
        unknown = ", ".join(repr(name) for name in given if name not in self._names)
        fault = f"The environment's {what} name {unknown}, but its agents are {list(self._agents)}."
        if not acting.keys() <= given.keys():
            raise InputError(f"{fault} Use the names in possible_agents.")
        self._notices.warn(what, f"{fault} Those entries are ignored.")


class Resetter:
    """Resets an environment with a seed, in the way that it takes one."""

    def __init__(self, env: Any) -> None:
        self._env = env
        try:
            inspect.signature(env.reset).bind(seed=0)
            self._takes_seed = True
        except TypeError:
            self._takes_seed = False
        self._notices = Notices()

    def reset(self, seed: int | None, options: dict[str, Any] | None = None) -> Any:
        if options is not None:
            return self._reset_with(seed, options)
        if self._takes_seed:
            return self._env.reset(seed=seed)
        if callable(getattr(self._env, "seed", None)):
            self._env.seed(seed)
        else:
            self._notices.warn(
                "seed",
                "The environment's reset() takes no seed, so a seed does not fix its draws. Give "
                "it the parameters seed=None and options=None.",
            )
        return self._env.reset()

    def _reset_with(self, seed: int | None, options: dict[str, Any]) -> Any:
        try:
            inspect.signature(self._env.reset).bind(seed=seed, options=options)
        except TypeError:
            raise InputError(
                "The environment's reset() takes no options. Leave them out, or give it the "
                "parameters seed=None and options=None."
            ) from None
        return self._env.reset(seed=seed, options=options)


def read_reset(answer: Any) -> tuple[ByAgent, ByAgent]:
    """The observations and the infos. The older API returns the first alone."""
    if isinstance(answer, Mapping):
        answer = answer, {}
    if not isinstance(answer, tuple | list) or len(answer) != 2:
        raise InputError(
            f"The environment's reset() must return observations and infos, not {_brief(answer)}."
        )
    return _by_agent("observations", answer[0]), _by_agent("infos", answer[1] or {})


def reward_number(agent: Any, reward: Any) -> float:
    if type(reward) in (int, float) and math.isfinite(reward):  # the usual case, for speed
        return float(reward)
    if isinstance(reward, np.ndarray) and reward.size == 1:
        reward = reward.item()
    if isinstance(reward, np.ndarray | list | tuple):
        raise VectorRewardError(
            f"{agent!r} got a reward of {_brief(reward)}, but the environment must pay numbers, "
            "one to each agent. Combine the objectives into a scalar in a wrapper, for instance as "
            "a weighted sum. The manual's page on environments shows such a wrapper."
        )
    is_number = hasattr(type(reward), "__float__") and not isinstance(reward, np.ndarray | str)
    number = float(reward) if is_number else math.nan
    if not math.isfinite(number):
        raise InputError(
            f"{agent!r} got a reward of {_brief(reward)}. The environment must pay finite numbers, "
            "one to each agent. To forbid an action, give an action_mask."
        )
    return number


def _by_agent(what: str, value: Any) -> ByAgent:
    if isinstance(value, dict):
        return value
    if isinstance(value, Mapping):
        return dict(value)
    raise InputError(
        f"The environment's {what} must be a dict by the agents' names, not {_brief(value)}."
    )


def _brief(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 100 else f"{text[:100]}..."
