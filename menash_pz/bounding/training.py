"""Trains the responders of all seats in one run, whose terms are found as in self-play."""

import threading

from numpy.typing import ArrayLike

from menash_envs.checks import Floats
from menash_envs.foreign.adapter import Adapter
from menash_pz.bounding.deviations import frozen_policy
from menash_pz.bounding.responder import Responder
from menash_pz.bounding.rota import Rota
from menash_pz.policy.policy import Policy
from menash_pz.policy.seats import Seat
from menash_pz.self_play.assembly import assemble
from menash_pz.self_play.controller import MAX_MET_STATES, MEMORY_LIMIT
from menash_pz.self_play.first_terms import first_terms
from menash_pz.self_play.restart import start_again
from menash_pz.self_play.seating import seat_opponents
from menash_pz.self_play.terms import Evidence, Terms
from menash_pz.self_play.unmodelled.seen_too_little import MOST_NEW
from menash_pz.self_play.unmodelled.surprise import Surprise


class ResponderTraining:
    def __init__(
        self,
        adapter: Adapter,
        seats: list[Seat],
        horizon: int | None,
        discount: float,
        seed: int,
        reward_range: ArrayLike | None,
        check_states: bool,
    ) -> None:
        seating = seat_opponents(adapter, None, horizon, discount)
        given = Terms(
            seed=seed,
            clock=adapter.open_clock(horizon, discount),
            reward_range=reward_range,
            return_range=None,
            max_states=MAX_MET_STATES,
            memory_limit=MEMORY_LIMIT,
            check_states=check_states,
        )
        self._learner = Responder(frozen_policy(adapter, seats, seed))
        terms, _ = first_terms(seating, given, horizon, discount, self._learner, {})
        self._run = assemble(seating, terms, Evidence(), self._learner, compiled=None)
        self._run.source.compile()
        self._players = range(len(seats))
        self._rota = Rota(self._learner, self._players)

    def responders_after(self, episodes: int) -> list[Policy]:
        """Train until so many episodes are done in all. Policy i is for seat i alone."""
        while self._run.source.progress[0] < episodes:
            try:
                self._rota.play(self._run, episodes, threading.Event(), lambda *_: None)
            except Surprise as surprise:
                self._run, _ = start_again(self._run, surprise)
                self._learner.recall_answers()
        self._run.recorder.check_assumptions(is_final=True)

        responders = []
        for player in self._players:
            self._learner.let_deviate(player)
            responders.append(self._run.recorder.result(is_judged=False).policy)
        return responders

    @property
    def return_bounds(self) -> Floats:
        """(m, 2) the least and the most that an episode can pay."""
        bounds: Floats = self._learner.setting.return_bounds[0]
        return bounds

    @property
    def may_see_too_much(self) -> bool:
        """Whether a responder may know more than its player can."""
        evidence = self._run.evidence
        return self._run.recorder.rests_on_hidden_state or evidence.is_unseen or evidence.is_blind

    @property
    def has_seen_too_little(self) -> bool:
        return (self._run.source.tally.recent_new_share() or 0) > MOST_NEW
