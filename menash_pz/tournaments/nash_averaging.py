"""Nash averaging: an agent's rating is what it wins from the strongest mixture of all the agents.

That mixture p is the equilibrium of the highest entropy in the antisymmetric table A, so the
ratings are A p. They are at most 0. Agents that score alike against everyone count as one, so an
extra copy of an agent changes no rating.

Balduzzi, Tuyls, Perolat and Graepel, "Re-evaluating Evaluation", NeurIPS 2018.
"""

import numpy as np

from menash_envs.checks import Floats, InputError
from menash_pz.equilibrium.entropy import most_mixed

ROUNDING = 1e-9  # of the table's largest entry; smaller differences count as ties
ACCURACY = 1e-6  # of that entry; the most that any agent may win from the mixture


def nash_averages(returns: Floats) -> Floats:
    """From the returns (n, n, 2) of a zero-sum game. Each pair plays in both orders."""
    if returns.shape[-1] != 2 or not has_constant_sum(returns):
        raise InputError(
            "Nash averaging is for two players whose returns have a constant sum; use 'alpha-rank'."
        )
    first_seats_lead = (returns[..., 0] - returns[..., 1]) / 2
    table = (first_seats_lead - first_seats_lead.T) / 2
    scale = np.abs(table).max()
    if scale <= ROUNDING * np.abs(returns).max():
        return np.zeros(len(table))
    scaled = np.round(table / scale / ROUNDING) * ROUNDING
    distinct = np.sort(np.unique(scaled + 0.0, axis=0, return_index=True)[1])
    ratings: Floats = scaled[:, distinct] @ most_mixed(scaled[np.ix_(distinct, distinct)])
    if ratings.max() > ACCURACY:
        raise ArithmeticError("No equilibrium of the table was found; please report these agents.")
    return np.where(ratings > -ACCURACY, 0.0, ratings * scale)


def has_constant_sum(returns: Floats) -> bool:
    return bool(np.ptp(returns.sum(axis=-1)) <= 1e-7 * np.abs(returns).max())
