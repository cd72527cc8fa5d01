"""How a compiled learner keeps its tables, and how the controller drives it."""

import dataclasses
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from menash_envs.checks import Bools, Floats, InputError, Ints, flag, number
from menash_envs.model.cells import dense_positions
from menash_envs.model.transitions import END
from menash_envs.storage import Arrays
from menash_pz.equilibrium.solver import LargestStage
from menash_pz.learners.engine.growth import GrowingTables
from menash_pz.learners.engine.hooks import Tables
from menash_pz.learners.engine.kernels import Kernels, compile_kernels
from menash_pz.learners.engine.layout import Layout, check_policy, lay_out, layout_of
from menash_pz.learners.engine.restoring import check_indices, copy_checked
from menash_pz.learners.engine.rows import (
    CUT,
    NO_ROW,
    Rows,
    Trajectory,
    list_all_supports,
    new_rows,
    row_at,
)
from menash_pz.learners.engine.store import LEARNERS_POOLS, ROWS, Store, Table
from menash_pz.learners.protocol import Episode, Learner, Setting
from menash_pz.policy.distributions import independent_cells, to_dense


@dataclasses.dataclass(eq=False)
class TabularLearner(Learner, GrowingTables):
    """The half of `CompiledLearner` that stores and drives. Its fields are options.

    Attributes:
        share_steps: let a transition teach every step at which its state has been met. By default
            it does, unless the game's rules are declared or found to depend on the step.
    """

    share_steps: bool | None = dataclasses.field(default=None, kw_only=True)

    learns_each_step = False  # see `hooks.after_step`
    follows_the_game: ClassVar[bool] = False  # so the run sets `zero_sum_only`, by its kind of game
    plays_independently: ClassVar[bool] = False  # so it needs no table of joint actions
    needs_simulator: ClassVar[bool] = False  # so it chooses where to sample; see `hooks.next_row`

    @abstractmethod
    def allocate(self, store: Store, rows: Rows) -> Tables:
        """Ask `store` for the tables' arrays. It is called again whenever they have to grow."""

    @property
    def lists_support(self) -> bool:
        """Whether it keeps `rows.support` up to date, and so draws faster among many cells."""
        return False

    def output_cells(self) -> Floats:
        """The policy to be judged by, over the cells of all rows."""
        return self.played_cells()

    def estimates(self) -> Floats | None:
        """(rows, m) each player's return from each row on, as the learner sees it."""
        return None

    def indices(self) -> Iterator[tuple[Table, Any, Any]]:
        """The arrays that compiled code indexes by, each with its least and most valid value."""
        return iter(())

    def why_horizon(self) -> str | None:
        """Why the learner cannot learn an endless game, if it cannot."""
        return None

    def why_unfit(self, states: int | None) -> str | None:
        """What about a game with so many states, or with no model, rules the learner out."""
        return None

    def grow(self) -> None:
        """Make the room that `is_full` asks for."""

    def why_unshared(self) -> str | None:
        """Why the learner cannot share steps, if it cannot."""
        if self.plays_independently:
            return "each player learns against what the others play at that very step"
        return None

    def check_numbers(self, *names: str) -> None:
        """Make these options floats, and refuse any that is negative or not a number."""
        for name in names:
            setattr(self, name, number(name, getattr(self, name), 0, 1e6))

    def __post_init__(self) -> None:
        is_asked = self.share_steps is not None and flag("share_steps", self.share_steps)
        if is_asked and (reason := self.why_unshared()):
            raise InputError(f"This learner cannot share steps: {reason}. Drop share_steps.")

    def begin(self, setting: Setting, memory_limit: int) -> None:
        self.start(setting)
        self.store.limit = memory_limit

    def explaining_errors(self) -> AbstractContextManager[None]:
        return nullcontext()

    def start(self, setting: Setting) -> None:
        by_default = setting.stationary and not self.why_unshared()
        self.shares_steps = by_default if self.share_steps is None else bool(self.share_steps)
        self.setting = setting
        self.store = Store()
        self.largest_stage = LargestStage((1,) * setting.num_players, 1)
        self.tables: Any = None
        vars(self).pop("kernels", None)  # of an earlier start
        self.reallocate()

    def reallocate(self) -> None:
        self.tables = None  # arrays that nothing refers to can grow in place
        rows = new_rows(
            self.store,
            self.setting.clock,
            self.setting.episode_length,
            self.setting.action_counts,
            self.shares_steps,
            self.plays_independently,
            self.lists_support,
        )
        self.tables = self.allocate(self.store, rows)

    @cached_property
    def kernels(self) -> Kernels:
        """The first use compiles them, or loads them from the cache."""
        return compile_kernels(self.tables, self.learns_each_step)

    # A `Driver`.

    @property
    def num_rows(self) -> int:
        return int(self.store.used[ROWS])

    @property
    def looks_past_horizon(self) -> bool:
        return self.setting.clock.is_endless or (self.shares_steps and self.setting.horizon > 1)

    @property
    def has_costly_bounds(self) -> bool:
        return False

    def count_bytes(self, size: int) -> None:
        self.store.overhead += size

    def has_row(self, node: int, step: int) -> bool:
        return row_at(self.tables.rows, node, step) != NO_ROW

    def prepare(self) -> None:
        _ = self.kernels

    def open_node(self, state: int, legal: Bools) -> int:
        self.reserve_row(legal)
        return self.kernels.add_node(self.tables.rows, state, np.array(legal, np.bool_, order="C"))

    def open_row(self, node: int, step: int) -> int:
        if self.has_row(node, step):
            return row_at(self.tables.rows, node, step)
        self.reserve_row(self.tables.rows.legal[node].copy())
        return self.kernels.open_row(self.tables, node, step)

    def draw_cell(self, row: int, seed: int, episode: int, time: int) -> int:
        return self.kernels.draw_cell(self.tables.rows, row, seed, episode, time)

    def learn_step(self, trajectory: Trajectory) -> None:
        self.kernels.after_step(self.tables, *trajectory)

    def learn_trajectory(self, trajectory: Trajectory) -> None:
        while not self.kernels.learn(self.tables, *trajectory):
            self.grow()

    def layout(self) -> Layout:
        return layout_of(self.tables.rows)

    def played_cells(self) -> Floats:
        played = self.store.contents()["policy"]
        return self.independent_play(played) if self.plays_independently else played.copy()

    def independent_play(self, strategies: Floats) -> Floats:
        """From a table with an entry for each action, to one over cells."""
        *_, legal = self.layout().listing()
        padded = np.zeros(legal.shape)
        padded[legal] = strategies[: np.count_nonzero(legal)]
        return independent_cells(padded, legal)

    def learned_arrays(self) -> Arrays:
        """Views of all that was learned."""
        contents = self.store.contents().items()
        return {name: array for name, array in contents if not name.startswith("layout.")}

    def resume(self, layout: Layout, learned_arrays: Arrays, progress: Ints) -> None:
        self.reserve(layout.entries(), LargestStage.of(layout.node_legal))
        lay_out(self.tables.rows, layout)
        self.restore(learned_arrays)

    # A `Learner`, with joint actions numbered among all, legal or not.

    def add_row(self, row: int, step: int, legal: Bools) -> None:
        self.open_row(self.open_node(row, np.asarray(legal, np.bool_)), step)

    def explore(self, row: int) -> Floats:
        return self._dense(self.played_cells(), row)

    def output(self, row: int) -> Floats:
        return self._dense(self.output_cells(), row)

    def learn(self, episode: Episode) -> None:
        counts = self.setting.action_counts
        nodes = self.tables.rows.row["node"][episode.rows]
        joints = (dense_positions(self.tables.rows.legal[node], counts).tolist() for node in nodes)
        cells = [legal_joints.index(joint) for legal_joints, joint in zip(joints, episode.actions)]
        last = CUT if self.looks_past_horizon and len(nodes) == self.setting.horizon else END
        rewards = np.array(episode.rewards, np.float64, order="C")
        self.learn_trajectory(
            Trajectory(np.array([*nodes, last], np.int64), np.array(cells), rewards)
        )

    def memory(self) -> int:
        return self.store.size(self.store.capacity)

    def options(self) -> dict[str, Any]:
        return dataclasses.asdict(self)

    def state(self) -> Arrays:
        return {name: array.copy() for name, array in self.learned_arrays().items()}

    def restore(self, state: Arrays) -> None:
        for name in list(self.learned_arrays()):
            pool = self.store.pool(name)
            if pool is not None and pool in LEARNERS_POOLS:
                self.store.used[pool] = 0
                self.reserve_in(pool, len(state[name]))
                self.store.used[pool] = len(state[name])
        copy_checked(state, self.learned_arrays())
        check_policy(self.tables.rows)
        check_indices(self.indices())
        if self.lists_support:
            rows = self.tables.rows
            list_all_supports(rows, rows.support, rows.policy)

    def _dense(self, cells: Floats, row: int) -> Floats:
        rows = self.tables.rows
        entry = self.tables.rows.row[: self.num_rows][row]
        mine = cells[entry.first_cell : entry.first_cell + entry.cells]
        return to_dense(mine, rows.legal[entry.node], self.setting.action_counts)
