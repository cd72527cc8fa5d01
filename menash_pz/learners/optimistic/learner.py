"""The base classes of ME-Nash-QL and of the baselines that keep optimistic Q-values."""

from abc import abstractmethod
from dataclasses import dataclass, field

from menash_envs.checks import Floats, one_of
from menash_envs.storage import Arrays
from menash_pz.equilibrium.choice import make_solver
from menash_pz.learners.engine.hooks import Tables
from menash_pz.learners.engine.rows import Trajectory
from menash_pz.learners.engine.store import Store
from menash_pz.learners.optimistic import local_search  # noqa: F401
from menash_pz.learners.optimistic import values as optimism
from menash_pz.learners.optimistic.choices import (
    EXPLORATIONS,
    GENERAL_SUM,
    MEANS,
    STRATEGIC_PLAY,
    ZERO_SUM,
    Choices,
    resolve,
)
from menash_pz.learners.optimistic.output_policies import (
    OUTPUTS,
    new_output,
    output_bounds,
    output_policy,
)
from menash_pz.learners.optimistic.own_bounds import new_own_bounds
from menash_pz.learners.optimistic.values import Means, Output, Rule, Values
from menash_pz.learners.planning.counting_learner import CountingLearner
from menash_pz.learners.planning.counts import Counts, new_counts
from menash_pz.learners.planning.estimates import new_estimates
from menash_pz.learners.planning.from_counts import Counted, with_softer_penalties
from menash_pz.learners.planning.from_estimates import Estimated, new_minimax
from menash_pz.learners.planning.general_sum.kept import kept_cells, new_keeping
from menash_pz.learners.planning.general_sum.plan import Learned, Planned, plan_policy
from menash_pz.learners.planning.zero_sum import Caution, Source, maximin_strategies
from menash_pz.learners.protocol import Bounds, Setting
from menash_pz.learners.sides import Sides, player_values
from menash_pz.learners.tuning import DEFAULTS, Tuning

STEPS_PER_CELL = 4


