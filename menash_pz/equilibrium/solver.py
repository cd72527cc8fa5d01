"""What compiled code asks of a one-step solver, which is a named tuple of work space."""

from typing import NamedTuple, Protocol, Self

from menash_envs.checks import Bools, Floats
from menash_envs.compiled.decorators import generic
from menash_envs.model.cells import cell_counts, legal_counts
from menash_pz.equilibrium.stage import Stage, best_response


class LargestStage(NamedTuple):
    """The largest stage that a solver must have room for."""

    counts: tuple[int, ...]  # the most legal actions of each player
    cells: int

    @classmethod
    def of(cls, legal: Bools) -> Self:
        counts = legal_counts(legal).max(axis=0, initial=1)
        return cls(tuple(counts.tolist()), int(cell_counts(legal).max(initial=1)))

    def joined(self, other: Self) -> Self:
        return type(self)(tuple(map(max, self.counts, other.counts)), max(self.cells, other.cells))


class Solver(Protocol):
    @property
    def strategies(self) -> Floats:
        """Scratch, with an entry for each action of each player."""


@generic
def solve_stage_game(solver: Solver, stage: Stage) -> None:
    """Write a checked equilibrium into `stage.policy`."""
    raise NotImplementedError


@generic
def best_deviation(solver: Solver, stage: Stage, player: int) -> float:
    """The most that `player` gets by a deviation that the solver's equilibrium rules out."""
    return best_response(stage, player, solver.strategies)


@generic
def welfare_loss(solver: Solver, stage: Stage) -> float:
    """What players would gain on average, at least, by the equilibrium that the solver selects."""
    return 0.0


@generic
def preferred_pure(solver: Solver, stage: Stage, cells: range, values: Floats, by: float) -> int:
    """A pure equilibrium among `cells` that the solver would select over those `values`, or -1.

    Players must gain more than `by` from it, on average.
    """
    return -1


def solve_from_python(solver: Solver, stage: Stage) -> None:
    """For `kernel_for`, to call a solver from Python."""
    solve_stage_game(solver, stage)
