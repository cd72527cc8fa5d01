"""Migrates checkpoints up to format version 3.

They counted successors in three ways, and a model-free learner kept no estimates for its output.
"""

import numpy as np

from menash_envs.checks import Floats, Ints
from menash_envs.model.cells import cell_counts, offsets_of, runs
from menash_envs.storage import Arrays
from menash_pz.learners.engine.layout import Layout
from menash_pz.learners.engine.moments import MAX_VISITS
from menash_pz.learners.engine.store import Table, records
from menash_pz.learners.engine.tabular import TabularLearner
from menash_pz.learners.planning import counts, estimates

# A cell's `slots`: two for successors; then one for endings, one for all other successors, and
# perhaps one for last steps that did not tell where play would go on.
REMEMBERED = 2
OTHERS = 3
UNTOLD = 4


def migrated_arrays(learner: TabularLearner, layout: Layout, old: Arrays) -> Arrays:
    wanted = learner.learned_arrays()
    new = dict(old)
    if "counts.entries" in wanted:
        if "counts.pool" in old:
            new |= _counts_from_pool(old)
        elif "slots" in old:
            new |= _counts_from_slots(old["slots"])
        else:
            new |= _counts_from_model(old)
    if "others" in wanted and "slots" in old:
        new["others"] = _without_rewards(layout, old)
    if "estimates.cells" in wanted:
        new |= _estimates(learner, layout, new)
    if "output.kept_cells" in wanted:  # in a general-sum game, "kept" meant the policy in play
        new["output.kept_cells"] = old["policy"]
    return new


def _counts_from_pool(old: Arrays) -> Arrays:
    kept = {name: old["counts.cells"][name] for name in ("visits", "untold", "uncounted")}
    pool = old["counts.pool"].ravel()[: old["counts.used"][0]]
    entries = records(counts.ENTRY, successor=pool["successor"], visits=pool["visits"])
    cells = records(counts.CELL, **kept)
    return counts.stored_counts(cells, old["counts.rewards"], pool["cell"], entries)


def _counts_from_slots(slots: Table) -> Arrays:
    visits = slots["visits"][..., 0].astype(np.int64)
    cells = records(
        counts.CELL,
        visits=visits.sum(axis=1),
        untold=visits[:, UNTOLD:].sum(axis=1),
        uncounted=visits[:, OTHERS],
    )
    shares = (visits / np.maximum(cells["visits"], 1)[:, None])[..., None]
    average = (shares * slots["reward"]).sum(axis=1)
    offsets = slots["reward"] - average[:, None]
    variance = (shares * (slots["reward_variance"] + offsets**2)).sum(axis=1)
    rewards = records(counts.REWARD, average=average, variance=variance)

    owners, places = np.nonzero(visits[:, :REMEMBERED])
    used = slots[owners, places, 0]
    entries = records(counts.ENTRY, successor=used["successor"], visits=used["visits"])
    return counts.stored_counts(cells, rewards, owners, entries)


def _counts_from_model(old: Arrays) -> Arrays:
    """Its slots hold a successor's node plus 1."""
    visits = old["model.counts"]
    moments = old["model.rewards"]
    cells = records(counts.CELL, visits=visits["visits"], untold=visits["untold"])
    rewards = records(counts.REWARD, average=moments["average"], variance=moments["variance"])
    owners, places = np.nonzero(old["model.slots"]["visits"])
    used = old["model.slots"][owners, places]
    entries = records(counts.ENTRY, successor=used["successor"] - 1, visits=used["visits"])
    return counts.stored_counts(cells, rewards, owners, entries)


def _without_rewards(layout: Layout, old: Arrays) -> Table:
    """The running means of `recall` were of r + V(s'), and are now of V(s') alone."""
    sizes = cell_counts(layout.node_legal)
    has_spare = old["first_spare"] >= 0
    nodes = layout.row_nodes[has_spare]
    spares = runs(old["first_spare"][has_spare], sizes[nodes])
    rewards = old["slots"]["reward"][runs(offsets_of(sizes)[nodes], sizes[nodes]), OTHERS]
    others = old["others"].copy()
    for name in ("target_mean", "reference_mean"):
        others[name][spares] -= np.hstack([rewards, -rewards])
    return others


def _estimates(learner: TabularLearner, layout: Layout, old: Arrays) -> Arrays:
    """They begin midway between each player's bounds."""
    players = learner.tables.values.output.cells.shape[1]
    sizes = cell_counts(layout.node_legal)[layout.row_nodes]
    visits = np.minimum(_visits(layout, old), MAX_VISITS)
    row_visits = np.bincount(np.repeat(np.arange(len(sizes)), sizes), visits, len(sizes))
    clock = learner.setting.clock
    steps = np.repeat(layout.row_steps, sizes)
    step_visits = np.bincount(steps, visits, clock.steps)

    tables: dict[str, list[Table]] = {"cells": [], "row": [], "step": []}
    for player in range(players):
        means = _midway(old["values.q"], player)
        typical = np.bincount(steps, visits * means, clock.steps) / np.maximum(step_visits, 1)
        levels = clock.discount * (typical if clock.is_endless else np.append(typical[1:], 0))
        excess = np.where(visits > 0, means - levels[steps], 0)
        w = _midway(old["values.v"], player)
        tables["cells"].append(records(estimates.CELL, fast=excess, slow=excess, visits=visits))
        tables["row"].append(records(estimates.ROW, w=w, last_w=w, visits=row_visits))
        of_steps = {"visits": step_visits, "valued": step_visits}
        tables["step"].append(records(estimates.STEP, level=typical, typical=typical, **of_steps))
    return {f"estimates.{name}": np.stack(columns, axis=1) for name, columns in tables.items()}


def _midway(bounds: Floats, player: int) -> Floats:
    return (bounds[:, player] - bounds[:, player + bounds.shape[1] // 2]) / 2


def _visits(layout: Layout, old: Arrays) -> Ints:
    """Of each cell, wherever the learner keeps them."""
    if "visits" in old:
        return old["visits"].astype(np.int64)
    if "cells" not in old:  # it counts them by node
        sizes = cell_counts(layout.node_legal)
        node_cells = runs(offsets_of(sizes)[layout.row_nodes], sizes[layout.row_nodes])
        return old["counts.cells"]["visits"][node_cells].astype(np.int64)
    cells = old["cells"] if old["cells"].ndim == 1 else old["cells"][:, 0]
    return cells["visits" if "visits" in (cells.dtype.names or ()) else "n"].astype(np.int64)
