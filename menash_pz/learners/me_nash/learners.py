"""ME-Nash-QL and Multi-ME-Nash-QL: their options. Each preset has a file of its own.

Na Li, Yuchen Jiao, Hangguan Shan and Shefeng Yan, "Provable Memory Efficient Self-Play Algorithm
for Model-free Reinforcement Learning", ICLR 2024.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from menash_envs.checks import Floats, InputError, one_of, whole_number
from menash_pz.equilibrium.choice import EQUILIBRIA
from menash_pz.learners.engine.hooks import Tables
from menash_pz.learners.engine.rows import Rows
from menash_pz.learners.engine.store import Store, Table
from menash_pz.learners.me_nash.certified import Certified
from menash_pz.learners.me_nash.paper import Paper
from menash_pz.learners.me_nash.practical import Practical
from menash_pz.learners.me_nash.preset import DEFAULT_DELTA, Preset
from menash_pz.learners.me_nash.recall import Recall
from menash_pz.learners.optimistic.learner import OptimisticLearner
from menash_pz.learners.optimistic.tuning import Tuning
from menash_pz.learners.protocol import Bounds, Setting

PRESETS: dict[str, type[Preset]] = {
    "practical": Practical,
    "recall": Recall,
    "paper": Paper,
    "certified": Certified,
}


@dataclass(eq=False)
class MultiMENashQL(OptimisticLearner):
    """Multi-ME-Nash-QL: model-free optimism for m-player general-sum games.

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

    def __post_init__(self) -> None:
        preset = PRESETS[one_of("preset", self.preset, PRESETS)]
        one_of("equilibrium", self.equilibrium, EQUILIBRIA)
        if self.returns is None:
            self.returns = preset.default_output
        self.check_returns(self.returns)
        self.check_numbers("c_b", "delta")
        if not 0 < self.delta < 1:
            raise InputError(f"delta must lie strictly between 0 and 1, not {self.delta:g}.")
        self.budget = whole_number("budget", self.budget)
        self.method = preset(self.c_b, self.delta, self.equilibrium, self.budget)
        self.method.check(self)
        self.certified = self.method.is_certified
        super().__post_init__()

    def start(self, setting: Setting) -> None:
        if not (setting.zero_sum or self.method.follows_theory):
            self.method.calibration = self.method.general_sum_calibration
        super().start(setting)

    def why_unshared(self) -> str | None:
        if self.method.follows_theory:
            return f"the {self.preset} preset learns each step apart, unlike practical and recall"
        return None

    def why_horizon(self) -> str | None:
        if self.method.follows_theory:
            return f"the theory of the {self.preset} preset is for a fixed number of steps"
        return None

    @property
    def tuning(self) -> Tuning:
        return self.method.calibration.tuning

    @property
    def lists_support(self) -> bool:
        return super().lists_support and not self.method.follows_theory

    def allocate(self, store: Store, rows: Rows) -> Tables:
        return self.method.allocate(self, store, rows)

    def indices(self) -> Iterator[tuple[Table, Any, Any]]:
        yield from super().indices()
        yield from self.method.indices(self.tables)

    def grow(self) -> None:
        self.method.grow(self)

    def bounds(self) -> Bounds:
        return self.method.bounds(self) or super().bounds()

    def has_crossed_bounds(self) -> bool:
        return self.method.has_crossed_bounds(self)

    def output_cells(self) -> Floats:
        cells = self.method.output_cells(self)
        return super().output_cells() if cells is None else cells


class MENashQL(MultiMENashQL):
    """ME-Nash-QL: model-free optimism for two-player zero-sum games."""

    zero_sum_only = True
