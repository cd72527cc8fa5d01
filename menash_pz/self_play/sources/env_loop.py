"""Episodes from any PettingZoo environment."""

import math
import sys
import threading
from collections.abc import Iterable

import numpy as np

from menash_envs.checks import InputError
from menash_envs.compiled.decorators import compile_call
from menash_envs.foreign.adapter import Actions, Adapter
from menash_envs.model.cells import cell_counts
from menash_envs.model.clock import Clock
from menash_envs.model.state_keys import state_label
from menash_envs.model.transitions import END
from menash_pz.acting.seats_in_play import Seats
from menash_pz.compiled.sampling import Seeds, episode_seed
from menash_pz.learners.engine.driver import Driver
from menash_pz.learners.engine.layout import Layout
from menash_pz.learners.engine.rows import CUT, Trajectory
from menash_pz.self_play.sources.tally import Tally, add_episode
from menash_pz.self_play.unmodelled.audit import Audit
from menash_pz.self_play.unmodelled.episode_log import EpisodeLog
from menash_pz.self_play.unmodelled.step_test import StepTest

# What CPython takes for an entry of the indexes, with its tuples and numbers.
NODE_BYTES = 270
ROW_BYTES = 200
LABEL_BYTES = 150

Place = tuple[int, int, bytes]  # step, state and masks, which count as part of the state


