"""Drives a `Learner` that is written in plain Python."""

import dataclasses
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

import numpy as np
from numpy.typing import ArrayLike

from menash_envs.checks import Bools, Floats, InputError, Ints, distributions
from menash_envs.compiled.decorators import compile_call
from menash_envs.model.cells import dense_positions
from menash_envs.model.limits import check_dense_size
from menash_envs.storage import Arrays
from menash_pz.compiled.sampling import draw_action
from menash_pz.learners.engine.layout import Layout
from menash_pz.learners.engine.rows import Trajectory
from menash_pz.learners.protocol import Episode, Learner, Setting


class PythonDriver:
    """Gives a `Learner` joint actions that are numbered among all, and checks what it answers.

    It need not know of a discount, as it is told of the equal game whose rewards shrink instead.
    """

    looks_past_horizon = False
    has_costly_bounds = False
    learns_each_step = False

    def __init__(self, learner: Learner) -> None:
        self._learner = learner

    def why_horizon(self) -> str:
        return "a Learner is not told where play was stopped"

    def why_unfit(self, states: int | None) -> None:
        return None

    def explaining_errors(self) -> AbstractContextManager[None]:
        return nullcontext()

    def learn_step(self, trajectory: Trajectory) -> None:
        """A `Learner` gets whole episodes."""

    def begin(self, setting: Setting, memory_limit: int) -> None:
        learner = self._learner
        check_dense_size("A Learner's distribution", setting.action_counts, "Use fewer actions.")
        self._weights = setting.discount ** np.arange(setting.horizon)[:, None]
        learner.start(setting if setting.discount == 1 else self._undiscounted(setting))
        if setting.discount < 1 and learner.shares_steps:
            raise InputError("A Learner cannot share steps under a discount; drop shares_steps.")
        self.setting = setting
        self.shares_steps = learner.shares_steps
        self._nodes: list[tuple[int, Bools, Ints]] = []  # state, masks, and each cell's number
        self._numbers: dict[bytes, Ints] = {}
        self._rows: list[tuple[int, int]] = []  # node, step
        self._row_at: dict[tuple[int, int], int] = {}

    @property
    def num_rows(self) -> int:
        return len(self._rows)

    def count_bytes(self, size: int) -> None:
        """A user's learner reports its own memory."""

    def has_row(self, node: int, step: int) -> bool:
        return (node, step) in self._row_at

    def prepare(self) -> None:
        compile_call(draw_action, np.ones(1), 0, 0, 0)

    def open_node(self, state: int, legal: Bools) -> int:
        node = self._add_node(state, legal)
        if self.shares_steps:
            for opened in range(self.setting.horizon):
                self.open_row(node, opened)
        return node

    def open_row(self, node: int, step: int) -> int:
        if not self.has_row(node, step):
            self._learner.add_row(len(self._rows), step, self._nodes[node][1])
            self._row_at[node, step] = len(self._rows)
            self._rows.append((node, step))
        return self._row_at[node, step]

    def draw_cell(self, row: int, seed: int, episode: int, time: int) -> int:
        cells = self._checked(self._learner.explore(row), row)
        return draw_action(cells, seed, episode, time)

    def learn_trajectory(self, trajectory: Trajectory) -> None:
        nodes = trajectory.nodes[:-1].tolist()
        rows = [self._row_at[node, step] for step, node in enumerate(nodes)]
        actions = [self._nodes[node][2][cell] for node, cell in zip(nodes, trajectory.cells)]
        self._learner.learn(
            Episode(
                np.array(rows), np.array(actions), trajectory.rewards * self._weights[: len(rows)]
            )
        )

    def layout(self) -> Layout:
        counts = self.setting.action_counts
        states = np.array([state for state, *_ in self._nodes], np.int64)
        legal = np.array([masks for _, masks, _ in self._nodes], np.bool_)
        rows = np.array(self._rows, np.int64).reshape(-1, 2).T
        return Layout(states, legal.reshape(-1, len(counts), max(counts)), *rows)

    def played_cells(self) -> Floats:
        return self._all_rows(self._learner.explore)

    def output_cells(self) -> Floats:
        return self._all_rows(self._learner.output)

    def estimates(self) -> None:
        return None

    def learned_arrays(self) -> Arrays:
        return self._learner.state()

    def resume(self, layout: Layout, learned_arrays: Arrays, progress: Ints) -> None:
        for state, legal in zip(layout.node_states.tolist(), layout.node_legal):
            self._add_node(state, legal)
        for node, step in zip(layout.row_nodes.tolist(), layout.row_steps.tolist()):
            self.open_row(node, step)
        self._learner.restore(learned_arrays)

    def _undiscounted(self, setting: Setting) -> Setting:
        rewards = np.hstack([setting.reward_range, setting.reward_range * self._weights[-1]])
        return dataclasses.replace(
            setting,
            reward_range=np.column_stack([rewards.min(axis=1), rewards.max(axis=1)]),
            return_bounds=setting.return_bounds * self._weights[..., None],
            stationary=False,
            clock=dataclasses.replace(setting.clock, discount=1.0),
        )

    def _add_node(self, state: int, legal: Bools) -> int:
        if (masks := legal.tobytes()) not in self._numbers:
            self._numbers[masks] = dense_positions(legal, self.setting.action_counts)
        self._nodes.append((state, legal, self._numbers[masks]))
        return len(self._nodes) - 1

    def _all_rows(self, ask: Callable[[int], ArrayLike]) -> Floats:
        answers = (self._checked(ask(row), row) for row in range(self.num_rows))
        return np.concatenate([np.zeros(0), *answers])

    def _checked(self, distribution: ArrayLike, row: int) -> Floats:
        counts = self.setting.action_counts
        owner = type(self._learner).__name__
        if np.shape(distribution) not in (counts, (self.setting.num_joint_actions,)):
            raise InputError(
                f"{owner} returned shape {np.shape(distribution)}; return joint probabilities of "
                f"shape {counts}."
            )
        joint = distributions(f"{owner}'s distribution", np.ravel(distribution))
        cells = joint[self._nodes[self._rows[row][0]][2]]
        if np.count_nonzero(cells) != np.count_nonzero(joint):
            raise InputError(f"{owner} plays an illegal action; keep to self.legal[row].")
        return cells
