"""Any PettingZoo environment with discrete actions, seen as a Markov game.

An agent that is waiting or has left counts as having one legal action, its first.
"""

import copy
import itertools
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from gymnasium import spaces
from pettingzoo.utils.wrappers import MultiEpisodeEnv, MultiEpisodeParallelEnv

from menash_envs.checks import Bools, InputError, whole_number
from menash_envs.foreign.answers import Answers, Resetter, read_reset
from menash_envs.foreign.turns import Turns, layers_of, paid_in, parallel_form, seen_in
from menash_envs.model.action_list import ActionList
from menash_envs.model.clock import Clock, checked_discount, is_infinite, until_it_ends
from menash_envs.model.game import MarkovGame
from menash_envs.model.limits import MAX_HORIZON, check_size
from menash_envs.model.state_keys import state_key
from menash_envs.pettingzoo_form.parallel_env import MarkovGameEnv

StateFn = Callable[[Any, dict[Any, Any]], Any]
Actions = dict[Any, Any]  # what an environment's step takes

HORIZON_ATTRIBUTES = ("horizon", "max_cycles", "max_steps")
FORBIDDEN_MOVE = (
    "Every action is played that no mask rules out. If the environment forbids this one, let it "
    "give an action_mask in the observation or the info."
)


class Adapter:
    """Reads an environment's state and masks, and steps it by joint actions.

    Attributes:
        env: the environment in parallel form.
        game: the `MarkovGame` at its core, if the actions are that game's.
        is_plain: whether nothing stands between that game and the players.
        fixed_seats: players whose moves are someone else's business. They count as waiting.
        survivors: once an episode is over, the agents whom its rules would have let play on.
    """

    def __init__(self, env: Any, state_fn: StateFn | None = None, in_turns: bool = False) -> None:
        self.given_env = env
        self.env = parallel_form(env, in_turns)
        self.turn_based = isinstance(self.env, Turns) and self.env.one_at_a_time
        self._resetter = Resetter(self.env)
        self.agents, self.action_lists = _line_up(self.env)
        self._answers = Answers(self.agents)
        self.action_counts = tuple(listed.count for listed in self.action_lists)
        self._is_compound = any(listed.is_compound for listed in self.action_lists)
        self._choices: dict[bytes, list[Actions]] = {}
        self._everything = [bytes([1] * count) for count in self.action_counts]
        self._first_only = [bytes([1] + [0] * (count - 1)) for count in self.action_counts]

        core = self.env.unwrapped
        fits = isinstance(core, MarkovGameEnv) and core.game.action_counts == self.action_counts
        self.game: MarkovGame | None = core.game if fits else None
        self.is_plain = (
            type(self.env) is MarkovGameEnv
            and state_fn is None
            and not any(callable(getattr(MarkovGameEnv, name, None)) for name in vars(self.env))
        )
        self.state_fn = state_fn
        self.state_source: str | None = None if state_fn is None else "state_fn"
        self.fixed_seats: tuple[int, ...] = ()
        self.observations: dict[Any, Any] = {}
        self.infos: dict[Any, Any] = {}
        self.rewards: list[float] = []  # of the last step
        self.survivors: list[Any] = []

    @property
    def model(self) -> MarkovGame | None:
        """The game, if it is known to be what is played."""
        return self.game if self.is_plain else None

    @property
    def shows_state_to_all(self) -> bool:
        """Whoever writes a state_fn for simultaneous moves may well mean all players to see it."""
        return self.state_fn is not None and not self.turn_based

    @property
    def name(self) -> str:
        core = self.env.unwrapped
        name = getattr(core, "game_name", None) or getattr(core, "metadata", {}).get("name")
        return str(name or type(core).__name__)

    def observation_space(self, agent: Any) -> spaces.Space[Any]:
        """One that declares nothing, if the environment has none."""
        try:
            with warnings.catch_warnings(action="ignore"):  # PettingZoo's default method warns
                space = self.env.observation_space(agent)
        except (AttributeError, LookupError, NotImplementedError):
            space = None
        return space if isinstance(space, spaces.Space) else spaces.Space()

    def observation_of(self, agent: Any) -> Any:
        if agent not in self.observations:
            raise InputError(
                f"The environment gives {agent!r} no observation, though it must act. Return "
                "observations by the names in possible_agents."
            )
        return self.observations[agent]

    def check_is_shown(self, player: int) -> None:
        """Refuse to ask an agent, where a listed game cannot give it its true observations."""
        if self.game is not None and self.env.unwrapped.appearance is not None:
            self.env.unwrapped.appearance.check_is_shown(player)

    def clock(self, horizon: float | None, discount: float | None) -> Clock:
        """From what the user gives, and else the environment. Each move in turn is a step."""
        has_no_horizon = is_infinite(horizon)
        if horizon is not None and not has_no_horizon:
            horizon = whole_number("horizon", horizon)
        game = self.game
        if game is not None and self.is_plain:
            declared = {"horizon": game.horizon or math.inf, "discount": game.discount}
            for name, given in (("horizon", horizon), ("discount", discount)):
                if given not in (None, declared[name]):
                    raise InputError(
                        f"{name} is {given}, but this game has {game.clock}. Set the {name} when "
                        "you make the environment."
                    )
            if game.clock.is_endless:
                return Clock(None, game.discount, truncation=self.env.max_cycles)
            return game.clock
        rate = checked_discount(game.discount if discount is None and game else discount)
        if horizon is None:
            has_no_horizon = rate < 1 if game is None else game.clock.is_endless
        if has_no_horizon:
            truncation = self.declared_length() or Clock(None, rate).episode_length
            return Clock(None, rate, truncation=min(truncation, MAX_HORIZON))
        if (length := horizon or self.declared_length()) is None:
            raise InputError(
                "The environment does not say how long an episode lasts. Give the most steps as "
                "horizon (--horizon), or a discount; in a turn-based game each move is a step."
            )
        if length > MAX_HORIZON:
            raise InputError(f"The horizon is {length:,}; give one of at most {MAX_HORIZON:,}.")
        return Clock(int(length), rate, may_cut=horizon is not None)

    def open_clock(self, horizon: float | None, discount: float | None) -> Clock:
        """The same; but with no horizon given, an episode lasts for as long as it does."""
        if not self.asks_for_length(horizon, discount):
            return self.clock(horizon, discount)
        rate = self.clock(self.declared_length() or 1, discount).discount
        return until_it_ends(self.declared_length(), rate)

    def asks_for_length(self, horizon: float | None, discount: float | None) -> bool:
        """Whether `clock` would be left to ask the environment how long an episode lasts."""
        if horizon is not None or self.model is not None:
            return False
        if self.game is not None:
            return not self.game.clock.is_endless
        return checked_discount(discount) == 1

    def reset(self, seed: int, options: dict[str, Any] | None = None) -> None:
        self.observations, self.infos = read_reset(self._resetter.reset(seed, options))
        if not getattr(self.env, "agents", None):
            raise InputError("The environment has no agents after reset(); set env.agents there.")

    def look(self) -> None:
        """Catch up with an AEC environment that someone else steps."""
        self.observations, self.infos = seen_in(self.given_env, self.env)

    def rewards_meanwhile(self, is_first_turn: bool) -> dict[Any, float]:
        """What such an environment has paid since the last call. Call it on every turn."""
        return paid_in(self.given_env, self.env, is_first_turn)

    def named(self, actions: Sequence[int]) -> Actions:
        """What the environment takes, from each agent's action counted from 0."""
        return {
            agent: listed.action(n)
            for agent, listed, n in zip(self.agents, self.action_lists, actions)
        }

    def choices(self, masks: bytes) -> list[Actions]:
        """The joint actions that `masks` allow, in the order of cells."""
        if masks not in self._choices:
            legal = [np.flatnonzero(mask).tolist() for mask in self.legal(masks)]
            check_size(joint_actions=math.prod(map(len, legal)))
            self._choices[masks] = list(map(self.named, itertools.product(*legal)))
        return self._choices[masks]

    def step(self, actions: Actions) -> tuple[list[float], bool]:
        """Play a joint action. Returns the rewards, and whether the episode is over."""
        if self.is_plain:  # all agents act and end together, so there is nothing to sort out
            self.observations, rewards, terminated, _, self.infos = self.env.step(actions)
            self.rewards = [*rewards.values()]
            if self.env.agents:
                return self.rewards, False
            self.survivors = [] if terminated[self.agents[0]] else [*self.agents]
            return self.rewards, True
        try:
            given = {agent: actions[agent] for agent in self.env.agents}
        except KeyError as stranger:
            raise InputError(
                f"The agent {stranger} has joined; list it in possible_agents."
            ) from None
        copied = copy.deepcopy(given) if self._is_compound else {**given}  # which it may change
        try:
            answer = self._answers.of_step(self.env.step(copied), given)
        except Exception as error:
            if not isinstance(error, InputError):
                error.add_note(FORBIDDEN_MOVE)
            raise
        self.observations, self.rewards, terminated, truncated, self.infos = answer
        for agent in self.env.agents:
            if not (terminated.get(agent) or truncated.get(agent)):
                return self.rewards, False
        self.survivors = [a for a in given if truncated.get(a) and not terminated.get(a)]
        return self.rewards, True

    def state(self) -> Any:
        """From `state_fn`, else `state()` if it works, else the observations."""
        if self.state_source == "state":
            return self.env.state()
        if self.state_fn is not None:
            return self.state_fn(self.given_env, self.observations)
        if self.state_source == "observations":
            return self.observations
        if self.state_source == "state and observations":
            return self.env.state(), self.observations
        try:
            has_state = self.env.state() is not None
        except (NotImplementedError, AttributeError, TypeError):
            has_state = False
        self.state_source = "state" if has_state else "observations"
        return self.state()

    def shows_a_state(self) -> bool:
        """After a truncation: whether the environment has said where play stopped."""
        if self.state_source == "state":
            return self.env.state() is not None
        return all(self.observations.get(agent) is not None for agent in self.survivors)

    def key(self) -> int:
        return state_key(self.state())

    def movers(self) -> list[Any]:
        return [self.env.mover] if self.turn_based else list(self.env.agents)

    def masks(self, is_over: bool = False) -> bytes:
        """One byte for each action of each agent. Cheap to compare; `legal` unpacks it."""
        movers = self.survivors if is_over and not self.turn_based else self.movers()
        masks = []
        can_move = is_over
        for player, agent in enumerate(self.agents):
            mask = self.mask(player) if agent in movers else b""
            can_move |= 1 in mask
            masks.append(
                mask if 1 in mask and player not in self.fixed_seats else self._first_only[player]
            )
        if not can_move:
            raise InputError(
                "No agent has a legal action, yet the episode goes on. End it, or allow a move."
            )
        return b"".join(masks)

    def mask(self, player: int) -> bytes:
        """What the player's observation or info allows."""
        agent = self.agents[player]
        # A listed game shows its environment's observations, in which a waiting agent has a mask.
        is_listed = self.game is not None and self.game.appearance is not None
        observation = None if is_listed else self.observations.get(agent)
        for holder in (observation, self.infos.get(agent)):
            if isinstance(holder, Mapping) and (mask := holder.get("action_mask")) is not None:
                return self.action_lists[player].flags(mask).tobytes()
        return self._everything[player]

    def legal(self, masks: bytes) -> Bools:
        """Unpack `masks` into (m, max A)."""
        exists = np.arange(max(self.action_counts)) < np.array(self.action_counts)[:, None]
        legal = np.zeros(exists.shape, np.bool_)
        legal[exists] = np.frombuffer(masks, np.bool_)
        return legal

    def pack(self, legal: Bools) -> bytes:
        return b"".join(mask[:count].tobytes() for mask, count in zip(legal, self.action_counts))

    def declared_length(self) -> int | None:
        for holder, name in itertools.product((self.env, self.env.unwrapped), HORIZON_ATTRIBUTES):
            value = getattr(holder, name, None)
            if isinstance(value, Integral) and int(value) > 0:
                in_cycles = self.turn_based and name == "max_cycles"
                episodes = math.prod(
                    layer._num_episodes
                    for layer in layers_of(self.env)
                    if isinstance(layer, MultiEpisodeEnv | MultiEpisodeParallelEnv)
                )
                return int(value) * int(episodes) * (len(self.agents) if in_cycles else 1)
        return None


def _line_up(env: Any, is_reset: bool = False) -> tuple[tuple[Any, ...], list[ActionList]]:
    """The agents and their actions, which some environments have only after a reset."""
    try:
        agents = tuple(getattr(env, "possible_agents", None) or (env.agents if is_reset else ()))
        action_spaces = [env.action_space(agent) for agent in agents]
    except (AttributeError, LookupError, TypeError, AssertionError) as error:
        if is_reset:
            raise InputError(
                f"The environment must have possible_agents and action_space(agent) ({error!r})."
            ) from error
        agents = ()
        action_spaces = []
    if agents and not any(space is None for space in action_spaces):
        return agents, list(map(ActionList, agents, action_spaces))
    if is_reset:
        raise InputError("The environment must list its agents in possible_agents, with spaces.")
    Resetter(env).reset(0)
    return _line_up(env, True)
