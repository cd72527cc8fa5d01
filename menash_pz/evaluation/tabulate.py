"""Turns whatever can play a game (policies, callables, or one for each seat) into one `Policy`."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from menash_envs.checks import Bools, Floats, InputError, distributions, float_array
from menash_envs.game import MarkovGame
from menash_envs.parallel_env import MarkovGameEnv
from menash_pz.policy import Policy

ILLEGAL_MASS_TOLERANCE = 1e-9

Agent = Policy | Callable[[Any], ArrayLike]
Playable = Agent | Sequence[Agent] | Mapping[str, Agent]


def model_of(game: Any) -> MarkovGame:
    model = game.game if type(game) is MarkovGameEnv else game
    if not isinstance(model, MarkovGame):
        raise InputError(
            f"Exact evaluation needs a MarkovGame, not a {type(game).__name__}. Pass "
            "env.unwrapped.game, or use estimate_exploitability if there is no model."
        )
    return model


def check_fit(game: MarkovGame, policy: Policy) -> None:
    if policy.game_legal is None:
        raise InputError(
            "This policy's states are not those of a MarkovGame; use estimate_exploitability."
        )
    theirs = policy.horizon, policy.game_legal.shape[1], policy.action_counts
    ours = game.horizon, game.num_states, game.action_counts
    if theirs != ours:
        raise InputError(
            f"The policy is for another game: it has (horizon, states, actions) = {theirs}, and "
            f"{game.name} has {ours}. Use the game and options that it was trained on."
        )


def seat_list(agents: Sequence[Any], playable: Any) -> list[Any]:
    """One entry a seat, from a single entry, a list, or a dict by agent name."""
    if isinstance(playable, Mapping):
        seats = [playable[agent] for agent in agents if agent in playable]
    else:
        seats = list(playable) if isinstance(playable, list | tuple) else [playable] * len(agents)
    if len(seats) != len(agents):
        raise InputError(f"Give one agent for each seat: {', '.join(map(str, agents))}.")
    return seats


def action_probabilities(
    agent: Callable[[Any], ArrayLike], observation: Any, legal: Bools
) -> Floats:
    """Ask a user's agent, unless its move is forced."""
    if np.count_nonzero(legal) == 1:
        return legal.astype(np.float64)
    answer = float_array("an agent's answer", agent(observation))
    if answer.shape != legal.shape:
        raise InputError(
            f"An agent returned shape {answer.shape}; return {len(legal)} probabilities."
        )
    if (answer[~legal] > ILLEGAL_MASS_TOLERANCE).any():
        raise InputError(
            f"An agent plays an illegal action on observing {observation}, where the legal ones "
            f"are {np.flatnonzero(legal).tolist()}. Give masked actions probability 0."
        )
    return distributions("an agent's answer", answer * legal)


def as_policy(game: MarkovGame | MarkovGameEnv, playable: Playable) -> Policy:
    """Seats that hold the same `Policy` keep its correlation; all else is independent."""
    model = model_of(game)
    seats = seat_list(model.agents, playable)
    for agent in seats:
        if isinstance(agent, Policy):
            check_fit(model, agent)
        elif not callable(agent):
            raise InputError(
                f"An agent must be a Policy or a callable, not {type(agent).__name__}."
            )
    first = seats[0]
    if isinstance(first, Policy) and all(agent is first for agent in seats):
        return first

    env = game if isinstance(game, MarkovGameEnv) else MarkovGameEnv(model)
    steps, states = np.nonzero(model.reachable)
    table = np.ones((len(steps), *model.action_counts))
    for player, (agent, count) in enumerate(zip(seats, model.action_counts)):
        team = [player]
        if isinstance(agent, Policy):
            team = [seat for seat, other in enumerate(seats) if other is agent]
            if player == team[0]:
                table *= agent.joint[steps, states].sum(_axes_but(team, seats), keepdims=True)
        else:
            observations = map(env.observation, steps.tolist(), states.tolist())
            masks = model.legal[steps * (not model.is_stationary), states, player, :count]
            own = np.array(
                [action_probabilities(agent, *seen) for seen in zip(observations, masks)]
            )
            table *= np.expand_dims(own, _axes_but(team, seats))
    return Policy.on_game(model, steps, states, table.reshape(len(steps), -1))


def _axes_but(team: list[int], seats: list[Any]) -> tuple[int, ...]:
    return tuple(1 + seat for seat in range(len(seats)) if seat not in team)
