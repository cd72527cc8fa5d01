"""Q-FTRL: no-regret play in each state, backwards, from a simulator.

It samples any (step, state) at will, so it is no online learner. Its samples count as steps, and H
of them as an episode. The paper fixes the rounds K first; here each pass over all rows has `growth`
more than the last, so that training can stop at any time.

Li, Chi, Wei and Chen, "Minimax-Optimal Multi-Agent RL in Markov Games With a Generative Model",
NeurIPS 2022.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np

from menash_envs.checks import number
from menash_pz.learners.baselines.shared.leaders import (
    LeaderLearner,
    finish_rounds,
    observe_trial,
    restart_rounds,
    start_leaders,
)
from menash_pz.learners.engine.hooks import Tables
from menash_pz.learners.engine.rows import NO_ROW, Rows, Transition, latest_row, row_before
from menash_pz.learners.engine.store import Store, Table


@dataclass(eq=False)
class QFTRL(LeaderLearner):
    """Q-FTRL, for any game with a model. It needs a simulator, whose samples are counted.

    Attributes:
        growth: each pass has this share more rounds than the last.
    """

    c_b: float = 0.1
    c_eta: float = 130.0
    lag: float = 2.0
    growth: float = 2.0

    needs_simulator = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self.growth = number("growth", self.growth, 0.01, 100)

    def why_unfit(self, states: int | None) -> str | None:
        return "has no model to serve as a simulator" if states is None else None

    def parts(self, store: Store, rows: Rows) -> dict[str, Any]:
        return {
            "leaders": self.new_leaders(store),
            "averages": self.new_averages(store),
            "answer": self.new_averages(store, "answer"),
            "row": store.fixed("row", np.full(1, NO_ROW)),  # in hand, or NO_ROW between passes
            "rounds": store.fixed("rounds", np.ones(1, np.int64)),  # K of this pass
        }

    def indices(self) -> Iterator[tuple[Table, Any, Any]]:
        yield from super().indices()
        yield self.tables.row[self.tables.row != NO_ROW], 0, self.num_rows - 1

    initialise = staticmethod(start_leaders)

    @staticmethod
    def next_row(t: Tables) -> int:
        if t.row[0] == NO_ROW:
            t.row[0] = latest_row(t.rows, len(t.rows.newest))
            t.rounds[0] = ceil(t.rounds[0] * (1 + t.growth))
            restart_rounds(t, t.row[0])
        return int(t.row[0])

    @staticmethod
    def update(t: Tables, transition: Transition) -> None:
        observe_trial(t, transition)
        if t.averages.together.visits[transition.state] >= t.rounds[0]:
            finish_rounds(t, transition.state)
            t.row[0] = row_before(t.rows, transition.state)
            if t.row[0] != NO_ROW:
                restart_rounds(t, t.row[0])
