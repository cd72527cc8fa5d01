"""The options of ME-Nash-QL, and what follows from them. Every preset reads them from here."""

import math
from dataclasses import dataclass
from typing import Any

from menash_envs.checks import InputError, flag, one_of, whole_number
from menash_pz.equilibrium.choice import EQUILIBRIA
from menash_pz.learners.me_nash.calibration import PRACTICAL, RECALL, Calibration
from menash_pz.learners.optimistic.choices import EXPLORATIONS, GENERAL_SUM
from menash_pz.learners.optimistic.learner import OptimisticLearner
from menash_pz.learners.optimistic.output_policies import OUTPUTS
from menash_pz.learners.tuning import Tuning

DEFAULT_DELTA = 0.05
ASSUMED_STATES = 1_000_000  # S in the paper's logarithm, where the environment does not say
PRESETS = ("practical", "recall", "paper", "certified")


@dataclass(eq=False)
class Options(OptimisticLearner):
    """An option that is None takes the value that `choices` gives it."""

    preset: str = "practical"
    c_b: float = 1.0
    delta: float = DEFAULT_DELTA
    equilibrium: str | None = None
    returns: str | None = None
    budget: int = 1_000_000
    exploration: str | None = None
    own_bounds: bool | None = None

    def __post_init__(self) -> None:
        one_of("preset", self.preset, PRESETS)
        if self.equilibrium is not None:
            one_of("equilibrium", self.equilibrium, EQUILIBRIA)
        if self.returns is not None:
            one_of("value of returns", self.returns, OUTPUTS)
        if self.exploration is not None:
            one_of("exploration", self.exploration, EXPLORATIONS)
        if self.own_bounds is not None:
            self.own_bounds = flag("own_bounds", self.own_bounds)
        self.choose()
        self.check_numbers("c_b", "delta")
        if not 0 < self.delta < 1:
            raise InputError(f"delta must lie strictly between 0 and 1, not {self.delta:g}.")
        self.budget = whole_number("budget", self.budget)
        self.certified = self.preset == "certified" and self.c_b >= 1
        self.calibrations = RECALL if self.preset == "recall" else PRACTICAL
        super().__post_init__()

    def options(self) -> dict[str, Any]:
        """Once the game is known, these are the values that are really used."""
        used = self.choices._asdict() if hasattr(self, "setting") else {}
        return self.given_options() | used

    def given_options(self) -> dict[str, Any]:
        return super().options() | {"returns": self.choices.returns}

    @property
    def follows_theory(self) -> bool:
        """Such a preset keeps to its theory's terms: a horizon, and each step learned apart."""
        return self.preset in ("paper", "certified")

    def why_unshared(self) -> str | None:
        if self.follows_theory:
            return f"the {self.preset} preset learns each step apart, unlike practical and recall"
        return None

    def why_horizon(self) -> str | None:
        if self.follows_theory:
            return f"the theory of the {self.preset} preset is for a fixed number of steps"
        return None

    @property
    def iota(self) -> float:
        """The paper's log(SABT / delta)."""
        setting = self.setting
        states = setting.num_states or ASSUMED_STATES
        steps = self.budget * setting.episode_length  # T
        return math.log(states * setting.num_joint_actions * steps / self.delta)

    @property
    def calibration(self) -> Calibration:
        return self.calibrations[self.choices.rule if self.setting.zero_sum else GENERAL_SUM]

    @property
    def tuning(self) -> Tuning:
        return self.calibration.tuning

    @property
    def learns_from_counts(self) -> bool:
        return self.preset == "recall"

    @property
    def lists_support(self) -> bool:
        return super().lists_support and not self.follows_theory
