"""Whether a policy or a trained model fits a game."""

from typing import Any

from menash_envs.checks import InputError
from menash_envs.model.game import MarkovGame
from menash_envs.pettingzoo_form.parallel_env import MarkovGameEnv
from menash_pz.policy.policy import Policy
from menash_pz.policy.stable_baselines import ModelAgent


def model_of(game: MarkovGame | MarkovGameEnv) -> MarkovGame:
    return game if isinstance(game, MarkovGame) else game.game


def check_fit(game: MarkovGame, policy: Policy) -> None:
    if policy.game_legal is None:
        raise InputError(
            "This policy was trained on an environment with no model. Judge it on that "
            "environment, or on the game that from_pettingzoo makes of it."
        )
    theirs = policy.horizon or game.horizon, policy.game_legal.shape[1], policy.action_counts
    ours = game.horizon, game.num_states, game.action_counts
    if theirs != ours:  # a stationary policy fits any horizon
        raise InputError(
            f"The policy is for another game: it has (horizon, states, actions) = {theirs}, and "
            f"{game.name} has {ours}. Use the game and options that it was trained on."
        )


def check_remembering_fit(game: MarkovGame, policy: Policy) -> None:
    if not game.hides_information or policy.action_counts != game.action_counts:
        raise InputError(
            f"The policy is for another game than {game.name}: for one that hides information, "
            f"with {policy.action_counts} actions. Use the game that it was made for."
        )
    if policy.clock.steps < game.clock.steps:
        raise InputError(
            f"The policy has a horizon of {policy.horizon}, and the game has {game.clock}. List "
            "the environment with that horizon."
        )


def env_shown_to(agent: Any, env: MarkovGameEnv, name: Any) -> MarkovGameEnv:
    """A trained model says what it observes, and is shown that kind. Others are shown `env`'s."""
    if not isinstance(agent, ModelAgent) or agent.observes(env.observation_space(name)):
        return env
    kinds = [
        MarkovGameEnv(env.game),
        MarkovGameEnv(env.game, features=True),
        MarkovGameEnv(env.game, one_hot=True),
    ]
    fitting = [kind for kind in kinds if agent.observes(kind.observation_space(name))]
    if not fitting:
        agent.check_observes(env.observation_space(name))
    if len(fitting) > 1:
        raise InputError(
            "This model may observe the game's features or its one-hot vectors, which have the "
            "same shape. Say which, by giving MarkovGameEnv(game, features=True) or one_hot=True."
        )
    return fitting[0]
