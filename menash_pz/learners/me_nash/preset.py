"""What the presets of ME-Nash-QL share: their options. Each is a subclass, in its own file."""

from dataclasses import dataclass
from typing import ClassVar

from menash_envs.checks import InputError, one_of, whole_number
from menash_pz.equilibrium.choice import EQUILIBRIA
from menash_pz.learners.me_nash.calibration import PRACTICAL, PRACTICAL_GENERAL_SUM, Calibration
from menash_pz.learners.optimistic.learner import OptimisticLearner
from menash_pz.learners.optimistic.tuning import Tuning

DEFAULT_DELTA = 0.05


@dataclass(eq=False)
class Preset(OptimisticLearner):
    """One form of ME-Nash-QL or of Multi-ME-Nash-QL.

    Attributes:
        preset: "practical", "recall", "paper", or (for me-nash-ql) "certified".
        c_b: multiplies the preset's bonus. Below 1 it voids the certificate.
        delta: the probability of failure. A smaller one makes bonuses larger.
        equilibrium: "cce", "ce" or "nash", of each state's optimistic values.
        returns: the output policy: "planned", "kept", "last" or "narrowest". By default `paper`
            returns the last policy, `certified` its kept marginals, and the others a planned one.
        budget: the number of episodes K that you expect to run. Only `paper` uses it, in its
            bonus's factor log(SABKH / delta). It does not stop training.
    """

    preset: str = "practical"
    c_b: float = 1.0
    delta: float = DEFAULT_DELTA
    equilibrium: str = "cce"
    returns: str | None = None
    budget: int = 1_000_000

    default_output: ClassVar[str] = "planned"
    # A preset that follows a theory keeps to its terms: a horizon, and each step learned apart.
    follows_theory: ClassVar[bool] = False
    zero_sum_calibration = PRACTICAL
    general_sum_calibration = PRACTICAL_GENERAL_SUM

    def __post_init__(self) -> None:
        one_of("equilibrium", self.equilibrium, EQUILIBRIA)
        if self.returns is None:
            self.returns = self.default_output
        self.check_returns(self.returns)
        self.check_numbers("c_b", "delta")
        if not 0 < self.delta < 1:
            raise InputError(f"delta must lie strictly between 0 and 1, not {self.delta:g}.")
        self.budget = whole_number("budget", self.budget)
        super().__post_init__()

    def why_unshared(self) -> str | None:
        if self.follows_theory:
            return f"the {self.preset} preset learns each step apart, unlike practical and recall"
        return None

    def why_horizon(self) -> str | None:
        if self.follows_theory:
            return f"the theory of the {self.preset} preset is for a fixed number of steps"
        return None

    @property
    def calibration(self) -> Calibration:
        if self.setting.zero_sum or self.follows_theory:
            return self.zero_sum_calibration
        return self.general_sum_calibration

    @property
    def tuning(self) -> Tuning:
        return self.calibration.tuning

    @property
    def lists_support(self) -> bool:
        return super().lists_support and not self.follows_theory
