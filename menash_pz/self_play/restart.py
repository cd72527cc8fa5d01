"""Revises a value that was found and then broken, and starts the learner again from the log."""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from menash_envs.model.clock import until_it_ends
from menash_envs.model.transitions import END
from menash_pz.learners.engine.layout import Layout
from menash_pz.learners.engine.rows import CUT, Trajectory
from menash_pz.self_play.assembly import RunParts, assemble
from menash_pz.self_play.sources.env_loop import EnvLoop
from menash_pz.self_play.terms import Terms
from menash_pz.self_play.unmodelled.audit import shrinkage
from menash_pz.self_play.unmodelled.episode_log import EpisodeLog
from menash_pz.self_play.unmodelled.found_values import range_text
from menash_pz.self_play.unmodelled.surprise import Surprise

HEADROOM = 1.5  # so that widening is seldom needed again


def start_again(run: RunParts, surprise: Surprise) -> tuple[RunParts, str]:
    """The new run, and a notice for the user. If anything fails, `run` is left as it was."""
    earlier = run.source
    assert isinstance(earlier, EnvLoop)
    learner = run.learner
    if surprise.value == "horizon":
        terms, change = _with_longer_horizon(run)
    elif surprise.value == "reward_range":
        terms, change = _with_wider_range(run, surprise)
    elif surprise.value == "reward_scale":
        terms, change = _with_narrower_range(run, surprise)
    elif surprise.value == "share_steps":
        terms = dataclasses.replace(
            _without(run.terms, "share_steps"), is_stationary=False, follows_step=True
        )
        change = "each step is now learned apart"
    else:
        terms = dataclasses.replace(_without(run.terms, "zero_sum"), is_zero_sum=False)
        change = "the learner is now multi-me-nash-ql"

    layout = run.driver.layout()
    log = earlier.log or EpisodeLog(len(run.seating.adapter.agents))
    # The user may hold the learner, so the same object starts again. That gives it new tables.
    attributes = vars(learner).copy()
    try:
        new = assemble(run.seating, terms, run.evidence, learner, compiled=False)
        assert isinstance(new.source, EnvLoop)
        with new.driver.explaining_errors():
            if surprise.value == "share_steps":
                new.source.replay(_unshared(layout), _by_rows(log, layout))
            else:
                new.source.replay(layout, _within(log, terms.clock.episode_length))
    except BaseException as error:
        vars(learner).clear()
        vars(learner).update(attributes)
        error.add_note(f"{surprise}, so the learner had to start again.")
        raise

    new.source.progress[:] = earlier.progress
    new.source.labels.update(earlier.labels)
    new.source.tally.go_on_from(earlier.tally)
    if new.source.step_test is not None and surprise.value != "horizon":
        new.source.step_test = earlier.step_test
    new.recorder.go_on_from(run.recorder)
    kept = f"what it learned from {len(log):,} of the {earlier.progress[0]:,} episodes so far"
    return new, f"{surprise}, so {change}. The learner keeps {kept}."


def _without(terms: Terms, value: str) -> Terms:
    return dataclasses.replace(terms, found=tuple(name for name in terms.found if name != value))


def _with_longer_horizon(run: RunParts) -> tuple[Terms, str]:
    clock = run.terms.clock
    most = until_it_ends(run.seating.adapter.declared_length(), 1.0)
    if clock.steps >= most.steps:
        most.check_over(False)
    longer = min(math.ceil(HEADROOM * clock.steps), most.steps)
    terms = dataclasses.replace(run.terms, clock=dataclasses.replace(clock, horizon=longer))
    return terms, f"the horizon is now {longer:,}"


def _with_wider_range(run: RunParts, surprise: Surprise) -> tuple[Terms, str]:
    assert surprise.rewards is not None
    ranges = run.driver.setting.reward_range
    low = float(ranges.min())
    high = float(ranges.max())
    if surprise.rewards.min() < low:
        low = HEADROOM * float(surprise.rewards.min())
    if surprise.rewards.max() > high:
        high = HEADROOM * float(surprise.rewards.max())
    terms = dataclasses.replace(run.terms, reward_range=[low, high])
    return terms, f"reward_range is now {range_text([low, high])}"


def _with_narrower_range(run: RunParts, surprise: Surprise) -> tuple[Terms, str]:
    assert surprise.rewards is not None
    ranges = run.driver.setting.reward_range
    narrower = (ranges * shrinkage(surprise.rewards, ranges)).tolist()
    terms = dataclasses.replace(_without(run.terms, "reward_scale"), reward_range=narrower)
    return terms, f"reward_range is now {range_text(narrower)}"


def _within(log: EpisodeLog, length: int) -> Iterator[Trajectory]:
    """An episode that was over at an earlier horizon has simply ended."""
    for trajectory in log:
        if trajectory.nodes[-1] == CUT and len(trajectory.cells) < length:
            trajectory.nodes[-1] = END
        yield trajectory


def _unshared(layout: Layout) -> Layout:
    """Each row becomes a node."""
    steps, states, legal = layout.listing()
    return Layout(states, legal, np.arange(len(steps)), steps)


def _by_rows(log: EpisodeLog, layout: Layout) -> Iterator[Trajectory]:
    """The same episodes, for `_unshared(layout)`."""
    places = zip(layout.row_steps.tolist(), layout.row_nodes.tolist())
    row_at = {place: row for row, place in enumerate(places)}
    for trajectory in log:
        rows = [row_at[place] for place in enumerate(trajectory.nodes[:-1].tolist())]
        yield trajectory._replace(nodes=np.array([*rows, END]))