class EnvLoop:
    """`progress` counts the episodes and the steps. `labels` gives each state's text by its key.

    Episodes go into the `log` and the `step_test`, where there are such.
    """

    is_compiled = False

    def __init__(
        self,
        adapter: Adapter,
        clock: Clock,
        learner: Driver,
        seeds: Seeds,
        max_states: int = sys.maxsize,
        audit: Audit | None = None,
        opponents: Seats | None = None,
    ) -> None:
        self.progress = np.zeros(2, np.int64)
        self.labels = dict[int, str]()
        self.clock = clock
        self.tally = Tally(len(adapter.agents), clock.discount)
        self.log: EpisodeLog | None = None
        self.step_test: StepTest | None = None
        self._adapter = adapter
        self._learner = learner
        self._seeds = seeds
        self._max_states = max_states
        self._audit = audit
        self._opponents = opponents
        self._node_of: dict[Place, int] = {}  # the step is 0 throughout if steps are shared
        self._first_cells = [0]  # of each node, and then the end of the last
        self._any_node: dict[int, int] = {}  # in an endless game: of each state, whatever its masks
        # A plain game's masks follow from its state, so here they are left out, for speed.
        self._row_of: dict[Place, tuple[int, int, list[Actions]]] = {}

    def compile(self) -> None:
        self._learner.prepare()
        compile_call(add_episode, self.tally.tables, np.zeros(1, np.int64), np.zeros((1, 1)))

    def run(self, until: int, stop: threading.Event) -> None:
        """Play until `until` episodes are done. An episode that `stop` interrupts is dropped."""
        for episode in range(int(self.progress[0]), until):
            if self.step_test is not None:
                self.step_test.check()
            if (trajectory := self._play(episode, stop)) is not None:
                self._learn(trajectory)
                if self.step_test is not None:
                    self.step_test.add(trajectory)
                self.progress[0] = episode + 1
                self.progress[1] += len(trajectory.cells)
            if stop.is_set():
                return

    def resume(self, layout: Layout) -> None:
        steps = layout.node_steps(self._learner.shares_steps)
        masks = map(self._adapter.pack, layout.node_legal)
        places = zip(steps.tolist(), layout.node_states.tolist(), masks)
        for place, cells in zip(places, cell_counts(layout.node_legal).tolist()):
            self._remember(place, cells)

    def replay(self, layout: Layout, episodes: Iterable[Trajectory]) -> None:
        """Give a new learner these rows, and teach it episodes that were played in them."""
        learner = self._learner
        for state, legal in zip(layout.node_states.tolist(), layout.node_legal):
            learner.open_node(state, legal)
        for node, step in zip(layout.row_nodes.tolist(), layout.row_steps.tolist()):
            learner.open_row(node, step)
        self.resume(layout)
        for trajectory in episodes:
            nodes, cells, rewards = trajectory
            for step in range(len(cells) - 1 if learner.learns_each_step else 0):
                one = slice(step, step + 1)
                learner.learn_step(Trajectory(nodes[step : step + 2], cells[one], rewards[one]))
            self._learn(trajectory)

    def _learn(self, trajectory: Trajectory) -> None:
        self._learner.learn_trajectory(trajectory)
        first_cells = [self._first_cells[node] for node in trajectory.nodes[:-1].tolist()]
        add_episode(self.tally.tables, trajectory.cells + first_cells, trajectory.rewards)
        if self.log is not None:
            self.log.add(trajectory)

    def _play(self, episode: int, stop: threading.Event) -> Trajectory | None:
        adapter = self._adapter
        learner = self._learner
        audit = self._audit
        opponents = self._opponents
        row_of = self._row_of
        action_seed = self._seeds.actions
        last = self.clock.steps - 1
        adapter.reset(episode_seed(self._seeds, episode))
        if audit:
            audit.begin_episode()
        if opponents:
            opponents.reset(episode)
        nodes: list[int] = []
        cells: list[int] = []
        rewards: list[float] = []
        paid: list[float] = []
        length = self.clock.episode_length
        if audit and audit.evidence.shown_steps is not None:
            length = audit.evidence.shown_steps
        for step in range(length):
            place = step if step < last else last, adapter.key(), adapter.masks() if audit else b""
            if audit:
                audit.before_step(step, *place[1:])
            node, row, choices = row_of.get(place) or self._open(place)
            if learner.learns_each_step and step > 0:
                last_step = np.array([nodes[-1], node]), np.array(cells[-1:]), np.array([paid])
                learner.learn_step(Trajectory(*last_step))
            cell = learner.draw_cell(row, action_seed, episode, step)
            actions = choices[cell] | opponents.actions() if opponents else choices[cell]
            paid, is_over = adapter.step(actions)
            if audit:
                audit.after_step(actions, paid)
            nodes.append(node)
            cells.append(cell)
            rewards += paid
            if is_over:
                break
            if stop.is_set() and not learner.learns_each_step:
                return None
        table = np.array(rewards, np.float64).reshape(len(cells), -1)
        if audit:
            audit.check_over(is_over, table)
        is_truncated = is_over and bool(adapter.survivors)
        if audit and self.clock.is_endless and is_truncated and not adapter.shows_a_state():
            audit.stop_before(len(cells))
            return self._play(episode, stop)
        is_terminated = is_over and not adapter.survivors
        trajectory = Trajectory(
            np.array([*nodes, self._last_node(len(cells), is_over)]), np.array(cells), table
        )
        if audit:  # it need not know where a truncation left play, which can depend on the clock
            is_cut = self.clock.is_endless and not is_terminated
            audit.check_episode(
                trajectory._replace(nodes=np.array([*nodes, CUT])) if is_cut else trajectory,
                is_terminated,
            )
        return trajectory

    def _open(self, place: Place) -> tuple[int, int, list[Actions]]:
        step, key, masks = place
        learner = self._learner
        masks = masks or self._adapter.masks()
        if learner.num_rows >= self._max_states and not self._is_known(step, key, masks):
            raise InputError(
                f"The environment has more than {self._max_states:,} (step, state) pairs. Pass a "
                "state_fn that drops what does not matter, shorten the horizon, or raise "
                "max_states. What was learned so far can still be saved."
            )
        choices = self._adapter.choices(masks)
        node = self._node(step, key, masks)
        self._row_of[place] = found = node, learner.open_row(node, step), choices
        learner.count_bytes(ROW_BYTES)
        if self._audit and key not in self.labels:
            self.labels[key] = state_label(self._adapter.state())
            learner.count_bytes(LABEL_BYTES + len(self.labels[key]))
        return found

    def _is_known(self, step: int, key: int, masks: bytes) -> bool:
        node = self._node_of.get((self._node_step(step), key, masks))
        return node is not None and self._learner.has_row(node, step)

    def _node(self, step: int, key: int, masks: bytes) -> int:
        place = self._node_step(step), key, masks
        if place not in self._node_of:
            legal = self._adapter.legal(masks)
            self._learner.open_node(key, legal)
            self._remember(place, math.prod(legal.sum(axis=1).tolist()))
        return self._node_of[place]

    def _remember(self, place: Place, cells: int) -> None:
        """Of the learner's next node."""
        node = len(self._first_cells) - 1
        self._node_of[place] = node
        self._first_cells.append(self._first_cells[-1] + cells)
        self._learner.count_bytes(NODE_BYTES + self.tally.make_room(self._first_cells[-1]))
        if self.clock.is_endless:
            self._any_node[place[1]] = node

    def _last_node(self, steps: int, is_over: bool) -> int:
        """What follows an episode. At a horizon, a foreign environment may report either end."""
        adapter = self._adapter
        learner = self._learner
        clock = self.clock
        length = clock.episode_length
        if not learner.looks_past_horizon or not (clock.is_endless or steps == length):
            return END
        if adapter.model is None and not clock.is_endless:
            return CUT
        if is_over and not adapter.survivors:
            return END
        key = adapter.key()
        if adapter.model is not None:
            return self._node(0, key, adapter.pack(adapter.model.legal[0, key]))
        masks = adapter.masks(is_over)  # which an environment may blank once play has stopped
        if (0, key, masks) not in self._node_of and key in self._any_node:
            return self._any_node[key]
        return self._node(0, key, masks)

    def _node_step(self, step: int) -> int:
        """A learner that shares steps has one node for a state, which is filed under step 0."""
        return 0 if self._learner.shares_steps else step
