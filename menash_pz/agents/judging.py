"""Exact values, gaps and best responses, for any agents."""

from typing import Any

from menash_envs.checks import InputError, whole_number
from menash_pz.agents.door import Playable, equilibrium_solver, lineup_in
from menash_pz.agents.exact import judge, response_to
from menash_pz.evaluation.exact import Evaluation, Solution


def evaluate(game: Any, policy: Playable, equilibrium: str | None = None) -> Evaluation:
    """Judge a policy exactly: what it earns, and what each player could gain by deviating.

    In a game that hides information, a player who deviates remembers all that it was given, and
    sees nothing else.

    Args:
        game: a `MarkovGame`, or a PettingZoo environment, which is first listed by
            `from_pettingzoo`.
        policy: one agent for all seats, or a list or dict of them; see `exploitability`.
        equilibrium: the kind of deviation to allow: "nash", "cce" or "ce". By default "nash" in a
            zero-sum game, and else "cce".

    Returns:
        Each player's value and gain, and the gap.

    Example:
        >>> from menash_envs import make_game
        >>> game = make_game("matching_pennies")
        >>> evaluate(game, lambda observation: 0).gains
        (0.0, 2.0)
    """
    return judge(lineup_in(game, policy, equilibrium_solver(equilibrium)), equilibrium)


def exploitability(game: Any, policy: Playable) -> float:
    """How far a policy is from an equilibrium: the Nash gap if zero-sum, else the CCE gap.

    The zero-sum gap is the sum of both players' gains from best responses. That is NashConv, which
    is twice what OpenSpiel calls exploitability.

    Args:
        game: a `MarkovGame`, or a PettingZoo environment, which is first listed by
            `from_pettingzoo`. Give a `MarkovGameEnv` if the agents expect that environment's
            observations.
        policy: one agent for all seats, or a list or dict with one for each. An agent is a
            `Policy`, a callable, a Stable-Baselines3 model, "uniform", "equilibrium" or
            "best-response". A callable takes an observation, and perhaps `action_mask` and its
            `agent` name. It returns probabilities or one action, and must neither sample nor
            remember.

    Returns:
        The exact gap, in the game's own units. It is 0 at an equilibrium.

    Example:
        >>> from menash_envs import make_game
        >>> game = make_game("matching_pennies")
        >>> exploitability(game, "uniform")
        0.0
        >>> exploitability(game, lambda observation: [0.75, 0.25])
        1.0
    """
    return evaluate(game, policy).gap


def best_response(game: Any, policy: Playable, player: int) -> Solution:
    """Find one player's best reply, while the others follow a policy.

    Args:
        game: a `MarkovGame`, or a PettingZoo environment, which is first listed by
            `from_pettingzoo`.
        policy: one agent for all seats, or a list or dict of them; see `exploitability`.
        player: the index of the player who replies, counted from 0.

    Returns:
        The policy in which that player replies, and each player's return under it.

    Example:
        >>> from menash_envs import make_game
        >>> reply = best_response(make_game("prisoners_dilemma"), "uniform", player=0)
        >>> reply.policy.marginals["player_0"]
        array([[[0., 1.]]])
    """
    lineup = lineup_in(game, policy)
    last = lineup.game.num_players - 1
    if whole_number("player", player, 0) > last:
        raise InputError(f"player is {player}, but players run from 0 to {last}.")
    return response_to(lineup, int(player))
