"""The base classes of ME-Nash-QL and of the baselines that keep optimistic Q-values."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from menash_envs.checks import Floats, one_of
from menash_envs.storage import Arrays
from menash_pz.equilibrium.choice import make_solver
from menash_pz.learners.engine.built_in import BuiltInLearner
from menash_pz.learners.engine.hooks import Tables
from menash_pz.learners.engine.rows import Trajectory
from menash_pz.learners.engine.store import Store, Table
from menash_pz.learners.optimistic import values as optimism
from menash_pz.learners.optimistic.general_sum import local_search  # noqa: F401
from menash_pz.learners.optimistic.general_sum.counted_game import CountedGame
from menash_pz.learners.optimistic.general_sum.counts import (
    Counts,
    count_indices,
    counted_game,
    new_counts,
)
from menash_pz.learners.optimistic.general_sum.plan import Planned, plan_policy
from menash_pz.learners.optimistic.output_policies import (
    OUTPUTS,
    new_output,
    output_bounds,
    output_policy,
)
from menash_pz.learners.optimistic.sides import Sides, player_values
from menash_pz.learners.optimistic.tuning import DEFAULTS, Tuning
from menash_pz.learners.optimistic.values import Output, Values
from menash_pz.learners.protocol import Bounds, Setting

STEPS_PER_CELL = 4


@dataclass(eq=False)
class OptimisticLearner(BuiltInLearner):
    """A learner whose tables have `values`. A subclass sets `output_label`."""

    @property
    @abstractmethod
    def tuning(self) -> Tuning: ...

    def check_returns(self, returns: str | None, *others: str) -> None:
        self.output_label = one_of("value of returns", returns, (*OUTPUTS, *others))

    def start(self, setting: Setting) -> None:
        if self.output_label == "kept" and not setting.zero_sum:
            self.output_label = "last"
        self._last_plan: tuple[int, int, Planned] | None = None  # after so many episodes and rows
        super().start(setting)

    @property
    def lists_support(self) -> bool:
        return not self.setting.zero_sum

    @property
    def episodes_between_sweeps(self) -> int:
        """At least. In a general-sum game, play takes several steps for each cell of a row."""
        steps = 0 if self.setting.zero_sum else STEPS_PER_CELL * self.largest_stage.cells
        return steps // self.setting.episode_length

    @property
    def has_costly_bounds(self) -> bool:
        return self.plans_general_sum

    @property
    def plans_general_sum(self) -> bool:
        return self.output_label == "planned" and not self.setting.zero_sum

    def new_values(
        self,
        store: Store,
        sides: Sides,
        equilibrium: str,
        selects: bool = True,
        output_label: str | None = None,
    ) -> Values:
        """A general-sum learner that `selects` prefers the equilibrium of the highest welfare."""
        select = None
        if selects and not self.setting.zero_sum and equilibrium != "nash":
            select = "welfare"
        units = 1 / sides.scale[: sides.pairs]
        solver = make_solver(equilibrium, self.largest_stage, select, units)
        output = self.new_output(store, sides, output_label or self.output_label)
        return optimism.new_values(store, sides, solver, self.tuning, output)

    def new_output(self, store: Store, sides: Sides, label: str) -> Output:
        if self.plans_general_sum:
            return new_counts(store, sides.pairs)
        return new_output(label, store, sides)

    def counted_game(self) -> CountedGame:
        """A learner with a model of its own overrides this, and `new_output`."""
        return counted_game(self.tables.values.output, self.tables.rows)

    def general_sum_plan(self) -> Planned:
        """The policy and its bounds are both asked for at each point, so the last plan is kept."""
        rows = self.tables.rows
        values = self.tables.values
        now = int(values.episodes[0]), self.num_rows
        if self._last_plan is None or self._last_plan[:2] != now:
            equilibrium = self.options()["equilibrium"]
            game = self.counted_game()
            planned = plan_policy(rows, values, game, equilibrium, self.largest_stage, self.tuning)
            self._last_plan = *now, planned
        return self._last_plan[2]

    def indices(self) -> Iterator[tuple[Table, Any, Any]]:
        yield from super().indices()
        if isinstance(self.tables.values.output, Counts):
            yield from count_indices(self.tables.values.output, self.tables.rows)

    def restore(self, state: Arrays) -> None:
        self._last_plan = None
        super().restore(state)

    def bounds(self) -> Bounds:
        if self.plans_general_sum:
            return self.general_sum_plan().bounds
        return output_bounds(self)

    def estimates(self) -> Floats | None:
        values = self.tables.values
        steps = self.layout().row_steps
        return player_values(values.sides, values.v[: len(steps)], steps, self.setting.num_players)

    def output_cells(self) -> Floats:
        if self.plans_general_sum:
            return self.general_sum_plan().cells.copy()
        return output_policy(self, self.tuning.pessimism)

    @staticmethod
    def initialise(t: Tables, state: int) -> None:
        optimism.start_at_v_max(t.rows, t.values, state)

    @staticmethod
    def end_episode(t: Tables, trajectory: Trajectory) -> None:
        optimism.count_episode(t.rows, t.values, trajectory)


@dataclass(eq=False)
class OptimisticBaseline(OptimisticLearner):
    """A baseline that shares ME-Nash-QL's lower-order bonus, lazy solving and output policy.

    Attributes:
        c_td: how much the bonus's lower-order term grows with the TD errors.
        pessimism: the share of the bonus that the output policy takes off its estimates.
        resolve_threshold: a state's policy is solved again once a deviation gains this share of
            the width of its bounds.
    """

    c_td: float = field(default=DEFAULTS.c_td, kw_only=True)
    pessimism: float = field(default=DEFAULTS.pessimism, kw_only=True)
    resolve_threshold: float = field(default=DEFAULTS.resolve_threshold, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_numbers("c_td", "pessimism", "resolve_threshold")

    @property
    def tuning(self) -> Tuning:
        return Tuning(
            c_td=self.c_td, pessimism=self.pessimism, resolve_threshold=self.resolve_threshold
        )
