"""A `MarkovGame` as a PettingZoo environment."""

import copy
import operator
import secrets
from bisect import bisect_right
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray
from pettingzoo import ParallelEnv

from menash_envs.checks import Floats, InputError, Ints, flag, one_of, whole_number
from menash_envs.model.cells import cell_actions
from menash_envs.model.game import MarkovGame, stored_rules
from menash_envs.model.transitions import END
from menash_envs.pettingzoo_form import rendering
from menash_envs.pettingzoo_form.stream import Stream

Observations = dict[str, Any]
Infos = dict[str, dict[str, Any]]

RENDER_MODES = ("human", "ansi", "rgb_array")
_UNLISTED = (
    "The rules of state {} at step {} are unknown, as play from the game's own start never gets "
    "there. Start elsewhere, or make the game with that start or a longer horizon."
)


def start_table(game: MarkovGame) -> tuple[Ints, Floats]:
    """The possible start states and their cumulative probabilities."""
    states = np.flatnonzero(game.initial)
    return states, np.cumsum(game.initial[states])


class MarkovGameEnv(ParallelEnv[str, NDArray[Any], int]):
    """A `MarkovGame` as a PettingZoo ParallelEnv.

    Agents `player_0`, `player_1`, ... all observe `[step, state]`.

    With `one_hot=True` they observe a float vector instead: the step's one-hot, then the state's.
    With `features=True` each observes the game's features for its seat (or the state's one-hot if
    it has none), the share of the horizon that is left, and its seat's one-hot.

    `state()` is the state's index. Masks are in `info["action_mask"]`. A masked action is replaced
    by the lowest legal one, and `info["illegal_action"]` says so. An ending in the rules is a
    termination and leaves the state as it was; reaching the horizon is a truncation.

    A game from `from_pettingzoo` has its environment's agents instead, and unless `one_hot` or
    `features` is given, its observations and actions too.

    In a game with no horizon the observed step is always 0, and `max_cycles` truncates episodes.
    Rewards are never discounted here.

    Args:
        game: the game to play.
        one_hot: observe one-hot vectors.
        render_mode: "ansi", "human" or "rgb_array".
        features: observe the game's features.
        max_cycles: for a game with no horizon, the most steps in an episode.
    """

    def __init__(
        self,
        game: MarkovGame,
        *,
        one_hot: bool = False,
        render_mode: str | None = None,
        features: bool = False,
        max_cycles: int | None = None,
    ) -> None:
        if not isinstance(game, MarkovGame):
            raise InputError(f"MarkovGameEnv takes a MarkovGame, not {type(game).__name__}.")
        if render_mode is not None:
            one_of("render_mode", render_mode, RENDER_MODES)
        self.game = game
        self.one_hot = flag("one_hot", one_hot)
        self.features = flag("features", features)
        if one_hot and features:
            raise InputError("Choose one kind of observation: one_hot or features.")
        if game.hides_information and (one_hot or (features and self._features() is None)):
            raise InputError(
                "This game hides information, and such vectors would show its whole state. Use "
                "its own observations; or features, if Gymnasium can flatten their spaces."
            )
        self.appearance = None if one_hot or features else game.appearance
        self.render_mode = render_mode
        self.metadata = {"name": game.name, "render_modes": list(RENDER_MODES), "render_fps": 2}
        self.max_cycles = game.clock.episode_length
        if max_cycles is not None and game.horizon in (None, max_cycles):
            self.max_cycles = whole_number("max_cycles", max_cycles)
        elif max_cycles is not None:
            raise InputError(f"This game lasts {game.horizon} steps; leave out max_cycles.")
        self._last_step = game.horizon or 0  # that can be observed
        self.possible_agents = list(game.agents)
        self.agents = []
        self.state_space: spaces.Space[Any] = spaces.Discrete(game.num_states)
        self.action_spaces: dict[str, spaces.Space[Any]] = {
            agent: spaces.Discrete(count) for agent, count in zip(game.agents, game.action_counts)
        }
        self.observation_spaces = {agent: self._observation_space() for agent in game.agents}
        if self.appearance is not None:
            self.action_spaces = dict(
                zip(game.agents, copy.deepcopy(self.appearance.action_spaces))
            )
            self.observation_spaces = dict(zip(game.agents, self.appearance.observation_spaces))
        self._masks = [
            game.legal[:, :, player, :count].view(np.int8)
            for player, count in enumerate(game.action_counts)
        ]
        self._starts = start_table(game)
        self._stream = Stream(secrets.randbits(64))
        self._np_random: np.random.Generator | None = None
        self._seed: int | None = None
        self._step = 0
        self._state = int(self._starts[0][0])
        self._rewards: list[float] = []
        self._played: tuple[int, int] | None = None  # the last node, and its cell
        self._terminated = False
        # Is told how many episodes began and how many steps were played, as in `Copies`.
        self.on_step: Callable[[int, int], None] | None = None

    @property
    def np_random(self) -> np.random.Generator:
        """For wrappers that draw from the environment's generator. Outcomes never use it."""
        if self._np_random is None:
            self._np_random = np.random.default_rng(self._seed)
        return self._np_random

    def observation_space(self, agent: str) -> spaces.Space[Any]:
        """What an agent can observe.

        Args:
            agent: an agent's name.

        Returns:
            Its space.
        """
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        """What an agent can do.

        Args:
            agent: an agent's name.

        Returns:
            Its space.
        """
        return self.action_spaces[agent]

    def observation(self, step: int, state: int, player: int = 0) -> Any:
        """What a player observes somewhere, without going there.

        Args:
            step: counted from 0.
            state: a state's index.
            player: counted from 0.

        Returns:
            The observation.
        """
        if self.appearance is not None:
            return self.appearance.observation(state, player)
        step = min(step, self._last_step)
        if not (self.one_hot or self.features):
            return np.array((step, state))
        return self.observations(np.array([step]), np.array([state]), player).ravel()

    def observations(self, steps: Ints, states: Ints, player: int) -> Any:
        """`observation`, for many places at once.

        Args:
            steps: an array of steps.
            states: an array of as many states.
            player: counted from 0.

        Returns:
            An array; or a list, of a listed game's own observations.
        """
        game = self.game
        if self.appearance is not None:
            return [self.appearance.observation(state, player) for state in states.tolist()]
        if self.one_hot:
            parts = [_one_hot(steps, self._last_step + 1), _one_hot(states, game.num_states)]
            return np.concatenate(parts, axis=1)
        if not self.features:
            return np.column_stack([steps, states])
        if self._feature_tables is None:
            vectors = self._with_time_and_seat(_one_hot(states, game.num_states), player)
        else:
            vectors = self._feature_tables[player].take(states, axis=0)
        vectors[:, -1 - game.num_players] = self._time_left.take(steps, mode="clip")
        return vectors

    def state(self) -> Any:
        """Where play is.

        Returns:
            The state's index.
        """
        return np.int64(self._state)

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, Infos]:
        """Begin an episode.

        Args:
            seed: fixes the draws of this episode and of those after it.
            options: `{"state": ...}` starts from the state with that index or name.

        Returns:
            Each agent's observation, and each agent's info.
        """
        if seed is not None:
            self._seed = whole_number("seed", seed, 0)
            self._np_random = None
            self._stream = Stream(self._seed)
        elif self._seed is None:  # so that copies of an unseeded environment draw apart
            self._stream = Stream(secrets.randbits(64))
        states, cumulative = self._starts
        self._step, self._state = 0, int(states[self._draw(cumulative, 0, len(states))])
        if options and "state" in options:
            self._step, self._state = self._chosen_start(options["state"], options.get("step"))
        self._rewards = []
        self._played = None
        self._terminated = False
        self.agents = self.possible_agents[:]
        return self._observe()

    def step(
        self, actions: dict[str, int]
    ) -> tuple[Observations, dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """Play one joint action.

        Args:
            actions: each agent's action, by name.

        Returns:
            Observations, rewards, terminations, truncations and infos, each by agent.
        """
        if not self.agents and not actions and self._played is not None:
            return {}, {}, {}, {}, {}  # SuperSuit's black_death ends only by such a step
        if not self.agents:
            raise InputError("No episode is under way; call reset() before step().")
        agents = self.agents
        first_cell, table = stored_rules(self.game)
        layer = self.game.layer(self._step)
        if self.game.unlisted.item(layer, self._state):
            raise InputError(_UNLISTED.format(self.game.state_name(self._state), self._step))
        cell, replaced = self._cell(layer, actions)
        node = layer * self.game.num_states + self._state
        is_first = self._played is None
        self._played = (node, cell)
        cell = cell + first_cell.item(node)
        outcome = self._draw(self.game.cumulative, *table.offsets[cell : cell + 2].tolist())
        next_state = table.next_state.item(outcome)
        self._rewards = table.rewards[cell if table.pays_by_cell else outcome].tolist()
        if self.on_step is not None:
            self.on_step(1 if is_first else 0, 1)
        self._step += 1
        self._terminated = terminated = next_state == END
        truncated = not terminated and self._step >= (self._last_step or self.max_cycles)
        if not terminated:
            self._state = next_state
        observations, infos = self._observe(replaced)
        if terminated or truncated:
            self.agents = []
        if self.render_mode == "human":
            self.render()
        return (
            observations,
            dict(zip(agents, self._rewards)),
            dict.fromkeys(agents, terminated),
            dict.fromkeys(agents, truncated),
            infos,
        )

    def render(self) -> str | NDArray[np.uint8] | None:
        """Show the state, as `render_mode` says.

        Returns:
            Text for "ansi", a picture for "rgb_array", and else None.
        """
        if self.render_mode is None:
            raise InputError("To render, make the environment with a render_mode, such as 'ansi'.")
        game = self.game
        moves = self._last_moves()
        board = game.board(self._state) if game.board else None
        if board and self._terminated:
            board = board.at_the_end(moves, self._rewards)
        caption = f"step {self._step}/{self._last_step or self.max_cycles}"
        if any(self._rewards):
            caption += "   rewards " + ", ".join(f"{reward:+z.3g}" for reward in self._rewards)
        text = rendering.board_text(board) if board else game.state_name(self._state)
        if self.render_mode == "rgb_array":
            place = f"State: {text} (play has ended)" if self._terminated else f"State: {text}"
            return rendering.frame(board, caption, place, moves or [""] * game.num_players)
        if self.render_mode == "ansi":
            return f"{caption}\n{text}"
        print(f"{caption}\n{text}")
        return None

    def _features(self) -> NDArray[Any] | None:
        game = self.game
        if game.features is None and game.appearance is not None:
            return game.appearance.features
        return game.features

    @cached_property
    def _feature_tables(self) -> list[NDArray[Any]] | None:
        """Each player's observation in every state, but for the time that is left."""
        features = self._features()
        if features is None:
            return None
        players = range(self.game.num_players)
        return [self._with_time_and_seat(features[:, player], player) for player in players]

    @cached_property
    def _time_left(self) -> NDArray[np.float32]:
        """The share of the horizon that is left, at each step that can be observed."""
        shares = 1 - np.arange(self._last_step + 1) / self.game.clock.steps
        if self.game.hides_information:  # a player may not know how many turns have passed
            shares[:] = 1
        return shares.astype(np.float32)

    def _with_time_and_seat(self, seen: NDArray[Any], player: int) -> NDArray[Any]:
        time_left = np.zeros((len(seen), 1))
        seat = _one_hot(np.full(len(seen), player), self.game.num_players)
        return np.concatenate([seen, time_left, seat], axis=1, dtype=np.float32)

    def _observation_space(self) -> spaces.Space[Any]:
        game = self.game
        if not (self.one_hot or self.features):
            return spaces.MultiDiscrete([self._last_step + 1, game.num_states])
        features = self._features() if self.features else None
        seen = np.zeros(1) if features is None else features
        low = min(seen.min(), 0)
        high = max(seen.max(), 1)
        return spaces.Box(low, high, self.observation(0, 0).shape, np.float32)

    def _chosen_start(self, state: Any, step: Any) -> tuple[int, int]:
        """By default, at the first step for which the state has rules."""
        game = self.game
        index = self.game.state_index(state)
        step = (
            int(game.unlisted[:, index].argmin()) if step is None else game.clock.checked_step(step)
        )
        if game.unlisted[game.layer(step), index]:
            raise InputError(_UNLISTED.format(game.state_name(index), step))
        return step, index

    def _last_moves(self) -> list[str]:
        if self._played is None:
            return []
        node, cell = self._played
        game = self.game
        _, actions = cell_actions(game.legal[divmod(node, game.num_states)][None])
        return [game.action_name(player, played[cell]) for player, played in enumerate(actions)]

    def _draw(self, cumulative: Floats, first: int, end: int) -> int:
        return bisect_right(cumulative, self._stream.uniform(), first, end - 1)

    def _cell(self, layer: int, actions: dict[str, int]) -> tuple[int, tuple[str, ...]]:
        """Which of the state's cells the actions choose, and the agents whose action was masked."""
        cell = 0
        replaced: tuple[str, ...] = ()
        for player, (agent, masks) in enumerate(zip(self.agents, self._masks)):
            action = self._number(player, actions.get(agent))
            mask = masks[layer, self._state].tobytes()
            if not mask[action]:
                action = mask.index(1)
                replaced += (agent,)
            cell = cell * mask.count(1) + mask.count(1, 0, action)
        return cell, replaced

    def _number(self, player: int, action: Any) -> int:
        """The action, counted from 0."""
        agent = self.possible_agents[player]
        if self.appearance is not None:
            number = self.appearance.action_lists[player].number(action)
            if number is None:
                space = self.action_spaces[agent]
                raise InputError(f"{agent} needs an action of {space}, not {action!r}.")
            return number
        count = self.game.action_counts[player]
        try:
            number = operator.index(action)
        except TypeError:
            number = -1
        if not 0 <= number < count:
            raise InputError(f"{agent} needs an action from 0 to {count - 1}, not {action!r}.")
        return number

    def _observe(self, replaced: tuple[str, ...] = ()) -> tuple[Observations, Infos]:
        layer = self.game.layer(min(self._step, self._last_step - 1))
        observations = {}
        infos = {}
        for player, (agent, masks) in enumerate(zip(self.agents, self._masks)):
            observations[agent] = self.observation(self._step, self._state, player)
            mask = masks[layer, self._state].copy()
            infos[agent] = {"action_mask": mask, "illegal_action": agent in replaced}
        return observations, infos


def _one_hot(indices: Ints, size: int) -> NDArray[Any]:
    vectors = np.zeros((len(indices), size), np.float32)
    vectors[np.arange(len(indices)), indices] = 1
    return vectors
