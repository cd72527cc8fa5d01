"""The learner that `estimate_exploitability` runs, and the responses that it plans from its counts.

It explores as a proof does, with a far smaller bonus. For the deviator, going backwards,

    Q(a, b) = the mean of r + discount * V(s'), less ERRORS standard errors,
    V = the largest, over a, of the mean of Q(a, b) when b is drawn as the others play.

A joint action that was never tried is worth the mean of its row's others, less a margin.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from menash_envs.checks import Floats, Ints
from menash_envs.model.cells import offsets_of, runs
from menash_pz.bounding.deviations import Deviations
from menash_pz.learners.engine.rows import CUT
from menash_pz.policy.distributions import team_parts

ERRORS = 0.5
UNTRIED = 0.5  # of the standard deviation of the means at that step
SETTLED = 1e-4  # with no horizon, the plan looks ahead until a reward counts for so little


@dataclass(eq=False)
class Responder(Deviations):
    """An agent may sample or remember, so with no model it keeps the mean answer of each row."""

    c_b: ClassVar[float] = 0.03

    def __post_init__(self) -> None:
        super().__post_init__()
        self._answers: dict[int, tuple[int, Floats]] = {}  # by row: how many, and their mean

    def hear(self, row: int, answer: Floats, time: int) -> None:
        count, mean = self._answers.get(row, (0, np.zeros(len(answer))))
        if not np.array_equal(answer, mean):
            mean = mean + (answer - mean) / (count + 1)
            self.freeze(row, mean)
        self._answers[row] = count + 1, mean

    def recall_answers(self) -> None:
        """After it has started again. Its rows keep their numbers."""
        for row, (_, mean) in self._answers.items():
            self.freeze(row, mean)

    def output_cells(self) -> Floats:
        """The deviator plays its planned response, and the others play as they have done."""
        layout = self.layout()
        clock = self.setting.clock
        cells = self.played_cells()
        later = np.zeros(len(layout.node_states))  # each node's V, at the step after that in hand
        sweeps = clock.steps_that_count(SETTLED) if clock.is_endless else 1
        for _ in range(sweeps):
            for step in range(clock.steps - 1, -1, -1):
                rows = np.flatnonzero(layout.row_steps == step)
                if len(rows) == 0:
                    continue
                values = self._plan(rows, step, later, cells)
                nodes = layout.row_nodes[rows]
                later += (values - later[nodes]).mean()  # for the nodes with no row at this step
                later[nodes] = values
        return cells

    def _plan(self, rows: Ints, step: int, later: Floats, played: Floats) -> Floats:
        """Write these rows' cells into `played`, and return their V."""
        t = self.tables
        nodes = t.rows.row["node"][rows]
        sizes = t.rows.row["cells"][rows]
        cells = runs(t.rows.row["first_cell"][rows], sizes)
        q = self._cautious_q(runs(t.rows.node["first_cell"][nodes], sizes), sizes, step, later)

        action_counts = t.rows.counts[nodes, self.deviator]
        first_action = offsets_of(action_counts)[:-1]
        action = np.repeat(first_action, sizes) + team_parts(t.rows.legal[nodes], [self.deviator])
        chances = t.others[cells, self.deviator]
        action_values = np.bincount(action, chances * q)
        values: Floats = np.maximum.reduceat(action_values, first_action)

        is_best = action_values == np.repeat(values, action_counts)
        ties = np.add.reduceat(is_best.astype(np.float64), first_action)
        played[cells] = chances * is_best[action] / np.repeat(ties, sizes)
        return values

    def _cautious_q(self, node_cells: Ints, sizes: Ints, step: int, later: Floats) -> Floats:
        """`sizes` says how many of the cells belong to each row."""
        t = self.tables
        counted = t.counts.cells[node_cells]
        entries = t.counts.entries[runs(counted["first"], counted["size"])]
        owner = np.repeat(np.arange(len(node_cells)), counted["size"])
        paid = t.paid[entries["paid"], self.deviator]
        successors = entries["successor"]

        samples = paid["size"]
        targets = paid["average"]
        if step != t.rows.last_step:
            samples = samples * (successors != CUT)
            goes_on = successors >= 0
            targets = targets + t.discount * goes_on * later[np.maximum(successors, 0)]

        visits = np.bincount(owner, samples, len(node_cells))
        is_tried = visits > 0
        if not is_tried.any():
            return np.zeros(len(node_cells))
        means = np.bincount(owner, samples * targets, len(node_cells)) / np.maximum(visits, 1)
        squares = samples * (paid["variance"] + (targets - means[owner]) ** 2)
        pooled_variance = squares.sum() / max(visits.sum() - is_tried.sum(), 1)
        q: Floats = means - ERRORS * np.sqrt(pooled_variance / np.maximum(visits, 1))

        row = np.repeat(np.arange(len(sizes)), sizes)
        tried_in_row = np.bincount(row, is_tried)
        row_means = np.bincount(row, q * is_tried) / np.maximum(tried_in_row, 1)
        row_means[tried_in_row == 0] = q[is_tried].mean()
        untried = row_means[row] - UNTRIED * means[is_tried].std()
        q[~is_tried] = untried[~is_tried]
        return q
