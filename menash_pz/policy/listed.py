"""Carries a policy between an environment and the game that `from_pettingzoo` made of it.

In the environment a policy knows states by their keys, and in the game by their indices.
"""

import numpy as np

from menash_envs.checks import Bools, Floats, InputError, Ints
from menash_envs.model.cells import cell_counts
from menash_envs.model.game import MarkovGame
from menash_pz.policy.distributions import team_parts
from menash_pz.policy.policy import Policy, stored_cells

ROUNDING = 1e-4  # a network's probabilities can depend on the size of its batch


def for_environment(policy: Policy) -> Policy:
    """The same policy, by the keys of the environment's states."""
    if policy.state_keys is None:
        return policy
    _check_states_are_shown(policy)
    return policy.replaced(
        states=policy.state_keys[policy.states],
        table=stored_cells(policy)[1],
        game_legal=None,
        fingerprint=None,
        state_keys=None,
    )


def _check_states_are_shown(policy: Policy) -> None:
    """In a game that hides information, several states have one key, and must be played alike."""
    assert policy.state_keys is not None
    if len(np.unique(policy.state_keys)) == len(policy.state_keys):
        return
    first_cell, cells = stored_cells(policy)
    keys = policy.state_keys[policy.states].tolist()
    played: dict[tuple[int, int, bytes], Floats] = {}
    for row, place in enumerate(zip(policy.steps.tolist(), keys, map(bytes, policy.legal))):
        ours = cells[first_cell[row] : first_cell[row + 1]]
        if np.abs(played.setdefault(place, ours) - ours).max() > ROUNDING:
            raise InputError(
                "The policy reads hidden state, which the environment does not show. Play it on "
                "the listed game that it was made for."
            )


def for_game(policy: Policy, game: MarkovGame) -> Policy:
    """The same policy, by the indices of a listed game. Any other game takes it as it is."""
    if game.appearance is None or policy.action_counts != game.action_counts:
        return policy
    source = game.appearance.state_source if policy.is_blank else policy.state_source
    keys = game.appearance.state_keys.get(source)
    if keys is None:
        raise InputError(
            f"The policy reads states from the {policy.state_source}, and the game was listed by "
            f"the {game.appearance.state_source}. List it with the state_fn, if any, of training."
        )
    is_its_own = policy.state_keys is not None and np.array_equal(policy.state_keys, keys)
    if is_its_own and policy.horizon in (None, game.horizon) and not policy.fixed_seats:
        return policy
    if not (policy.clock.is_endless or policy.is_horizon_found) and (
        game.clock.is_endless or policy.clock.steps < game.clock.steps
    ):
        raise InputError(
            f"The policy has a horizon of {policy.horizon}, and the game has {game.clock}. List "
            "the environment with that horizon."
        )

    by_key = for_environment(policy)
    steps, states = np.nonzero(game.reachable)
    legal = game.legal[game.layer(steps), states]
    as_trained = legal.copy()  # in training, a fixed seat counted as having only its first action
    as_trained[:, policy.fixed_seats] = np.arange(legal.shape[-1]) == 0
    places = zip(steps.tolist(), keys[states].tolist(), as_trained)
    found = [by_key.find_row(step, key, masks) for step, key, masks in places]
    is_known = np.array([row is not None for row in found])
    if len(policy.steps) and not is_known.any():
        raise InputError(
            "The policy is for another environment: it knows none of this one's states."
        )
    rows = np.array([row for row in found if row is not None], np.int64)
    cells = _cells_of_rows(by_key, rows, legal[is_known])
    fitted = Policy.on_game(game, steps[is_known], states[is_known], cells)
    return fitted.replaced(
        fixed_seats=policy.fixed_seats,
        rests_on_hidden_state=policy.rests_on_hidden_state,
    )


def _cells_of_rows(policy: Policy, rows: Ints, legal: Bools) -> Floats:
    """The policy's rows over the cells of `legal`. A fixed seat's actions share equally."""
    first_cell, cells = stored_cells(policy)
    free = [player for player in range(len(policy.agents)) if player not in policy.fixed_seats]
    sizes = cell_counts(legal)
    shares = np.diff(first_cell)[rows] / sizes
    own_cells = np.repeat(first_cell[rows], sizes) + team_parts(legal, free)
    spread: Floats = cells[own_cells] * np.repeat(shares, sizes)
    return spread
