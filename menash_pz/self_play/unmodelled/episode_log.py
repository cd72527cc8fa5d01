"""A run's first episodes, from which a learner that must start again gets back what it knew."""

from array import array
from collections.abc import Iterator

import numpy as np

from menash_envs.model.cells import cell_counts
from menash_envs.model.transitions import END
from menash_envs.storage import Arrays
from menash_pz.learners.engine.layout import Layout
from menash_pz.learners.engine.rows import CUT, Trajectory

MAX_STEPS = 500_000


class EpisodeLog:
    def __init__(self, players: int) -> None:
        self._players = players
        self._columns: dict[str, array[int] | array[float]] = {
            "lengths": array("i"),
            "nodes": array("i"),  # an episode has one more than it has steps
            "cells": array("i"),
            "rewards": array("d"),
        }

    def __len__(self) -> int:
        return len(self._columns["lengths"])

    @property
    def steps(self) -> int:
        return len(self._columns["cells"])

    def add(self, trajectory: Trajectory) -> None:
        if self.steps < MAX_STEPS:
            self._columns["lengths"].append(len(trajectory.cells))
            self._columns["nodes"].extend(trajectory.nodes.tolist())
            self._columns["cells"].extend(trajectory.cells.tolist())
            self._columns["rewards"].frombytes(trajectory.rewards.tobytes())

    def arrays(self) -> Arrays:
        return {name: np.array(column) for name, column in self._columns.items()}

    def restore(self, arrays: Arrays) -> None:
        for name, column in self._columns.items():
            column.extend(arrays[name].tolist())

    def check(self, layout: Layout, horizon: int) -> None:
        """Refuse what compiled code could not index."""
        sizes = cell_counts(layout.node_legal)
        rows = set(zip(layout.row_nodes.tolist(), layout.row_steps.tolist()))
        for nodes, cells, rewards in self:
            steps = (min(step, horizon - 1) for step in range(len(cells)))
            if not (
                len(nodes) - 1 == len(cells) == len(rewards) > 0
                and rows.issuperset(zip(nodes.tolist(), steps))
                and (nodes[-1] in (END, CUT) or 0 <= nodes[-1] < len(sizes))
                and ((cells >= 0) & (cells < sizes[nodes[:-1]])).all()
            ):
                raise ValueError("Its episodes do not fit its rows.")

    def __iter__(self) -> Iterator[Trajectory]:
        nodes = np.array(self._columns["nodes"], np.int64)
        cells = np.array(self._columns["cells"], np.int64)
        rewards = np.array(self._columns["rewards"]).reshape(-1, self._players)
        first = 0
        for episode, length in enumerate(map(int, self._columns["lengths"])):
            steps = slice(first, first + length)
            visited = nodes[first + episode : first + episode + length + 1]
            yield Trajectory(visited, cells[steps], rewards[steps])
            first += length
