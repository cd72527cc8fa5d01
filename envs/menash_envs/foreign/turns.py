"""An AEC environment, stepped like a parallel one: by turns, or by rounds if it allows that.

PettingZoo's own conversions fail when an agent leaves before the others.
"""

from collections.abc import Mapping
from typing import Any

import gymnasium
from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils import conversions, wrappers

from menash_envs.checks import InputError
from menash_envs.foreign.accounts import Accounts
from menash_envs.foreign.answers import ByAgent, Resetter
from menash_envs.model.game import MarkovGame
from menash_envs.model.state_keys import quick_digest
from menash_envs.pettingzoo_form.parallel_env import MarkovGameEnv

_CHECKS = (
    wrappers.OrderEnforcingWrapper,
    wrappers.AssertOutOfBoundsWrapper,
    wrappers.TerminateIllegalWrapper,
)
_NEEDED = ("agents", "agent_selection", "rewards", "terminations", "truncations", "infos")


class FalseMarkError(InputError):
    """A round of an environment that is marked `is_parallelizable` was not one of sealed moves."""

    def __init__(self, evidence: str) -> None:
        self.fault = f"The environment's metadata says is_parallelizable, but {evidence}."
        super().__init__(f"{self.fault} Remove that entry.")

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, self.args


class Turns(ParallelEnv[Any, Any, Any]):
    """Attributes:
    one_at_a_time: whether each turn is a step, and not each round.
    agents: those who are not done.
    mover: the agent whose turn it is.
    """

    def __init__(self, aec: Any, one_at_a_time: bool, is_sealed: bool = False) -> None:
        """A round `is_sealed` if all its moves are chosen first, whatever the agents see."""
        self._is_sealed = is_sealed
        self._opening: ByAgent = {}  # what the reset paid, which the first step passes on
        self._watched: tuple[Any, float] | None = None  # see `paid_meanwhile`
        self.aec = aec
        self.one_at_a_time = one_at_a_time
        self._resetter = Resetter(aec)
        self._accounts = Accounts(aec)
        self._has_an_afterlife = any(map(_acts_after_the_end, layers_of(aec)))

    def __getattr__(self, name: str) -> Any:
        if name == "aec":  # while it is being unpickled
            raise AttributeError(name)
        return getattr(self.aec, name)

    @property
    def unwrapped(self) -> Any:
        return self.aec.unwrapped

    def action_space(self, agent: Any) -> Any:
        return self.aec.action_space(agent)

    def observation_space(self, agent: Any) -> Any:
        return self.aec.observation_space(agent)

    def state(self) -> Any:
        return self.aec.state()

    def render(self) -> Any:
        return self.aec.render()

    def close(self) -> None:
        self.aec.close()

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[Any, Any]:
        # PettingZoo clears this when the last agents leave, which we do not wait for.
        vars(self.aec.unwrapped).pop("_skip_agent_selection", None)
        self._resetter.reset(seed, options)
        is_first = "mover" not in vars(self)
        for name in _NEEDED:
            if is_first and not hasattr(self.aec, name):
                raise InputError(
                    f"The AEC environment has no {name} after reset(). Set {', '.join(_NEEDED)} "
                    "there. In place of the older API's dones, keep terminations and truncations."
                )
        self._opening = {}
        self._accounts.open(self._opening)
        self._retire(self._opening, {}, {})
        return self._observe()

    def step(self, actions: dict[Any, Any]) -> tuple[Any, Any, Any, Any, Any]:
        rewards = self._opening
        self._opening = {}
        terminated: dict[Any, bool] = {}
        truncated: dict[Any, bool] = {}
        waiting = [self.mover] if self.one_at_a_time else list(self.agents)
        first = self.mover
        while self.mover in waiting and self.mover in self.agents:
            if self.mover != first and not self._is_sealed:
                self._check_is_sealed()
            waiting.remove(self.mover)
            before = self._accounts.before_move(self.mover)
            self.aec.step(actions[self.mover])
            self._accounts.after_move(self.mover, before, rewards)
            self._retire(rewards, terminated, truncated)
        if any(agent in self.agents for agent in waiting):
            raise FalseMarkError("its agents do not move once each a round")
        observations, infos = self._observe()
        if self._has_an_afterlife and not self.agents and self._plays_on(rewards):
            terminated = {}
            truncated = {}
            observations, infos = self._observe()
        return observations, rewards, terminated, truncated, infos

    def look(self) -> tuple[Any, Any]:
        """Catch up with steps that someone else has made."""
        self._read_turn({}, {})
        return self._observe()

    def paid_meanwhile(self, is_first_turn: bool) -> ByAgent:
        """Call it on every turn, while someone else steps. It keeps the accounts as `step` does."""
        paid: ByAgent = {}
        if is_first_turn:
            self._opening = {}
            self._accounts.open(self._opening)
        elif self._watched is not None:
            paid = self._opening
            self._opening = {}
            self._accounts.after_move(*self._watched, paid)
        self._read_turn({}, {})
        self._settle(self._opening if is_first_turn else paid)
        self._watched = None
        if self.mover in self.agents:
            self._watched = self.mover, self._accounts.before_move(self.mover)
        return paid

    def _observe(self) -> tuple[Any, Any]:
        aec = self.aec
        observations = {agent: self._observation_of(agent) for agent in self._listed}
        infos = dict(aec.infos)
        if not (self.one_at_a_time or self._is_sealed):
            later = (agent for agent in self.agents if agent != self.mover)
            self._views = {agent: _view(observations[agent], infos.get(agent)) for agent in later}
        return observations, infos

    def _observation_of(self, agent: Any) -> Any:
        """The usual loop observes only the mover, so an agent that waits may have no view yet."""
        try:
            return self.aec.observe(agent)
        except (LookupError, AttributeError):
            if agent == self.mover or not self.one_at_a_time:
                raise
            return None

    def _check_is_sealed(self) -> None:
        """The mover must see what it saw when the round began."""
        info = self.aec.infos.get(self.mover)
        view = _view(self.aec.observe(self.mover), info)
        if view == self._views[self.mover]:
            return
        is_noisy = _view(self.aec.observe(self.mover), info) != view  # so no two looks agree
        if not is_noisy:
            raise FalseMarkError(f"what {self.mover!r} sees or may do changes within a round")

    def _read_turn(self, terminated: dict[Any, bool], truncated: dict[Any, bool]) -> None:
        """Each attribute is read once, since that is slow through PettingZoo's wrappers."""
        aec = self.aec
        terminations = aec.terminations
        truncations = aec.truncations
        terminated.update(terminations)
        truncated.update(truncations)
        self.mover = aec.agent_selection
        self._listed = tuple(aec.agents)
        self.agents = [
            agent
            for agent in self._listed
            if not (terminations.get(agent, True) or truncations.get(agent))
        ]

    def _retire(self, rewards: ByAgent, terminated: ByAgent, truncated: ByAgent) -> None:
        """An agent that is done must take one last turn, before the others can go on."""
        self._read_turn(terminated, truncated)
        self._settle(rewards)
        for _ in self._listed:
            if self.agents and self.mover not in self.agents:
                self._take_last_turn(rewards)
        if self.agents and self.mover not in self.agents:
            raise InputError(
                f"The environment's agent_selection is {self.mover!r}, which cannot move. Select "
                f"one of {self.agents}, and let an agent that is done leave with _was_dead_step."
            )

    def _plays_on(self, rewards: ByAgent) -> bool:
        """Once all are done, let them leave. A wrapper may then begin another episode."""
        for _ in self._listed:
            if self._listed and not self.agents:
                self._take_last_turn(rewards)
        return bool(self.agents)

    def _take_last_turn(self, rewards: ByAgent) -> None:
        self._accounts.close(self.mover)
        self.aec.step(None)
        self._read_turn({}, {})
        self._settle(rewards)

    def _settle(self, rewards: ByAgent) -> None:
        if self.mover in self._listed:
            done = [agent for agent in self._listed if agent not in self.agents]
            self._accounts.settle(self.mover, done, rewards)


