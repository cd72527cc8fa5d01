"""The terms and the learner with which a new run begins."""

import dataclasses
from typing import Any

from menash_pz.learners.engine.tabular import TabularLearner
from menash_pz.learners.protocol import Learner
from menash_pz.self_play.assembly import choose_learner, follows_the_game
from menash_pz.self_play.declarations import is_declared_stationary, is_taken_as_zero_sum
from menash_pz.self_play.seating import Seating
from menash_pz.self_play.terms import Terms
from menash_pz.self_play.unmodelled.found_values import Given, find_values
from menash_pz.self_play.unmodelled.witness import witness_of


def first_terms(
    seating: Seating,
    terms: Terms,
    horizon: int | None,
    discount: float | None,
    asked_for: str | Learner | None,
    options: dict[str, Any],
) -> tuple[Terms, Learner]:
    """`terms` holds what the user gave. With no model, the rest is found."""
    adapter = seating.adapter
    learner = choose_learner(adapter, asked_for, options)
    if adapter.model is None:
        terms = dataclasses.replace(terms, witness=witness_of(adapter))
    if adapter.model is not None or learner.certified:  # a proof rests on no finding
        declared = dataclasses.replace(
            terms,
            clock=adapter.clock(horizon, discount),
            is_zero_sum=is_taken_as_zero_sum(adapter),
            is_stationary=is_declared_stationary(adapter),
        )
        return declared, learner

    has_kind = not follows_the_game(learner)
    given = Given(horizon, discount, terms.reward_range, has_kind, _may_share(learner))
    taken = find_values(seating, given)
    can_start_again = isinstance(learner, TabularLearner)
    found = dataclasses.replace(
        terms,
        clock=taken.clock,
        reward_range=taken.reward_range,
        is_zero_sum=taken.zero_sum,
        is_stationary=taken.is_stationary,
        follows_step=taken.follows_step,
        found=taken.found if can_start_again else (),
    )
    return found, learner


def _may_share(learner: Learner) -> bool:
    if not isinstance(learner, TabularLearner):
        return False
    return learner.share_steps is None and learner.why_unshared() is None
