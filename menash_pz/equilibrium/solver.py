"""What compiled code asks of a one-step solver.

A solver is a named tuple of work space with the fields `space` and `action_values`. In `payoffs`,
row i is the vector that player i maximises.
"""

from typing import Any

from menash_envs.checks import Bools, Floats
from menash_pz.compiled import generic
from menash_pz.equilibrium.joint_actions import best_response


@generic
def equilibrate(solver: Any, payoffs: Floats, legal: Bools, policy: Floats) -> None:
    """Write a checked equilibrium of the legal actions into `policy`."""
    raise NotImplementedError


@generic
def best_deviation(solver: Any, payoff: Floats, legal: Bools, policy: Floats, player: int) -> float:
    """The most that `player` gets by a deviation that the solver's equilibrium rules out."""
    return best_response(solver.space, payoff, legal, policy, player, solver.action_values)


def equilibrate_entry(solver: Any, payoffs: Floats, legal: Bools, policy: Floats) -> None:
    """For `kernel_for`, to call a solver from Python."""
    equilibrate(solver, payoffs, legal, policy)
