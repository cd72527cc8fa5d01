"""The learner that plays while one player at a time deviates from a frozen policy."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from menash_envs.checks import Floats
from menash_envs.compiled.decorators import compile_call, kernel_for
from menash_envs.foreign.adapter import Adapter
from menash_envs.model.cells import cell_counts, offsets_of
from menash_pz.acting.seats_in_play import Seats
from menash_pz.bounding import reply_bounds
from menash_pz.bounding.mean_bound import GROUP
from menash_pz.bounding.reply_bounds import ENTRY, NOBODY, PolicyTable
from menash_pz.compiled.sampling import draw_action
from menash_pz.equilibrium.stage import axis
from menash_pz.evaluation.lineup import Lineup
from menash_pz.learners.engine.rows import Rows, cells_of
from menash_pz.learners.engine.store import CELLS, NODES, ROWS, SPARE_CELLS, Store
from menash_pz.learners.planning.counting_learner import CountingLearner
from menash_pz.learners.planning.counts import new_counts
from menash_pz.learners.protocol import Setting
from menash_pz.policy.seats import Seat

NO_TABLE = PolicyTable(np.zeros((0, 0), np.int64), np.zeros(0))


def frozen_policy(adapter: Adapter, seats: list[Seat], seed: int) -> PolicyTable | Seats:
    """With a model, the agents are asked about all states at once. Otherwise, during play."""
    if adapter.model is None:
        return Seats(adapter, dict(enumerate(seats)), seed)
    game = adapter.model
    steps, states = np.nonzero(game.reachable)
    first = np.zeros(game.reachable.shape, np.int64)
    first[steps, states] = offsets_of(cell_counts(game.legal[game.layer(steps), states]))[:-1]
    return PolicyTable(first, np.array(Lineup(adapter.env, seats).cells(steps, states)))


@dataclass(eq=False)
class Deviations(CountingLearner):
    """It holds the tables of `reply_bounds`. Half of `delta` is for the bounds of the cells."""

    agents: PolicyTable | Seats
    delta: float = 0.05

    c_b: ClassVar[float] = 1.0  # scales the bonus

    initialise = staticmethod(reply_bounds.initialise)
    is_full = staticmethod(reply_bounds.is_full)
    learn_episode = staticmethod(reply_bounds.learn_episode)

    @abstractmethod
    def hear(self, row: int, answer: Floats, time: int) -> None:
        """With no model: called at each step, with the joint distribution that the agents give."""

    def why_horizon(self) -> str | None:
        return None

    def start(self, setting: Setting) -> None:
        super().start(setting)
        self._compiled: dict[Any, Callable[..., None]] = {}

    def constants(self) -> dict[str, Any]:
        bounds = self.setting.return_bounds
        return {
            "least": bounds[0, :, 0].copy(),
            "most": bounds[:, :, 1].copy(),
            "cell_delta": self.delta / (2 * self.setting.num_players),
            "c_b": self.c_b,
            "is_proof": self.certified,  # so each bound holds, and the lowest can be kept
        }

    def parts(self, store: Store, rows: Rows) -> dict[str, Any]:
        players = self.setting.num_players
        return {
            "table": self.agents if isinstance(self.agents, PolicyTable) else NO_TABLE,
            "deviator": store.fixed("deviator", np.full(1, NOBODY, np.int64)),
            "frozen": store.array("frozen", CELLS),  # the policy's joint distribution
            "others": store.array("others", CELLS, players),  # the chance of the others' actions
            "q": store.array("q", CELLS, players),
            "v": store.array("v", ROWS, players),
            "best": store.array("best", ROWS, dtype=np.int64),  # the deviator's action
            "counts": new_counts(store, pairs=0, is_capped=False, entry=ENTRY),
            "paid": store.array("paid", SPARE_CELLS, players, dtype=GROUP),
            "groups": store.array("groups", SPARE_CELLS, dtype=GROUP),  # scratch
            "starts": store.array("starts", NODES),
            "losses": store.fixed("losses", np.zeros(players + 1, GROUP)),
        }

    def grow(self) -> None:
        super().grow()
        self.reserve_in(SPARE_CELLS, self.setting.episode_length)

    @property
    def deviator(self) -> int:
        return int(self.tables.deviator[0])

    def let_deviate(self, player: int) -> None:
        """From the next episode on. `player` may be NOBODY."""
        self.tables.deviator[0] = player
        self._call(reply_bounds.sweep)

    def freeze(self, row: int, distribution: Floats) -> None:
        first, end = cells_of(self.tables.rows, row)
        self.tables.frozen[first:end] = distribution
        self._call(reply_bounds.follow_frozen, row)

    def draw_cell(self, row: int, seed: int, episode: int, time: int) -> int:
        """With no model the others play what they say now, which an agent's memory may need."""
        if isinstance(self.agents, PolicyTable):
            return super().draw_cell(row, seed, episode, time)
        if time == 0:
            self.agents.reset(episode)
        answer = self.agents.joint_distribution()
        self.hear(row, answer, time)
        cell = draw_action(answer, seed, episode, time)
        if self.deviator == NOBODY:
            return cell
        rows = self.tables.rows
        count, stride = axis(rows.counts[rows.row[row]["node"]], self.deviator)
        drawn_action = cell // stride % count
        return int(cell + (self.tables.best[row] - drawn_action) * stride)

    def _call(self, function: Callable[..., None], *arguments: int) -> None:
        if function not in self._compiled:
            kernel = kernel_for(function, self.tables)
            self._compiled[function] = compile_call(kernel, self.tables, *arguments)
        self._compiled[function](self.tables, *arguments)