def _view(observation: Any, info: Any) -> tuple[Any, Any]:
    mask = info.get("action_mask") if isinstance(info, Mapping) else None
    return quick_digest(observation, b""), None if mask is None else quick_digest(mask, b"")


def layers_of(env: Any) -> list[Any]:
    """The wrappers around an environment from the outside in, and then the environment."""
    layers = [env]
    for layer in layers:
        inner = (vars(layer).get(name) for name in ("env", "aec", "aec_env"))
        layers += [
            part for part in inner if isinstance(part, AECEnv | ParallelEnv) and part not in layers
        ]
    return layers


def without_checks(env: Any) -> Any:
    """Take off PettingZoo's checks, which are slow, and do nothing while play is legal."""
    if _converter(env) is not None or getattr(env, "metadata", {}).get("is_parallelizable"):
        return env
    while type(env) in _CHECKS and all(name == "env" or name[0] == "_" for name in vars(env)):
        env = env.env
    return env


def _acts_after_the_end(layer: Any) -> bool:
    """Whether it may pay, or start again, while agents that are done take their last turns."""
    is_pettingzoos = type(layer).__module__.startswith("pettingzoo.")
    is_unknown_wrapper = isinstance(layer, wrappers.BaseWrapper) and not is_pettingzoos
    has_own_last = isinstance(layer, AECEnv) and type(layer).last is not AECEnv.last
    return is_unknown_wrapper or has_own_last or isinstance(layer, wrappers.MultiEpisodeEnv)


