"""Asks a user's agent for its strategies in a game, and checks that it has any.

Exact figures need an agent whose answer follows from its observation alone. One that samples or
remembers is found out by asking it again: in another order, and along random episodes.
"""

import math
import random
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from menash_envs.checks import Bools, Floats, InputError, Ints
from menash_envs.foreign.listing.real_play import random_moves, reset_at_random
from menash_envs.foreign.listing.whole_environment import share_contents
from menash_envs.foreign.rounds import checked_adapter
from menash_envs.foreign.side_play import on_the_side
from menash_envs.model.action_list import ActionList
from menash_envs.model.game import MarkovGame, stored_rules
from menash_envs.model.transitions import END
from menash_envs.pettingzoo_form.parallel_env import MarkovGameEnv
from menash_pz.policy.callables import CallableAgent
from menash_pz.policy.stable_baselines import ModelAgent

BATCH_ENTRIES = 30_000_000  # of the observations that an agent gets at once
USUAL_ENTRIES = 1000  # of an observation that is no single array
# An agent that explores between two actions 1% of the time escapes with a probability of 3e-7.
REPEATS = 3000
MOST_STEPS = 10 * REPEATS  # of the random episodes
SAMPLES = 4  # observations that are shown again after each of so many real moves:
REAL_MOVES = 60
ROUNDING = 1e-5  # a network's probabilities can depend this much on the size of its batch


class AskedAgent:
    """A callable in one seat of a game. Making one refuses an agent that samples or remembers."""

    def __init__(self, env: MarkovGameEnv, agent: Callable[..., Any], player: int) -> None:
        name = env.possible_agents[player]
        self._env = env
        self._given = agent
        self._player = player
        self._agent = CallableAgent(agent, name, ActionList(name, env.action_space(name)))
        self._masks = env.game.legal[:, :, player, : env.game.action_counts[player]]
        entries = math.prod(env.observation_space(name).shape or (USUAL_ENTRIES,))
        self._batch = max(BATCH_ENTRIES // entries, 1)
        self._samples = np.zeros((0, 2), np.int64)  # some (step, state) pairs, with `_answers`
        self._check_episodes()

    def strategies(self, steps: Ints, states: Ints) -> Floats:
        """(rows, A) probabilities. The agent is not asked for a forced move."""
        legal = self._masks[self._env.game.layer(steps), states]
        strategies: Floats = legal / legal.sum(axis=1, keepdims=True)
        free = np.flatnonzero(legal.sum(axis=1) > 1)
        if len(free):
            alike = self._first_alike(free, states, legal)
            asked = np.unique(alike)
            self._agent.reset()
            strategies[asked] = self._ask(steps[asked], states[asked])
            again = np.random.default_rng(0).permutation(asked)
            self._check_same(self._ask(steps[again], states[again]), strategies[again])
            strategies[free] = strategies[alike]
        return strategies

    def may_read(self, env: Any) -> bool:
        return not isinstance(self._given, ModelAgent) and share_contents(self._given, env)

    def check_is_unmoved(self) -> None:
        """Refuse an agent whose answers have changed since it was made."""
        if len(self._samples):
            self._agent.reset()
            if np.abs(self._ask(*self._samples.T) - self._answers).max() > ROUNDING:
                raise InputError(
                    f"The agent of {self._env.possible_agents[self._player]} reads the "
                    "environment, and not just its observation, so it cannot be judged exactly. "
                    "Let it act on the observation alone, or use play or estimate_exploitability."
                )

    def _first_alike(self, rows: Ints, states: Ints, legal: Bools) -> Ints:
        """Where a game hides information, many states look the same, and one is asked for all."""
        game = self._env.game
        if game.appearance is None or not game.hides_information:
            return rows
        views = np.column_stack([game.appearance.observed[states[rows], self._player], legal[rows]])
        _, firsts, which = np.unique(views, axis=0, return_index=True, return_inverse=True)
        return rows[firsts[which.ravel()]]

    def _ask(self, steps: Ints, states: Ints) -> Floats:
        if self._env.appearance is not None:
            self._env.appearance.check_is_shown(self._player)
        legal = self._masks[self._env.game.layer(steps), states]
        answers = []
        for first in range(0, len(steps), self._batch):
            rows = slice(first, first + self._batch)
            observations = self._env.observations(steps[rows], states[rows], self._player)
            answers.append(self._agent.strategies(observations, legal[rows]))
        return np.concatenate(answers)

    def _check_episodes(self) -> None:
        episodes = list(_random_choices(self._env.game, self._player))
        if not episodes:
            return
        while sum(map(len, episodes)) < REPEATS:  # choices are rare in this game
            episodes *= 2
        places, which = np.unique(np.concatenate(episodes), axis=0, return_inverse=True)
        expected = self.strategies(*places.T)[which.ravel()]
        chosen = np.unique(np.linspace(0, len(expected) - 1, SAMPLES).astype(np.int64))
        self._samples = np.concatenate(episodes)[chosen]
        self._answers = expected[chosen]
        answers = []
        batches = [np.concatenate(episodes)] if self._agent.is_batched else episodes
        for episode in batches:
            self._agent.reset()
            answers.append(self._ask(*episode.T))
        self._check_same(np.concatenate(answers), expected)

    def _check_same(self, answers: Floats, expected: Floats) -> None:
        if np.abs(answers - expected).max() > ROUNDING:
            raise InputError(
                f"The agent of {self._env.possible_agents[self._player]} returns different actions "
                "for one observation, so it cannot be judged exactly. If it samples, let it return "
                "its probabilities. If it remembers, put what it needs into the game's state. Or "
                "use play or estimate_exploitability, which take any agent."
            )


def check_env_is_not_read(env: Any, agents: list[AskedAgent]) -> None:
    """An agent is asked away from its environment, so that must not matter to its answers."""
    if isinstance(env, MarkovGame):
        return
    agents = [agent for agent in agents if agent.may_read(env)]
    if not agents:
        return
    rng = random.Random(0)
    moves = 0
    with on_the_side(env):
        adapter = checked_adapter(env)
        if getattr(adapter.env.unwrapped, "render_mode", None) == "human":
            adapter.env.unwrapped.render_mode = None
        while moves < REAL_MOVES:
            episode = random_moves(adapter, reset_at_random(adapter, rng), rng, REAL_MOVES // 2)
            is_going_on = True
            while is_going_on:
                for agent in agents:
                    agent.check_is_unmoved()
                move = next(episode, None)
                is_going_on = move is not None and move.masks is not None
                moves += 1


def _random_choices(game: MarkovGame, player: int) -> Iterator[Ints]:
    """For random episodes, the (step, state) pairs at which the player has a choice."""
    first_cell, table = stored_rules(game)
    has_choice = game.legal[:, :, player].sum(axis=-1) > 1
    starts = np.flatnonzero(game.initial).tolist()
    rng = random.Random(0)
    steps = choices = 0
    while choices < REPEATS and steps < MOST_STEPS:
        state = rng.choice(starts)
        episode = []
        for step in range(min(game.clock.episode_length, REPEATS)):
            steps += 1
            if has_choice[game.layer(step), state]:
                episode.append((game.clock.checked_step(step), state))
            node = game.layer(step) * game.num_states + state
            outcome = rng.randrange(*table.offsets[first_cell[node : node + 2]].tolist())
            state = table.next_state.item(outcome)
            if state == END:
                break
        choices += len(episode)
        if episode:
            yield np.array(episode)
