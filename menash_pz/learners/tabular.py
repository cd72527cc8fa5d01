"""The base of compiled learners.

Such a learner keeps everything in `tables`: a named tuple of arrays and of further named tuples,
one of which is `rows`. It registers its compiled code for that tuple's class with `learn`, and
with `open_row` and `is_full` if it needs them.
"""

import dataclasses
import sys
from abc import abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from menash_envs.checks import Bools, Floats, InputError, Ints, number
from menash_envs.storage import Arrays
from menash_pz.compiled import compile_call, generic, inline, kernel_for
from menash_pz.equilibrium.joint_actions import JointActions, joint_actions, set_uniform
from menash_pz.learners.protocol import Episode, Learner, Setting

GROWTH = 1.25
NO_ROW = -1  # what follows an episode's last step
_REBUILT_FROM_OPTIONS = ("space", "solver", "sides", "settings")


class Rows(NamedTuple):
    size: Ints  # (1,) the rows in use
    step: Ints
    legal: Bools  # (rows, m, max A)
    policy: Floats  # (rows, joint actions) what is played; it starts uniform
    space: JointActions


@generic
def learn(tables: Any, episode: Episode) -> None:
    raise NotImplementedError


@generic
def open_row(tables: Any, row: int) -> None:
    """Give a new row its first values, where they are not 0."""


@generic
def is_full(tables: Any) -> bool:
    """Whether the learner needs `widen` before the next episode."""
    return False


@inline
def next_row(episode: Episode, step: int) -> int:
    return episode.rows[step + 1] if step + 1 < len(episode.rows) else NO_ROW


@inline
def add_row(tables: Any, step: int, legal: Bools) -> int:
    rows = tables.rows
    row: int = rows.size[0]
    rows.size[0] += 1
    rows.step[row] = step
    for player in range(legal.shape[0]):
        for action in range(legal.shape[1]):
            rows.legal[row, player, action] = legal[player, action]
    set_uniform(rows.space, legal, rows.policy[row])
    open_row(tables, row)
    return row


def _add_row_entry(tables: Any, step: int, legal: Bools) -> None:
    add_row(tables, step, legal)


def _learn_entry(tables: Any, rows: Ints, actions: Ints, rewards: Floats) -> None:
    learn(tables, Episode(rows, actions, rewards))


class Kernels(NamedTuple):
    add_row: Callable[..., None]
    learn: Callable[..., None]


@dataclasses.dataclass(eq=False)
class TabularLearner(Learner):
    """A subclass is a dataclass whose fields are its options."""

    @abstractmethod
    def allocate(self, rows: Rows) -> Any:
        """Empty tables with room for as many rows as `rows` has."""

    def widen(self) -> None:
        """Make the room that `is_full` asks for."""

    def check_numbers(self, *names: str) -> None:
        """Make these options floats, and refuse any that is negative or not a number."""
        for name in names:
            setattr(self, name, number(name, getattr(self, name), 0, 1e6))

    def start(self, setting: Setting) -> None:
        self.setting = setting
        self.memory_limit = self.row_limit = sys.maxsize  # the controller sets both
        self.tables = self.allocate(self._new_rows(0))

    def add_row(self, row: int, step: int, legal: Bools) -> None:
        self.reserve(row + 1)
        self.kernels.add_row(self.tables, step, np.ascontiguousarray(legal, np.bool_))

    def explore(self, row: int) -> Floats:
        policy: Floats = self.tables.rows.policy[row]
        return policy

    def learn(self, episode: Episode) -> None:
        if is_full(self.tables):
            self.widen()
        rows, actions = (np.ascontiguousarray(part, np.int64) for part in episode[:2])
        rewards = np.ascontiguousarray(episode.rewards, np.float64)
        self.kernels.learn(self.tables, rows, actions, rewards)

    def output(self, row: int) -> Floats:
        joint: Floats = self.output_table()[row]
        return joint

    @cached_property
    def kernels(self) -> Kernels:
        """What the PettingZoo loop calls. The first use compiles it, or loads it from the cache."""
        tables, ints, legal = self.tables, np.zeros(1, np.int64), np.zeros((1, 1), np.bool_)
        return Kernels(
            compile_call(kernel_for(_add_row_entry, tables), tables, 0, legal),
            compile_call(kernel_for(_learn_entry, tables), tables, ints, ints, np.zeros((1, 1))),
        )

    @property
    def size(self) -> int:
        return int(self.tables.rows.size[0])

    @property
    def capacity(self) -> int:
        return len(self.tables.rows.step)

    def behaviour_table(self) -> Floats:
        """What is played in each row, (rows, joint actions)."""
        policy: Floats = self.tables.rows.policy[: self.size].copy()
        return policy

    def output_table(self) -> Floats:
        return self.behaviour_table()

    def memory(self) -> int:
        return _bytes(self.tables)

    def options(self) -> dict[str, Any]:
        return dataclasses.asdict(self)

    def state(self) -> Arrays:
        return dict(_stored_arrays(self.tables))

    def restore(self, state: Arrays) -> None:
        self.resize(len(state["rows.step"]), state)

    def check_room(self, rows: int) -> None:
        """Refuse tables of that many rows if they would pass the memory limit."""
        if rows > self._affordable_rows():
            raise InputError(
                f"The learner's tables are too large: {rows:,} (step, state) pairs need "
                f"{rows * self._row_bytes() / 2**30:.3g} GiB, and the memory limit is "
                f"{self.memory_limit / 2**30:.3g} GiB. Use a smaller game or raise memory_limit."
            )

    def reserve(self, rows: int) -> None:
        if rows > self.capacity:
            self.check_room(rows)
            roomy = min(int(self.capacity * GROWTH), self.row_limit, self._affordable_rows())
            self.resize(max(rows, roomy), self.state())

    def resize(self, capacity: int, contents: Arrays) -> None:
        tables = self.allocate(self._new_rows(capacity))
        for name, array in _stored_arrays(tables):
            array[tuple(slice(length) for length in contents[name].shape)] = contents[name]
        self.tables = tables

    def _new_rows(self, capacity: int) -> Rows:
        counts = self.setting.action_counts
        return Rows(
            np.zeros(1, np.int64),
            np.zeros(capacity, np.int64),
            np.zeros((capacity, len(counts), max(counts)), np.bool_),
            np.zeros((capacity, self.setting.num_joint_actions)),
            joint_actions(counts),
        )

    def _row_bytes(self) -> int:
        return _bytes(self.allocate(self._new_rows(1))) - _bytes(self.allocate(self._new_rows(0)))

    def _affordable_rows(self) -> int:
        return self.memory_limit // self._row_bytes()


def _stored_arrays(tables: Any, prefix: str = "") -> Iterator[tuple[str, NDArray[Any]]]:
    for name, part in tables._asdict().items():
        if isinstance(part, np.ndarray):
            yield prefix + name, part
        elif isinstance(part, tuple) and name not in _REBUILT_FROM_OPTIONS:
            yield from _stored_arrays(part, f"{prefix}{name}.")


def _bytes(tables: Any) -> int:
    return sum(array.nbytes for _, array in _stored_arrays(tables))
