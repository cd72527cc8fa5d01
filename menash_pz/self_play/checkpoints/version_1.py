"""Migrates checkpoints of format version 1, whose tables had an entry for every joint action."""

from collections.abc import Callable
from typing import Any

import numpy as np

from menash_envs.model.cells import dense_positions
from menash_envs.storage import Arrays
from menash_pz.learners.engine.layout import Layout
from menash_pz.learners.engine.moments import MAX_VISITS
from menash_pz.learners.engine.store import ACTIONS, CELLS, NODE_CELLS, ROWS, Table, record, records
from menash_pz.learners.engine.tabular import TabularLearner
from menash_pz.policy.distributions import marginals_of

# Options that version 1 did not have, with the values that say what it did.
_JOINTLY = {"average_jointly": True}
_IMPLIED: dict[str, dict[str, Any]] = {
    "optimistic-nash-q": {"returns": "averaged"},
    "vi-ulcb": {"returns": "averaged"},
    **dict.fromkeys(("v-learning", "nash-v-learning", "independent-q"), _JOINTLY),
}
# The old names of tables, and of fields of tables, where they differ.
_OLD_NAMES = {
    "policy": "rows.policy",
    "swept_at": "planned_at",
    "average.joint": "average.policy",
    "values.status.slack": "values.slack",
    "values.status.starts": "values.starts",
    "second_chance.row.visits": "second_chance.visits",
    "second_chance.row.weight": "second_chance.weight",
    "second_chance.step.squared_surprise": "second_chance.squared_surprise",
    "second_chance.step.peak": "second_chance.peak",
}
_NEW = ("values.status.wait",)
_OF_VERSION_4 = ("counts.", "estimates.", "output.kept_cells")


def migrated_options(learner: str, options: dict[str, Any]) -> dict[str, Any]:
    return {"share_steps": False} | _IMPLIED.get(learner, {}) | options


def merged_nodes(layout: Layout) -> Layout:
    """Version 1 lists rows alone. Where steps are shared, rows of one state get one node."""
    node_of: dict[tuple[int, bytes], int] = {}
    places = zip(layout.node_states.tolist(), map(np.ndarray.tobytes, layout.node_legal))
    nodes = np.array([node_of.setdefault(place, len(node_of)) for place in places], np.int64)
    firsts = np.unique(nodes, return_index=True)[1]
    return Layout(layout.node_states[firsts], layout.node_legal[firsts], nodes, layout.row_steps)


def migrated_arrays(learner: TabularLearner, layout: Layout, old: Arrays) -> Arrays:
    """The same arrays, as version 3 has them."""
    *_, legal = layout.listing()
    positions = dense_positions(legal, learner.setting.action_counts)
    convert: dict[int | None, Callable[[Table], Table]] = {
        None: lambda table: table,
        ROWS: lambda table: table[: len(legal)],
        ACTIONS: lambda table: table[: len(legal)][legal],
        CELLS: lambda table: table.reshape(-1, *table.shape[2:])[positions],
    }
    convert[NODE_CELLS] = convert[CELLS]  # no learner with such tables could share steps
    old = _restated(learner, old, legal, convert[CELLS])

    learned_arrays = _model(old, convert[CELLS]) if "model.visits" in old else {}
    for name, empty in learner.learned_arrays().items():
        if name.startswith(_OF_VERSION_4):
            continue
        change = convert[learner.store.pool(name)]
        fields = {}
        for field in empty.dtype.names or [""]:
            key = f"{name}.{field}".rstrip(".")
            if key not in _NEW:
                table = (
                    old[name][field] if field and name in old and old[name].dtype.names else None
                )
                fields[field] = change(old[_OLD_NAMES.get(key, key)] if table is None else table)
        learned_arrays[name] = array = np.zeros(next(iter(fields.values())).shape, empty.dtype)
        for field, values in fields.items():
            target = array[field] if field else array
            target[:] = np.minimum(values, MAX_VISITS) if target.dtype == np.uint32 else values
    return learned_arrays


def _model(old: Arrays, to_cells: Callable[[Table], Table]) -> Arrays:
    def table(**fields: Table) -> Table:
        columns = {name: to_cells(array) for name, array in fields.items()}
        return records(record(**{name: array.dtype for name, array in columns.items()}), **columns)

    visits = np.minimum(old["model.visits"], MAX_VISITS)
    return {
        "model.counts": table(visits=visits, untold=0 * visits),
        "model.rewards": table(average=old["model.reward"], variance=old["model.reward_variance"]),
        "model.slots": table(successor=old["model.successors"] + 1, visits=old["model.counts"]),
    }


def _restated(
    learner: TabularLearner, old: Arrays, legal: Table, to_cells: Callable[[Table], Table]
) -> Arrays:
    """Adds what version 1 held in another shape, or implied."""
    old = dict(old)
    for name in ("values.q", "q"):
        if name in old and not learner.plays_independently:
            old[name] = np.moveaxis(old[name], 1, 2)
    if "cells" in old:
        old["visits"] = old["cells"]["n"][..., 0]
    if "reach" in old:
        old["reach"] = old["reach"][:, None]
    if learner.plays_independently:
        played = marginals_of(to_cells(old["rows.policy"]), legal)
        old["rows.policy"] = played
        if old["average.policy"].shape[1] == 0:  # independent-q, returning its last policy
            old["average.policy"] = np.zeros((len(legal), learner.setting.num_joint_actions))
        averaged = marginals_of(to_cells(old["average.policy"]), legal)
        is_visited = old["average.visits"][: len(legal), None, None] > 0
        old["average.strategies"] = np.where(is_visited, averaged, played)
        if "q" in old:
            is_best = (old["q"] == old["v"][..., None])[: len(legal)]
            old["greedy"] = is_best / is_best.sum(axis=2, keepdims=True)
    return old
