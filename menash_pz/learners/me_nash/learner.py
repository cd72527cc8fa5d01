"""ME-Nash-QL and Multi-ME-Nash-QL. Each preset has a file of its own, and this class calls it.

Na Li, Yuchen Jiao, Hangguan Shan and Shefeng Yan, "Provable Memory Efficient Self-Play Algorithm
for Model-free Reinforcement Learning", ICLR 2024.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from menash_envs.checks import Floats, InputError
from menash_pz.learners.engine.rows import Rows
from menash_pz.learners.engine.store import SPARE_CELLS, Store, Table
from menash_pz.learners.me_nash import certified, paper, practical, recall
from menash_pz.learners.me_nash.options import Options
from menash_pz.learners.me_nash.variants import GUARDS, check_variant
from menash_pz.learners.planning.zero_sum import Source
from menash_pz.learners.protocol import Bounds

MODULES = {"practical": practical, "recall": recall, "paper": paper, "certified": certified}


@dataclass(eq=False)
class MENashQL(Options):
    """ME-Nash-QL in a two-player zero-sum game, and Multi-ME-Nash-QL in any other.

    In a zero-sum game the default is model-free. In any other, the paper's learner explores, and a
    plan from counted transitions answers; with `returns="kept"` it is model-free there too.

    For a variant, subclass it and replace `bonus`, `learning_rate` or both. They are compiled, and
    get the learner's tables, `t`, in place of `self`. `t` holds the horizon `H`, which is
    1 / (1 - discount) in a game with none; `iota`, the paper's log(SABT / delta); and each numeric
    option, those that you add in a `@dataclass` too. Rewards are scaled to a range of 1.

    Attributes:
        preset: "practical", "recall", "paper", or (in a zero-sum game) "certified".
        c_b: multiplies the preset's bonus. Below 1 it voids the certificate.
        delta: the probability of failure. A smaller one makes bonuses larger.
        equilibrium: "cce", "ce" or "nash", of each state's optimistic values.
        returns: the output policy: "planned", "kept", "last" or "narrowest".
        budget: the number of episodes K that you expect to run, for the paper's logarithm. It does
            not stop training.
        exploration: "cce" samples from that equilibrium. With "strategic", each player of a
            zero-sum game plays its own maximin strategy instead.
        own_bounds: each bound on a state's value is the minimax value of its own table, and not
            its mean under the equilibrium.
        share_steps: let a transition teach every step at which its state has been met.

    Example:
        >>> from math import sqrt
        >>> from menash_envs import make_game
        >>> from menash_pz import SelfPlay
        >>> class Hoeffding(MENashQL):
        ...     def bonus(t, h, n, sigma, lower_order):
        ...         return 0.05 * (t.H - h) * sqrt(t.iota / n)
        >>> SelfPlay(make_game("matrix"), Hoeffding(), seed=0).train(10_000).gap < 0.01
        True
    """

    follows_the_game = True
    guards = GUARDS
    choices_made = ("share_steps", "own_bounds")

    @staticmethod
    def bonus(t: Any, h: int, n: int, sigma: float, lower_order: float) -> float:
        """What is added to an estimate of Q for its upper bound, and taken off for its lower one.

        The default is `t.c_bernstein * sigma + lower_order`. Both terms grow with `c_b`.

        Args:
            t: the learner's tables.
            h: the step, counted from 0.
            n: the visits to the joint action at this step and state, from 1.
            sigma: the standard error of the estimate.
            lower_order: the default's term that falls as 1 / n.

        Returns:
            The bonus.
        """
        return float(t.c_bernstein * sigma + lower_order)

    @staticmethod
    def learning_rate(t: Any, h: int, n: int) -> float:
        """The weight of the latest visit in the running means of Q.

        The default is `(t.lag + 1) / (t.lag + n)`, where `t.lag` is H. With a horizon, it is at
        most 16.

        Args:
            t: the learner's tables.
            h: the step, counted from 0.
            n: the visits so far, from 2. The first visit always has a weight of 1.

        Returns:
            A number above 0, and at most 1.
        """
        return float((t.lag + 1) / (t.lag + n))

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_functions()

    def check_functions(self) -> None:
        check_variant(type(self), MENashQL, self.preset)

    def hook_functions(self) -> dict[str, Callable[..., Any]]:
        of_preset: dict[str, Callable[..., Any]] = MODULES[self.preset].HOOKS
        return super().hook_functions() | of_preset

    def parts(self, store: Store, rows: Rows) -> dict[str, Any]:
        parts: dict[str, Any] = MODULES[self.preset].parts(self, store, rows)
        return parts

    # What `recall` adds.

    def grow(self) -> None:
        super().grow()
        if self.preset == "recall":
            self.reserve_in(SPARE_CELLS, recall.spare_cells_needed(self.tables))

    def indices(self) -> Iterator[tuple[Table, Any, Any]]:
        yield from super().indices()
        if self.preset == "recall":
            yield recall.spare_indices(self.tables)

    def source_of_plan(self) -> Source:
        if self.preset == "recall":
            return recall.source_of_plan(self.tables)
        return super().source_of_plan()

    # What `certified` adds.

    def bounds(self) -> Bounds | None:
        if self.preset == "certified":
            return certified.bounds(self.tables)
        return super().bounds()

    def has_crossed_bounds(self) -> bool:
        return self.preset == "certified" and certified.have_crossed(self.tables)

    def output_cells(self) -> Floats:
        if self.preset == "certified":
            return self.independent_play(self.tables.certificate.kept)
        return super().output_cells()


class TwoPlayerMENashQL(MENashQL):
    """ME-Nash-QL: model-free optimism for two-player zero-sum games."""

    follows_the_game = False
    zero_sum_only = True


class MultiMENashQL(MENashQL):
    """Multi-ME-Nash-QL, for m players. It explores, and by default a plan from counts answers."""

    follows_the_game = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.preset == "certified":
            raise InputError(
                "The certified preset is for me-nash-ql on two-player zero-sum games. Use the "
                "practical preset here."
            )
