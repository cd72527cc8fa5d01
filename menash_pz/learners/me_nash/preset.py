"""What the presets of ME-Nash-QL share: their options. Each is a subclass, in its own file."""

from dataclasses import dataclass
from typing import Any, ClassVar

from menash_envs.checks import InputError, flag, one_of, whole_number
from menash_pz.equilibrium.choice import EQUILIBRIA
from menash_pz.learners.me_nash.calibration import GENERAL_SUM, PRACTICAL, Calibration
from menash_pz.learners.optimistic.exploration import (
    MEANS,
    OWN_BOUNDS,
    OWN_PLAY,
    check_exploration,
    check_planned,
    general_sum_refusal,
)
from menash_pz.learners.optimistic.learner import OptimisticLearner
from menash_pz.learners.protocol import Setting
from menash_pz.learners.tuning import Tuning

DEFAULT_DELTA = 0.05


@dataclass(eq=False)
class Preset(OptimisticLearner):
    """One form of ME-Nash-QL or of Multi-ME-Nash-QL.

    Attributes:
        preset: "practical", "recall", "paper", or (for me-nash-ql) "certified".
        c_b: multiplies the preset's bonus. Below 1 it voids the certificate.
        delta: the probability of failure. A smaller one makes bonuses larger.
        equilibrium: "cce" (the default), "ce" or "nash", of each state's optimistic values.
        returns: the output policy: "planned", "kept", "last" or "narrowest". By default `paper`
            returns the last policy, `certified` its kept marginals, and the others a planned one.
        budget: the number of episodes K that you expect to run. Only `paper` uses it, in its
            bonus's factor log(SABKH / delta). It does not stop training.
        exploration: "cce" samples from that equilibrium. With "strategic", each player of a
            zero-sum game plays its own maximin strategy instead. That is the default of `recall`
            there, unless `equilibrium`, `returns` or `own_bounds` rules it out.
        own_bounds: each bound on a state's value is the minimax value of its own table, and not
            its mean under the equilibrium. It is the default in zero-sum games, except with
            `paper` or another value of `returns`.
    """

    preset: str = "practical"
    c_b: float = 1.0
    delta: float = DEFAULT_DELTA
    equilibrium: str | None = None
    returns: str | None = None
    budget: int = 1_000_000
    exploration: str | None = None
    own_bounds: bool | None = None

    default_rule: ClassVar[str] = OWN_BOUNDS  # in zero-sum games
    default_output: ClassVar[str] = "planned"
    # A preset that follows a theory keeps to its terms: a horizon, and each step learned apart.
    follows_theory: ClassVar[bool] = False
    calibrations = PRACTICAL

    def __post_init__(self) -> None:
        one_of("equilibrium", self.played_equilibrium(), EQUILIBRIA)
        if self.returns is None:
            self.returns = self.default_output
        self.check_returns(self.returns)
        self.check_rule()
        self.check_numbers("c_b", "delta")
        if not 0 < self.delta < 1:
            raise InputError(f"delta must lie strictly between 0 and 1, not {self.delta:g}.")
        self.budget = whole_number("budget", self.budget)
        super().__post_init__()

    def check_rule(self) -> None:
        if self.own_bounds is not None:
            self.own_bounds = flag("own_bounds", self.own_bounds)
        if self.exploration == "strategic" and self.follows_theory:
            raise InputError(
                f"The {self.preset} preset samples from an equilibrium. For strategic "
                "exploration, use the preset recall or practical."
            )
        if self.exploration == "strategic" and self.own_bounds is False:
            raise InputError("Strategic exploration rests on own bounds; leave out own_bounds.")
        if self.own_bounds and self.default_rule == MEANS:
            raise InputError(
                f"The {self.preset} preset follows the paper. For own bounds, use another preset."
            )
        if self.own_bounds and not self.follows_theory:
            check_planned("own_bounds", self.output_label)
        if self.exploration is not None:
            check_exploration(self.exploration, self.equilibrium, self.output_label)

    def rule_for(self, setting: Setting) -> str:
        if not setting.zero_sum:
            if self.exploration == "strategic":
                raise general_sum_refusal('exploration="strategic"')
            if self.own_bounds:
                raise general_sum_refusal("own_bounds")
            return MEANS
        if self.exploration == "strategic":
            return OWN_PLAY
        returns_a_played_policy = self.output_label != "planned" and not self.follows_theory
        if self.own_bounds is False or returns_a_played_policy:
            return MEANS
        asks_for_equilibrium = self.exploration == "cce" or self.equilibrium is not None
        if self.default_rule == OWN_PLAY and asks_for_equilibrium:
            return OWN_BOUNDS
        return self.default_rule

    def played_equilibrium(self) -> str:
        return "cce" if self.equilibrium is None else self.equilibrium

    def options(self) -> dict[str, Any]:
        """Once the game is known, with the values that its defaults have taken."""
        options = super().options()
        if self.rule:
            options["equilibrium"] = self.played_equilibrium()
            options["exploration"] = "strategic" if self.rule == OWN_PLAY else "cce"
            options["own_bounds"] = self.rule != MEANS
        return options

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
        if self.follows_theory:
            return self.calibrations[MEANS]
        return self.calibrations[self.rule if self.setting.zero_sum else GENERAL_SUM]

    @property
    def tuning(self) -> Tuning:
        return self.calibration.tuning

    @property
    def lists_support(self) -> bool:
        return super().lists_support and not self.follows_theory