def parallel_form(env: Any, in_turns: bool = False) -> Any:
    """`in_turns` takes each move of an AEC environment as a step, whatever it is marked as."""
    if isinstance(env, MarkovGame):
        return MarkovGameEnv(env)
    if isinstance(env, gymnasium.Env):
        raise InputError(
            f"{type(env.unwrapped).__name__} is a Gymnasium environment. Wrap it in a PettingZoo "
            "ParallelEnv, with one agent for each entry of its action space. The manual's page on "
            "environments shows such a wrapper."
        )
    if not isinstance(env, ParallelEnv | AECEnv):
        raise InputError(f"Give a PettingZoo ParallelEnv or AECEnv, not a {type(env).__name__}.")
    is_simultaneous = _mend_shimmy(env.unwrapped)
    if isinstance(env, conversions.aec_to_parallel_wrapper):
        return Turns(env.aec_env, one_at_a_time=False, is_sealed=True)
    if isinstance(env, conversions.turn_based_aec_to_parallel_wrapper):  # it plays one move a step
        return Turns(env.aec_env, one_at_a_time=True)
    if isinstance(env, ParallelEnv):
        return env
    if (converter := _converter(env)) is not None:
        return converter.env
    is_marked = is_simultaneous or bool(getattr(env, "metadata", {}).get("is_parallelizable"))
    return Turns(env, in_turns or not is_marked)


def seen_in(aec: Any, parallel: Any) -> tuple[Any, Any]:
    """The observations and infos that `parallel_form` would give, where someone else steps."""
    if (converter := _converter(aec)) is None:
        found: tuple[Any, Any] = parallel.look()
        return found
    return converter._observations, converter.infos  # its `agents` lack those who have just left


def paid_in(aec: Any, parallel: Any, is_first_turn: bool) -> ByAgent:
    """The rewards that `parallel_form` would give for the last turn, where someone else steps."""
    if (converter := _converter(aec)) is None:
        paid: ByAgent = parallel.paid_meanwhile(is_first_turn)
        return paid
    # It pays after a round's last move, and shows that to each agent until its next one.
    staying = [a for a in aec.agents if not (aec.terminations[a] or aec.truncations[a])]
    if is_first_turn or [aec.agent_selection] != staying[:1]:
        return {}
    return dict(converter._cumulative_rewards)


def _converter(aec: Any) -> Any:
    inner = aec.env if type(aec) is wrappers.OrderEnforcingWrapper else None
    return inner if isinstance(inner, conversions.parallel_to_aec_wrapper) else None


def is_shimmys(core: Any) -> bool:
    return hasattr(getattr(core, "game_type", None), "dynamics")


def _mend_shimmy(core: Any) -> bool:
    """Returns whether it is a simultaneous game of Shimmy's, which marks all as turn-based."""
    if not is_shimmys(core):
        return False
    # Each reset loads the game again from `config` alone, and so loses any other settings.
    if hasattr(core, "config") and hasattr(getattr(core, "_env", None), "get_parameters"):
        core.config = core._env.get_parameters()
    return bool(core.game_type.dynamics.name == "SIMULTANEOUS")
