"""ME-Nash-QL and Multi-ME-Nash-QL: their options, and the tables of each preset."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from menash_envs.checks import Floats, InputError, flag, one_of, whole_number
from menash_pz.equilibrium.stage_games import SOLVERS, make_solver
from menash_pz.learners import optimism
from menash_pz.learners.me_nash import certified, paper, practical
from menash_pz.learners.me_nash.reference import new_references
from menash_pz.learners.outputs import (
    OUTPUTS,
    chosen_policy,
    new_output,
    output_for,
)
from menash_pz.learners.protocol import Bounds, Setting
from menash_pz.learners.second_chance import new_second_chance
from menash_pz.learners.sides import make_sides, unit_interval_sides
from menash_pz.learners.tabular import Rows, TabularLearner

PRESETS = ("practical", "paper", "certified")
DEFAULT_DELTA = 0.05
ASSUMED_STATES = 1_000_000  # S in the paper's logarithm, where the environment does not say


@dataclass(eq=False)
class MultiMENashQL(TabularLearner):
    """Multi-ME-Nash-QL: model-free optimism for m-player general-sum games.

    Attributes:
        preset: "practical", "paper", or (for me-nash-ql) "certified".
        c_b: multiplies the preset's bonus. Below 1 it voids the certificate.
        delta: the probability of failure. A smaller one makes bonuses larger.
        equilibrium: "cce", "ce" or "nash", of each state's optimistic values.
        returns: "kept", "last" or "narrowest" (see `outputs`). By default `paper` returns the last
            policy, and the others their kept marginals if the game is zero-sum.
        budget: the planned episodes, for T in the logarithm of `paper`.
        share_steps: let each transition teach every step. The rules must not depend on the step.
    """

    preset: str = "practical"
    c_b: float = 1.0
    delta: float = DEFAULT_DELTA
    equilibrium: str = "cce"
    returns: str | None = None
    budget: int = 1_000_000
    share_steps: bool = False

    calibration: ClassVar[practical.Calibration] = practical.Calibration()

    def __post_init__(self) -> None:
        one_of("preset", self.preset, PRESETS)
        one_of("equilibrium", self.equilibrium, SOLVERS)
        if self.returns is None:
            self.returns = "last" if self.preset == "paper" else "kept"
        one_of("value of returns", self.returns, OUTPUTS)
        if self.preset == "certified" and self.returns == "last":
            raise InputError("The certificate covers the kept marginals; leave out returns.")
        self.check_numbers("c_b", "delta")
        if not 0 < self.delta < 1:
            raise InputError(f"delta must lie strictly between 0 and 1, not {self.delta:g}.")
        self.budget = whole_number("budget", self.budget)
        self.shares_steps = flag("share_steps", self.share_steps)
        if self.share_steps and self.preset != "practical":
            raise InputError(f"The {self.preset} preset cannot share steps; use practical.")
        if self.preset == "certified" and not self.zero_sum_only:
            raise InputError(
                "The certified preset is for me-nash-ql on two-player zero-sum games. Use the "
                "practical preset here."
            )
        self.certified = self.preset == "certified" and self.c_b >= 1

    def start(self, setting: Setting) -> None:
        self.output_label = output_for(str(self.returns), setting.zero_sum)
        super().start(setting)

    def allocate(self, rows: Rows) -> Any:
        setting = self.setting
        sides_of = unit_interval_sides if self.preset == "paper" else make_sides
        sides = sides_of(setting, self.zero_sum_only)
        shared = rows, sides, make_solver(self.equilibrium, setting.action_counts)
        # A certificate keeps its own marginals. Its bounds only narrow, so they are the narrowest.
        kind = "last" if self.preset == "certified" else self.output_label
        values = optimism.new_values(rows, sides), new_output(rows, sides, kind)
        shape = (*rows.policy.shape, 2 * sides.pairs)

        if self.preset == "certified":
            log = math.log(2 * setting.num_joint_actions / self.delta)
            own = certified.new_certificate(rows, sides), np.zeros(shape, certified.CELL)
            return certified.CertifiedTables(
                *shared, certified.Confidence(self.c_b, log), *values, *own
            )
        references = new_references(rows, sides)
        if self.preset == "paper":
            cells = np.zeros(shape, paper.CELL)
            return paper.PaperTables(*shared, self._constants(), *values, references, cells)
        # The calibration is for the default delta; another scales it as in Bernstein's bound.
        tuned, confidence = self.calibration, math.log(self.delta) / math.log(DEFAULT_DELTA)
        noise = tuned.noise * self.c_b * math.sqrt(confidence)
        lag = min(tuned.lag, float(setting.horizon))
        return practical.PracticalTables(
            *shared,
            tuned._replace(noise=noise, lag=lag, share_steps=self.shares_steps),
            *values,
            references,
            np.zeros(shape, practical.CELL),
            new_second_chance(rows, sides, tuned.weights, self.c_b * confidence),
        )

    def bounds(self) -> Bounds:
        if self.preset == "certified":
            return certified.certified_bounds(self.tables)
        return optimism.start_bounds(self.tables)

    def output_table(self) -> Floats:
        if self.preset == "certified":
            return certified.kept_policy(self.tables)
        return chosen_policy(self.tables)

    def _constants(self) -> paper.Constants:
        setting = self.setting
        cells = (setting.num_states or ASSUMED_STATES) * setting.num_joint_actions
        log = math.log(cells * self.budget * setting.horizon / self.delta)
        return paper.Constants(setting.horizon, self.c_b, log)


class MENashQL(MultiMENashQL):
    """ME-Nash-QL: model-free optimism for two-player zero-sum games."""

    zero_sum_only = True
