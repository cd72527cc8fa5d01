"""What play has earned, and how much of it was new. It shows learning where there is no model."""

from typing import NamedTuple

import numpy as np

from menash_envs.checks import Bools, Floats, Ints
from menash_envs.compiled.decorators import kernel
from menash_envs.storage import Arrays
from menash_pz.learners.engine.moments import learning_rate
from menash_pz.learners.engine.restoring import copy_checked
from menash_pz.learners.engine.store import Table, record

# The first three count from the curve's last point. `recent_share` is a running mean of each
# episode's share of new steps, which is mostly over the last fifth of the `known_episodes`.
SUMS = record(
    episodes="i8", steps="i8", new_steps="i8", known_episodes="i8", recent_share="f8", is_blind="?"
)
RECENT_LAG = 10.0


class TallyTables(NamedTuple):
    discount: float
    tried: Bools  # (node cells,)
    sums: Table  # (1,) of SUMS
    returns: Floats  # (m,) summed since the last point


@kernel
def add_episode(tables: TallyTables, node_cells: Ints, rewards: Floats) -> None:
    """`node_cells` has each step's joint action, among the cells of all nodes."""
    new_steps = 0
    weight = 1.0
    for step in range(len(node_cells)):
        new_steps += not tables.tried[node_cells[step]]
        tables.tried[node_cells[step]] = True
        for player in range(len(tables.returns)):
            tables.returns[player] += weight * rewards[step, player]
        weight *= tables.discount

    sums = tables.sums[0]
    sums.episodes += 1
    sums.steps += len(node_cells)
    sums.new_steps += new_steps
    sums.known_episodes += 1
    rate = learning_rate(RECENT_LAG, sums.known_episodes)
    sums.recent_share += rate * (new_steps / len(node_cells) - sums.recent_share)


class Tally:
    def __init__(self, players: int, discount: float) -> None:
        nothing = np.zeros(0, np.bool_)
        self.tables = TallyTables(float(discount), nothing, np.zeros(1, SUMS), np.zeros(players))

    def make_room(self, node_cells: int) -> int:
        """Returns the bytes that this took."""
        tried = self.tables.tried
        if node_cells <= len(tried):
            return 0
        added = max(node_cells - len(tried), len(tried) // 8)
        self.tables = self.tables._replace(tried=np.pad(tried, (0, added)))
        return added

    def played_returns(self) -> tuple[float, ...] | None:
        episodes = self.tables.sums[0]["episodes"]
        return tuple((self.tables.returns / episodes).tolist()) if episodes else None

    def new_share(self) -> float | None:
        sums = self.tables.sums[0]
        if sums["steps"] == 0 or sums["is_blind"]:
            return None
        return float(sums["new_steps"] / sums["steps"])

    def recent_new_share(self) -> float | None:
        sums = self.tables.sums[0]
        return None if sums["is_blind"] else float(sums["recent_share"])

    def begin_interval(self) -> None:
        """At a point of the curve."""
        for name in ("episodes", "steps", "new_steps"):
            self.tables.sums[name] = 0
        self.tables.returns[:] = 0

    def go_on_from(self, earlier: "Tally") -> None:
        """Keep its sums, for a run that has started again."""
        for name in ("episodes", "steps", "new_steps"):
            self.tables.sums[name] = earlier.tables.sums[name]
        self.tables.returns[:] = earlier.tables.returns

    def arrays(self, node_cells: int) -> Arrays:
        self.make_room(node_cells)
        tables = self.tables
        return {"tried": tables.tried[:node_cells], "sums": tables.sums, "returns": tables.returns}

    def restore(self, arrays: Arrays, node_cells: int) -> None:
        """Earlier versions of a checkpoint do not say what was tried, and so what is new."""
        if arrays:
            copy_checked(arrays, self.arrays(node_cells))
        else:
            self.tables.sums["is_blind"] = node_cells > 0
