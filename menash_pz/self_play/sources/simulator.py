"""Episodes from a game's own tables, in compiled code. It draws what `MarkovGameEnv` draws."""

import threading
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from menash_envs.checks import Ints
from menash_envs.compiled.decorators import compile_call, kernel_for
from menash_envs.compiled.intrinsics import int64
from menash_envs.model.game import MarkovGame
from menash_envs.model.transitions import END
from menash_envs.pettingzoo_form.compiled_rules import (
    Rules,
    draw_outcome,
    draw_start,
    pay,
    rules_of,
    uniform,
)
from menash_pz.compiled.sampling import Seeds, episode_seed
from menash_pz.learners.engine.hooks import Tables, after_step, learn_unless_full, open_row
from menash_pz.learners.engine.layout import Layout
from menash_pz.learners.engine.rows import (
    NO_ROW,
    Trajectory,
    add_node,
    draw_cell,
    has_capacity,
    layer,
    row_at,
)
from menash_pz.learners.engine.store import NODE_CELLS
from menash_pz.learners.engine.tabular import TabularLearner
from menash_pz.self_play.sources import tally

NO_NODE = -1
# What `_simulate` returns, if not the game's node that needs room.
DONE = -1
LEARNER_IS_FULL = -2


def repeats_states(game: MarkovGame) -> bool:
    """Whether play can meet a state at more than one step."""
    return bool(np.count_nonzero(game.reachable) > np.count_nonzero(game.reachable.any(axis=0)))


class Simulator:
    """Has the interface of `EnvLoop`. A game names its own states, so `labels` is empty."""

    is_compiled = True

    def __init__(self, game: MarkovGame, learner: TabularLearner, seeds: Seeds) -> None:
        self.progress = np.zeros(2, np.int64)
        self.labels = dict[int, str]()
        self.tally = tally.Tally(game.num_players, game.discount)
        self._game = game
        self._learner = learner
        self._seeds = seeds
        self._rules = rules_of(game)
        layers = game.clock.steps if repeats_states(game) and not learner.shares_steps else 1
        self._node_of = np.full((layers, game.num_states), NO_NODE, np.int32)
        steps = np.zeros(learner.setting.episode_length, np.int64)
        self._buffer = Trajectory(
            np.append(steps, 0), steps, np.zeros((len(steps), game.num_players))
        )
        self._node_cells = steps.copy()
        held = self._node_of, self._rules.sums, *self._rules[:2], *self._buffer
        learner.count_bytes(sum(array.nbytes for array in held))
        self._pause = np.zeros(2, np.int64)
        self._simulate: Callable[..., int] | None = None

    def compile(self) -> None:
        if self._simulate is None:
            kernel = kernel_for(_simulate, self._learner.tables)
            self._simulate = compile_call(kernel, *self._arguments(), 0)

    def run(self, until: int, stop: threading.Event) -> None:
        """Play until `until` episodes are done. The caller keeps such stretches short."""
        assert self._simulate is not None
        while (needed := self._simulate(*self._arguments(), until)) != DONE:
            if needed == LEARNER_IS_FULL:
                self._learner.grow()
            else:
                self._learner.reserve_row(self._rules.legal[needed])

    def resume(self, layout: Layout) -> None:
        game = self._game
        states = layout.node_states
        steps = layout.node_steps(self._learner.shares_steps)
        exist = ((states >= 0) & (states < game.num_states)).all()
        if not exist or not np.array_equal(
            layout.node_legal, game.legal[game.layer(steps), states]
        ):
            raise ValueError("Its states are not the game's.")
        self._node_of[np.minimum(steps, len(self._node_of) - 1), states] = np.arange(len(states))

    def _arguments(self) -> tuple[object, ...]:
        learner = self._learner
        learner.count_bytes(self.tally.make_room(int(learner.store.capacity[NODE_CELLS])))
        game = self._rules, self._seeds, self._node_of
        episode = self._buffer, self._node_cells, self._pause
        counts = self.progress, self.tally.tables
        return learner.tables, *game, *episode, *counts, bool(learner.looks_past_horizon)


def _simulate(
    tables: Tables,
    rules: Rules,
    seeds: Seeds,
    node_of: NDArray[np.int32],
    buffer: Trajectory,
    node_cells: Ints,
    pause: Ints,
    progress: Ints,
    tallied: tally.TallyTables,
    looks_past: bool,
    until: int,
) -> int:
    """Play and learn, until that many episodes are done or the tables must grow.

    `pause` keeps the step and the state at which a new row was needed, for the next call.
    `looks_past` says whether the learner wants the state at which the horizon stopped play.
    """
    rows = tables.rows
    layers, states = node_of.shape
    most_states = rows.length + 1 if looks_past else rows.length
    while progress[0] < until:
        episode = progress[0]
        seed = episode_seed(seeds, episode)
        step = pause[0]
        state = pause[1]
        pause[0] = 0
        if step == 0:
            state = draw_start(rules, uniform(seed, 0))
        while state != END and step < most_states:
            place = layer(rules.layers, step) * states + state
            node = int64(node_of[layer(layers, step), state])
            row = NO_ROW if node == NO_NODE else row_at(rows, node, step)
            needs_row = row == NO_ROW and step < rows.length
            if (node == NO_NODE or needs_row) and not has_capacity(rows, rules.legal[place]):
                pause[0] = step
                pause[1] = state
                return int(place)
            if node == NO_NODE:
                node = add_node(rows, state, rules.legal[place])
                node_of[layer(layers, step), state] = node
            if step == rows.length:
                break
            if needs_row:
                row = open_row(tables, node, layer(len(rows.newest), step))
            buffer.nodes[step] = node
            if step > 0:
                after_step(tables, Trajectory(buffer.nodes, buffer.cells[:step], buffer.rewards))

            played = draw_cell(rows, row, seeds.actions, episode, step)
            buffer.cells[step] = played
            node_cells[step] = rows.node[node].first_cell + played
            cell = rules.first_cell[place] + played
            outcome = draw_outcome(rules, cell, uniform(seed, step + 1))
            state = pay(rules, cell, outcome, buffer.rewards[step])
            step += 1

        buffer.nodes[step] = node if state != END and looks_past else END
        trajectory = Trajectory(buffer.nodes, buffer.cells[:step], buffer.rewards)
        if not learn_unless_full(tables, trajectory):
            return LEARNER_IS_FULL  # and the next call draws this episode again
        tally.add_episode(tallied, node_cells[:step], buffer.rewards)
        progress[0] += 1
        progress[1] += step
    return DONE
