"""Single transitions from any (step, state), for a learner that needs a simulator.

Each counts as a step, and H of them as an episode.
"""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from menash_envs.checks import Floats
from menash_envs.compiled.decorators import compile_call, inline, kernel_for
from menash_envs.compiled.intrinsics import int64
from menash_envs.foreign.adapter import Adapter
from menash_envs.model.transitions import END
from menash_envs.pettingzoo_form.compiled_rules import Rules, draw_outcome, pay, uniform
from menash_pz.compiled.sampling import Seeds, episode_seed
from menash_pz.learners.engine.hooks import Tables, next_row, update
from menash_pz.learners.engine.rows import Transition, draw_cell, layer, row_after
from menash_pz.learners.engine.tabular import TabularLearner
from menash_pz.self_play.sources.simulator import Simulator


class Sampler(Simulator):
    """Unless `is_compiled`, each sample is a reset and a step of the environment."""

    def __init__(
        self, adapter: Adapter, learner: TabularLearner, seeds: Seeds, is_compiled: bool
    ) -> None:
        assert adapter.model is not None
        super().__init__(adapter.model, learner, seeds)
        self._adapter = adapter
        self.is_compiled = is_compiled
        self._kernels: list[Callable[..., tuple[int, int]]] = []

    def compile(self) -> None:
        game = self._game
        learner = self._learner
        tables = self._learner.tables
        calls: list[Any] = (
            [(_sample, *self._sampling(0))]
            if self.is_compiled
            else [(_ask, self._seeds, 0), (_tell, 0, 0, np.zeros(1), 0)]
        )
        self._kernels = [
            compile_call(kernel_for(function, tables), tables, *rest) for function, *rest in calls
        ]
        del tables  # so that they can grow in place
        if learner.num_rows == 0:
            for step, state in np.argwhere(game.reachable).tolist():
                node = learner.open_node(state, game.legal[game.layer(step), state])
                self._node_of[layer(len(self._node_of), step), state] = node
                learner.open_row(node, step)

    def run(self, until: int, stop: threading.Event) -> None:
        samples = until * self._game.clock.steps
        if self.is_compiled:
            self._kernels[0](self._learner.tables, *self._sampling(samples))
        else:
            for sample in range(self.progress[1], samples):
                self._step_environment(sample)
        self.progress[:] = until, samples

    def _sampling(self, samples: int) -> tuple[object, ...]:
        return (
            self._rules,
            self._seeds,
            self._node_of,
            self._buffer.rewards[0],
            int(self.progress[1]),
            samples,
        )

    def _step_environment(self, sample: int) -> None:
        adapter = self._adapter
        tables = self._learner.tables
        ask, tell = self._kernels
        row, cell = ask(tables, self._seeds, sample)
        step, node = (tables.rows.row[row][field].item() for field in ("step", "node"))
        start = {"state": tables.rows.node[node]["state"].item(), "step": step}
        adapter.env.reset(seed=episode_seed(self._seeds, sample), options=start)
        rewards, is_over = adapter.step(
            adapter.choices(adapter.pack(tables.rows.legal[node]))[cell]
        )
        after = self._node_of[layer(len(self._node_of), step + 1)]
        tell(tables, row, cell, np.array(rewards), END if is_over else int(after[adapter.key()]))


@inline
def _ask(tables: Tables, seeds: Seeds, sample: int) -> tuple[int, int]:
    row = next_row(tables)
    return row, draw_cell(tables.rows, row, seeds.actions, sample, 0)


@inline
def _tell(tables: Tables, row: int, cell: int, rewards: Floats, node: int) -> None:
    entry = tables.rows.row[row]
    step = int64(entry.step)
    update(
        tables,
        Transition(step, row, entry.first_cell + cell, rewards, row_after(tables.rows, step, node)),
    )


def _sample(
    tables: Tables,
    rules: Rules,
    seeds: Seeds,
    node_of: NDArray[np.int32],
    rewards: Floats,
    first: int,
    end: int,
) -> None:
    rows = tables.rows
    for sample in range(first, end):
        row, played = _ask(tables, seeds, sample)
        step = rows.row[row].step
        state = rows.node[rows.row[row].node].state
        cell = rules.first_cell[layer(rules.layers, step) * node_of.shape[1] + state] + played
        outcome = draw_outcome(rules, cell, uniform(episode_seed(seeds, sample), 1))
        state = pay(rules, cell, outcome, rewards)
        is_over = state == END or step == rows.last_step
        node = END if is_over else int64(node_of[layer(len(node_of), step + 1), state])
        _tell(tables, row, played, rewards, node)
