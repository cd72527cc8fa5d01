"""Which nodes and rows a learner has: the form that checkpoints store."""

from typing import NamedTuple

import numpy as np

from menash_envs.checks import Bools, Ints
from menash_envs.model.cells import cell_counts, legal_counts, offsets_of
from menash_pz.learners.engine.rows import NO_ROW, Rows
from menash_pz.learners.engine.store import NODES, ROWS


class Layout(NamedTuple):
    node_states: Ints  # see `state_key`
    node_legal: Bools  # (nodes, m, max A)
    row_nodes: Ints
    row_steps: Ints

    def listing(self) -> tuple[Ints, Ints, Bools]:
        """The step, state and masks of each row."""
        return self.row_steps, self.node_states[self.row_nodes], self.node_legal[self.row_nodes]

    def entries(self) -> Ints:
        """How much of each pool it takes."""
        sizes = cell_counts(self.node_legal)
        actions = legal_counts(self.node_legal).sum(axis=1)
        cells = sizes.sum(), sizes[self.row_nodes].sum(), actions[self.row_nodes].sum()
        return np.array([len(sizes), len(self.row_nodes), *cells, 0, 0], np.int64)

    def node_steps(self, shares_steps: bool) -> Ints:
        """Each node's step. A node that serves all steps counts as step 0."""
        steps = np.zeros(len(self.node_states), np.int64)
        if not shares_steps:
            steps[self.row_nodes] = self.row_steps
        return steps

    def check(self, horizon: int, action_counts: tuple[int, ...], shared: bool) -> None:
        """Refuse what compiled code could not index."""
        states, legal, nodes, steps = self
        exists = np.arange(max(action_counts)) < np.array(action_counts)[:, None]
        if not (
            states.dtype == nodes.dtype == steps.dtype == np.int64
            and legal.dtype == np.bool_
            and states.ndim == nodes.ndim == 1
            and legal.shape == (len(states), *exists.shape)
            and nodes.shape == steps.shape
            and legal.any(axis=2).all()
            and not (legal & ~exists).any()
            and ((nodes >= 0) & (nodes < len(states)) & (steps >= 0) & (steps < horizon)).all()
            and len(np.unique(nodes * horizon + steps * shared)) == len(nodes)
        ):
            raise ValueError("Its rows do not fit the game.")


def layout_of(rows: Rows) -> Layout:
    nodes = rows.node[: rows.used[NODES]]
    records = rows.row[: rows.used[ROWS]]
    places = (records[field].astype(np.int64) for field in ("node", "step"))
    return Layout(nodes["state"].copy(), rows.legal[: len(nodes)].copy(), *places)


def lay_out(rows: Rows, layout: Layout) -> None:
    """Fill empty `rows`, which have the room, as `add_node` and `add_row` would have."""
    states, legal, nodes, steps = layout
    counts = legal_counts(legal)
    sizes = cell_counts(legal)
    numbers = np.arange(len(nodes))
    node = rows.node[: len(states)]
    row = rows.row[: len(nodes)]
    rows.used[:] = layout.entries()
    rows.legal[: len(states)] = legal
    rows.counts[: len(states)] = counts
    node["state"] = states
    node["cells"] = sizes
    node["first_cell"] = offsets_of(sizes)[:-1]
    node["first_step"] = len(rows.newest)
    node["last_step"] = -1
    np.minimum.at(node["first_step"], nodes, steps)
    np.maximum.at(node["last_step"], nodes, steps)
    rows.row_at[:] = NO_ROW
    rows.row_at[nodes, np.minimum(steps, rows.row_at.shape[1] - 1)] = numbers

    row["node"] = nodes
    row["step"] = steps
    row["cells"] = sizes[nodes]
    row["previous"] = NO_ROW
    row["first_cell"] = offsets_of(sizes[nodes])[:-1]
    row["first_action"] = offsets_of(counts.sum(axis=1)[nodes])[:-1]
    order = np.argsort(steps, kind="stable")
    follows = steps[order[1:]] == steps[order[:-1]]
    row["previous"][order[1:][follows]] = order[:-1][follows]
    np.maximum.at(rows.newest, steps, numbers)


def check_policy(rows: Rows) -> None:
    """Refuse a policy that compiled code could not draw from."""
    records = rows.row[: rows.used[ROWS]]
    first = offsets_of(
        rows.counts[records["node"]].ravel() if rows.is_independent else records["cells"]
    )
    policy = rows.policy[: first[-1]]
    if not ((policy >= 0).all() and np.allclose(np.add.reduceat(policy, first[:-1]), 1)):
        raise ValueError("Its policy does not hold probabilities.")