@dataclass(eq=False)
class OptimisticLearner(CountingLearner):
    """A learner whose tables have `values`. A subclass sets `output_label`."""

    @property
    @abstractmethod
    def tuning(self) -> Tuning: ...

    @property
    def learns_from_counts(self) -> bool:
        """Whether it does. It then keeps them as `t.counts`."""
        return False

    def played_equilibrium(self) -> str:
        return self.choices.equilibrium

    def choose(self, game: str | None = None) -> None:
        """Resolve the options: at once, to refuse what cannot work, and again for the game."""
        given = {name: getattr(self, name, None) for name in ("preset", *Choices._fields)}
        self.choices = resolve(given, game)
        self.output_label = self.choices.returns

    def start(self, setting: Setting) -> None:
        self.choose(ZERO_SUM if setting.zero_sum else GENERAL_SUM)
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

    @property
    def keeps_general_sum(self) -> bool:
        return self.output_label == "kept" and not self.setting.zero_sum

    def new_values(
        self, store: Store, sides: Sides, selects: bool = True, output_label: str | None = None
    ) -> Values:
        """A general-sum learner that `selects` prefers the equilibrium of the highest welfare."""
        equilibrium = self.played_equilibrium()
        select = None
        if selects and not self.setting.zero_sum and equilibrium != "nash":
            select = "welfare"
        units = 1 / sides.scale[: sides.pairs]
        solver = make_solver(equilibrium, self.largest_stage, select, units)
        rule = self._new_rule(store, sides)
        values = optimism.new_values(store, sides, rule, solver, self.tuning)
        output = self._new_output(store, values, output_label or self.output_label)
        return values._replace(output=output)

    def _new_rule(self, store: Store, sides: Sides) -> Rule:
        if self.choices.rule == MEANS:
            return Means()
        return new_own_bounds(store, sides, self.largest_stage, self.choices.rule == STRATEGIC_PLAY)

    def _new_output(self, store: Store, values: Values, label: str) -> Output:
        clock = self.setting.clock
        if self.keeps_general_sum:
            keeping = new_keeping(store, self.choices.equilibrium, self.largest_stage, self.tuning)
            return new_estimates(store, keeping, self.setting.num_players, clock, self.tuning)
        if label != "planned" or self.learns_from_counts:
            return new_output(label, store, values.sides)
        if self.setting.zero_sum:
            minimax = new_minimax(values.q, self.largest_stage)
            return new_estimates(store, minimax, 1, clock, self.tuning)
        return new_counts(store, values.sides.pairs, is_capped=True)

    def counts(self) -> Counts | None:
        output = self.tables.values.output
        return output if isinstance(output, Counts) else super().counts()

    def source_of_plan(self) -> Source:
        """In a zero-sum game."""
        values = self.tables.values
        if self.learns_from_counts:
            return Counted(with_softer_penalties(self.tables.counts, self.tables.rows))
        return Estimated(values.output, values.q, self.tuning.c_bound)

    def general_sum_plan(self) -> Planned:
        """The policy and its bounds are both asked for at each point, so the last plan is kept."""
        rows = self.tables.rows
        values = self.tables.values
        now = int(values.episodes[0]), self.num_rows
        if self._last_plan is None or self._last_plan[:2] != now:
            counts = self.counts()
            assert counts is not None
            starts = values.status["starts"][: self.num_rows]
            learned = Learned(
                self.setting.clock, rows, values.sides, counts, values.q, values.v, starts
            )
            planned = plan_policy(
                learned, self.choices.equilibrium, self.largest_stage, self.tuning
            )
            self._last_plan = *now, planned
        return self._last_plan[2]

    def restore(self, state: Arrays) -> None:
        self._last_plan = None
        super().restore(state)

    def bounds(self) -> Bounds | None:
        if self.keeps_general_sum:  # the learner's bounds are about the policy in play
            return None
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
        if self.keeps_general_sum:
            return kept_cells(self.tables.values.output.valuation, self.tables.rows)
        if self.output_label != "planned":
            return output_policy(self)
        tuning = self.tuning
        caution = Caution(tuning.pessimism, tuning.pessimism * tuning.c_noise, tuning.c_untried)
        strategies = maximin_strategies(
            self.source_of_plan(),
            self.tables.rows,
            self.tables.values.sides,
            caution,
            self.largest_stage,
            self.setting.clock,
        )
        return self.independent_play(strategies)

    @staticmethod
    def is_full(t: Tables, trajectory: Trajectory) -> bool:
        return bool(optimism.is_output_full(t.values.output, t.rows))

    @staticmethod
    def initialise(t: Tables, state: int) -> None:
        optimism.start_at_v_max(t.rows, t.values, state)

    @staticmethod
    def end_episode(t: Tables, trajectory: Trajectory) -> None:
        optimism.count_episode(t.rows, t.values, trajectory)


class Tuned(float):
    """The default of an option that has another one with strategic exploration."""

    strategic: float


def tuned(usual: float, strategic: float) -> float:
    default = Tuned(usual)
    default.strategic = strategic
    return default


@dataclass(eq=False)
class OptimisticBaseline(OptimisticLearner):
    """A baseline that shares ME-Nash-QL's lower-order bonus, lazy solving and output policy.

    Attributes:
        c_td: how much the bonus's lower-order term grows with the TD errors.
        pessimism: the standard errors that a zero-sum game's planned policy takes off its means.
        resolve_threshold: a state's policy is solved again once a deviation gains this share of
            the width of its bounds.
        exploration: "cce" plays an equilibrium of the optimistic values, as in the method's paper.
            In a zero-sum game, "strategic" has each player play its own maximin strategy instead.
    """

    c_td: float = field(default=DEFAULTS.c_td, kw_only=True)
    pessimism: float = field(default=DEFAULTS.pessimism, kw_only=True)
    resolve_threshold: float = field(default=DEFAULTS.resolve_threshold, kw_only=True)
    exploration: str = field(default="cce", kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        one_of("exploration", self.exploration, EXPLORATIONS)
        is_strategic = self.exploration == "strategic"
        for name, value in vars(self).items():
            if isinstance(value, Tuned):
                setattr(self, name, value.strategic if is_strategic else float(value))
        self.check_numbers("c_td", "pessimism", "resolve_threshold")

    @property
    def tuning(self) -> Tuning:
        return Tuning(
            c_td=self.c_td, pessimism=self.pessimism, resolve_threshold=self.resolve_threshold
        )

    def check_returns(self, returns: str | None, *others: str) -> None:
        one_of("value of returns", returns, (*OUTPUTS, *others))
        self.choose()
