"""Checks the dense arrays that a user gives for a policy, and turns them into its rows."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from menash_envs.checks import Floats, InputError, Ints, distributions
from menash_envs.model.cells import pad_masks
from menash_envs.model.game import MarkovGame
from menash_envs.model.limits import check_dense_size
from menash_pz.policy.distributions import independent_cells

PolicyRows = tuple[Ints, Ints, Floats]  # their steps, their states and their distributions


def rows_from_joint(game: MarkovGame, joint: ArrayLike) -> PolicyRows:
    shape = game.reachable.shape
    _check_shape("joint", joint, (*shape, *game.action_counts))
    table = distributions("joint", np.reshape(joint, (math.prod(shape), -1)))
    steps, states = np.indices(shape).reshape(2, -1)
    return steps, states, table


def rows_from_marginals(
    game: MarkovGame, marginals: Mapping[str, ArrayLike] | Sequence[ArrayLike]
) -> PolicyRows:
    if isinstance(marginals, Mapping):
        marginals = [marginals[agent] for agent in game.agents if agent in marginals]
    if len(marginals) != game.num_players:
        raise InputError(
            f"marginals needs one array for each of {', '.join(map(str, game.agents))}."
        )
    for agent, marginal, count in zip(game.agents, marginals, game.action_counts):
        _check_shape(f"The marginal of {agent}", marginal, (*game.reachable.shape, count))
    steps, states = np.indices(game.reachable.shape).reshape(2, -1)
    legal = game.legal[game.layer(steps), states]
    strategies = np.zeros(legal.shape)
    for player, (marginal, count) in enumerate(zip(marginals, game.action_counts)):
        strategies[:, player, :count] = distributions("marginals", marginal).reshape(-1, count)
    if not strategies[~legal].any():
        return steps, states, independent_cells(strategies, legal)
    every = pad_masks([np.ones((len(legal), count), np.bool_) for count in game.action_counts])
    check_dense_size("A policy with illegal actions", (len(legal), game.num_joint_actions), "")
    table = independent_cells(strategies, every).reshape(len(legal), -1)
    return steps, states, table


def _check_shape(name: str, array: ArrayLike, shape: tuple[int, ...]) -> None:
    if np.shape(array) != shape:
        raise InputError(f"{name} has shape {np.shape(array)}; this game needs {shape}.")
