"""Reads a run's policy off its learner, and keeps its curve."""

from collections.abc import Callable
from typing import Any

from menash_envs.checks import Floats, InputError
from menash_envs.storage import PathLike
from menash_pz.agents.judging import evaluate
from menash_pz.evaluation.exact import Evaluation
from menash_pz.learners.engine.driver import Driver
from menash_pz.learners.engine.tabular import TabularLearner
from menash_pz.learners.protocol import Bounds, Learner
from menash_pz.policy.kept_policies import add_to_history, check_history
from menash_pz.policy.policy import RESTS_ON_HIDDEN_STATE, Policy, game_details
from menash_pz.self_play.curve import CurvePoint, Result, regret_after
from menash_pz.self_play.seating import Seating
from menash_pz.self_play.sources.choice import Source
from menash_pz.self_play.terms import Evidence, Terms
from menash_pz.self_play.unmodelled.audit import Audit
from menash_pz.self_play.unmodelled.seen_too_little import too_little_notice

# For the policy of a learner that aims at one kind of equilibrium: the gaps that are no larger.
SMALLER_GAPS = {"nash": ("cce",), "ce": ("cce",)}
WIDEST_STEP = 10  # between two points, as a factor, over which regret is still estimated


class Recorder:
    """`curve` holds the points so far, and `seconds` the time spent on training.

    `equilibrium` is the kind of gap that is recorded. By default it is the learner's aim.
    """

    def __init__(
        self,
        seating: Seating,
        terms: Terms,
        learner: Learner,
        driver: Driver,
        source: Source,
        audit: Audit | None,
    ) -> None:
        self._adapter = seating.adapter
        self._induced = seating.induced
        self._terms = terms
        self._learner = learner
        self._driver = driver
        self._source = source
        self._audit = audit
        self.curve: list[CurvePoint] = []
        self.seconds = 0.0
        self._history: PathLike | None = None
        self.listener: Callable[[Policy], None] | None = None
        asked_for = getattr(learner, "equilibrium", None) or "cce"
        self._aim = "nash" if driver.setting.zero_sum else asked_for
        self.equilibrium = str(self._aim)
        self.has_costly_bounds = driver.has_costly_bounds

    def go_on_from(self, earlier: "Recorder") -> None:
        """Keep its curve, for a run that has started again."""
        self.curve = earlier.curve
        self.seconds = earlier.seconds
        self._history = earlier._history
        self.listener = earlier.listener

    @property
    def rests_on_hidden_state(self) -> bool:
        evidence = Evidence() if self._audit is None else self._audit.evidence
        is_in_doubt = evidence.is_blind and not self._adapter.shows_state_to_all
        return self._terms.rests_on_hidden_state or evidence.reads_hidden or is_in_doubt

    def keep_policies_in(self, folder: PathLike | None, has_curve: bool) -> None:
        if folder is not None:
            if not has_curve:
                raise InputError("keep_policies needs the curve; drop record=False.")
            if folder != self._history:
                check_history(folder, int(self._source.progress[0]))
        self._history = folder

    def gap_bound(self) -> float | None:
        """None too if the learner's bound is on another kind of gap."""
        bounds = self._bounds()
        is_covered = self.equilibrium in (self._aim, *SMALLER_GAPS.get(self._aim, ()))
        return bounds.gap if bounds is not None and is_covered else None

    def _bounds(self) -> Bounds | None:
        """Estimates can cross. They are then wrong by at least as much as they overlap."""
        bounds = self._learner.bounds()
        if bounds is None:
            return None
        return Bounds(min(bounds[:2]), max(bounds[:2]), abs(bounds.gap))

    def judge(self, equilibrium: str) -> Evaluation | None:
        """The policy that would be returned now, if there is a model."""
        game = self._adapter.model
        if game is None:
            return None
        return evaluate(game, self._learners_policy(), equilibrium)

    def record(self) -> CurvePoint:
        self.curve.append(self._point())
        self._source.tally.begin_interval()
        return self.curve[-1]

    def result(self, is_judged: bool) -> Result:
        curve = tuple(self.curve)
        episodes, steps = self._source.progress.tolist()
        if is_judged and (not curve or curve[-1].episodes < episodes):
            curve += (self._point(),)
        policy = self._output_policy()
        gap = curve[-1].gap if is_judged else None
        is_certified = self._learner.certified and not self._is_contradicted()
        return Result(
            policy, self.gap_bound(), is_certified, gap, episodes, steps, curve, self.assumptions()
        )

    def assumptions(self) -> tuple[str, ...]:
        assumptions = self._audit.assumptions() if self._audit else ()
        if self.rests_on_hidden_state:
            assumptions += (RESTS_ON_HIDDEN_STATE,)
        return assumptions

    def check_assumptions(self, is_final: bool) -> None:
        """Stop if play has contradicted them. Before a result, look at all new episodes."""
        audit = self._audit
        if audit is None:
            return
        if audit.evidence.fault is not None:
            audit.refuse(audit.evidence.fault)
        if is_final:
            audit.check_past(1.1)
            audit.check_sight()
        if self._learner.certified and self._learner.has_crossed_bounds():
            audit.refuse_hidden_past(
                "The certified bounds have crossed, which shows that the state is not Markov: it "
                "hides a move, or something else that matters."
            )

    def too_little_notice(self) -> str | None:
        """With a model, the exact gap says it all."""
        if self._audit is None:
            return None
        new_share = self._source.tally.recent_new_share()
        return too_little_notice(new_share, int(self._source.progress[1]), self._driver)

    def _output_policy(self) -> Policy:
        policy = self._learners_policy()
        if self._induced is not None:
            policy = self._induced.whole_policy(policy)
        is_found = "horizon" in self._terms.found
        is_found &= policy.horizon != self._adapter.declared_length()
        is_unchecked = self.rests_on_hidden_state
        if is_found or is_unchecked:
            return policy.replaced(rests_on_hidden_state=is_unchecked, is_horizon_found=is_found)
        return policy

    def _learners_policy(self) -> Policy:
        """What it has learned of a state at some steps serves for the others."""
        driver = self._driver
        is_shared = isinstance(driver, TabularLearner) and driver.shares_steps
        return self._policy(driver.output_cells(), is_shared and driver.setting.horizon > 1)

    def _is_contradicted(self) -> bool:
        evidence = Evidence() if self._audit is None else self._audit.evidence
        has_fault = evidence.fault is not None or evidence.sees_more
        has_fault |= self._adapter.game is not None and self._adapter.game.hides_information
        return has_fault or self._learner.has_crossed_bounds()

    def _point(self) -> CurvePoint:
        lower, upper, _ = self._bounds() or (None, None, None)
        gap_bound = self.gap_bound()
        judged = self.judge(self.equilibrium)
        played_gap = gap_bound
        if game := self._adapter.model:
            played = self._policy(self._driver.played_cells())
            played_gap = evaluate(game, played, self.equilibrium).gap
        episodes, steps = self._source.progress.tolist()
        last = self.curve[-1] if self.curve else None
        is_near = episodes <= WIDEST_STEP * max(last.episodes if last else 0, WIDEST_STEP)
        if self._history is not None:
            add_to_history(self._history, episodes, self._output_policy())
        if self.listener is not None:
            self.listener(self._output_policy())
        return CurvePoint(
            episodes=episodes,
            steps=steps,
            seconds=self.seconds,
            gap=None if judged is None else judged.gap,
            gap_bound=gap_bound,
            lower=lower,
            upper=upper,
            regret=regret_after(last, episodes, played_gap) if is_near else None,
            played_gap=played_gap,
            memory=self._learner.memory(),
            values=None if judged is None else judged.values,
            played_returns=self._source.tally.played_returns(),
            new_share=self._source.tally.new_share(),
        )

    def _policy(self, cells: Floats, shares_steps: bool = False) -> Policy:
        adapter = self._adapter
        clock = self._driver.setting.clock
        steps, states, legal = self._driver.layout().listing()
        game = adapter.game
        source = adapter.state_source or "state"
        rows = adapter.agents, adapter.action_counts, clock.horizon, steps, states, legal, cells
        details: dict[str, Any] = {
            "discount": clock.discount,
            "fixed_seats": adapter.fixed_seats,
            "shares_steps": shares_steps,
        }
        if adapter.model is None:
            labels = self._source.labels
            details["labels"] = tuple(labels.get(key) or str(key) for key in states.tolist())
            details["estimates"] = self._driver.estimates()
        is_by_index = game is not None and ((states >= 0) & (states < game.num_states)).all()
        if game is None or source != "state" or not is_by_index:
            return Policy(*rows, state_source=source, **details)
        if clock.horizon == game.horizon:
            return Policy(*rows, **details | game_details(game))
        if game.appearance is not None:  # a listed game's indices mean nothing without that game
            source = game.appearance.state_source
            rows = *rows[:4], game.appearance.state_keys[source][states], legal, cells
        return Policy(*rows, state_source=source, **details)
