"""What a preset of ME-Nash-QL decides. Each preset's file holds a subclass, beside its update."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

from menash_envs.checks import Floats
from menash_pz.learners.engine.hooks import Tables
from menash_pz.learners.engine.rows import Rows
from menash_pz.learners.engine.store import Store, Table
from menash_pz.learners.me_nash.calibration import PRACTICAL, PRACTICAL_GENERAL_SUM, Calibration
from menash_pz.learners.optimistic.learner import OptimisticLearner
from menash_pz.learners.protocol import Bounds

DEFAULT_DELTA = 0.05


@dataclass
class Preset(ABC):
    """The first four fields are the learner's options of the same names."""

    c_b: float
    delta: float
    equilibrium: str
    budget: int
    calibration: Calibration = PRACTICAL
    general_sum_calibration: Calibration = PRACTICAL_GENERAL_SUM

    default_output: ClassVar[str] = "planned"
    # A preset that follows a theory keeps to its terms: a horizon, and each step learned apart.
    follows_theory: ClassVar[bool] = False

    @abstractmethod
    def allocate(self, learner: OptimisticLearner, store: Store, rows: Rows) -> Tables: ...

    def check(self, learner: OptimisticLearner) -> None:
        """Refuse a learner that the preset cannot serve."""

    @property
    def is_certified(self) -> bool:
        return False

    def indices(self, tables: Any) -> Iterator[tuple[Table, Any, Any]]:
        """See `TabularLearner.indices`."""
        return iter(())

    def grow(self, learner: OptimisticLearner) -> None:
        """Make the room that `is_full` asks for."""

    def bounds(self, learner: OptimisticLearner) -> Bounds | None:
        """Its own, in place of the learner's usual ones."""
        return None

    def has_crossed_bounds(self, learner: OptimisticLearner) -> bool:
        return learner.bounds().gap < 0

    def output_cells(self, learner: OptimisticLearner) -> Floats | None:
        """Likewise."""
        return None
