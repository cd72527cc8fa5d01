"""The one interface through which the controller drives any learner.

It speaks of nodes, rows and cells, which `rows` explains. A compiled learner is its own driver.
"""

from contextlib import AbstractContextManager
from typing import Protocol

from menash_envs.checks import Bools, Floats, Ints
from menash_envs.storage import Arrays
from menash_pz.learners.engine.layout import Layout
from menash_pz.learners.engine.rows import Trajectory
from menash_pz.learners.protocol import Setting


class Driver(Protocol):
    setting: Setting
    shares_steps: bool
    learns_each_step: bool

    @property
    def num_rows(self) -> int: ...

    @property
    def looks_past_horizon(self) -> bool:
        """Whether it has a use for the state at which the horizon stopped play."""

    @property
    def has_costly_bounds(self) -> bool:
        """Whether `Learner.bounds` takes a pass over all the tables."""

    def count_bytes(self, size: int) -> None:
        """Count these bytes, which the run holds elsewhere, in the learner's memory."""

    def why_horizon(self) -> str | None:
        """Why the learner cannot learn a game with no horizon, if it cannot."""

    def why_unfit(self, states: int | None) -> str | None:
        """What about a game with so many states, or with no model, rules the learner out."""

    def begin(self, setting: Setting, memory_limit: int) -> None:
        """Called once, before any of the methods below."""

    def explaining_errors(self) -> AbstractContextManager[None]:
        """Within it, a failure of the user's compiled code is pointed back into that code."""

    def has_row(self, node: int, step: int) -> bool: ...

    def prepare(self) -> None:
        """Compile whatever the calls below need."""

    def open_node(self, state: int, legal: Bools) -> int: ...

    def open_row(self, node: int, step: int) -> int:
        """The node's row at that step, which is added if it is new."""

    def draw_cell(self, row: int, seed: int, episode: int, time: int) -> int: ...

    def learn_step(self, trajectory: Trajectory) -> None:
        """If it `learns_each_step`: called with each step but an episode's last."""

    def learn_trajectory(self, trajectory: Trajectory) -> None: ...

    def layout(self) -> Layout: ...

    def played_cells(self) -> Floats: ...

    def output_cells(self) -> Floats: ...

    def estimates(self) -> Floats | None: ...

    def learned_arrays(self) -> Arrays:
        """What a checkpoint must hold, beside the layout."""

    def resume(self, layout: Layout, learned_arrays: Arrays, progress: Ints) -> None: ...
