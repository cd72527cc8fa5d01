"""Checks, as episodes come in, what learning assumes of an environment that has no model."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from menash_envs.checks import Floats, InputError
from menash_envs.foreign.adapter import Actions, Adapter
from menash_envs.foreign.cures import mending, what_works
from menash_envs.foreign.observability import (
    ONLY_WHAT_ALL_SEE,
    CoverageCheck,
    HiddenInformationError,
    Leak,
    ObservabilityCheck,
)
from menash_envs.model.scale import slack
from menash_pz.learners.engine.rows import Trajectory
from menash_pz.learners.protocol import Setting
from menash_pz.self_play.terms import Evidence, Terms
from menash_pz.self_play.unmodelled.constant_sum import varying_sum
from menash_pz.self_play.unmodelled.markov_test import MarkovTest
from menash_pz.self_play.unmodelled.surprise import Surprise

RANGE_TOLERANCE = 1e-7  # admits rewards that passed through single precision
ALWAYS_WATCHED = 1000  # episodes in which observability is checked
WATCHED_SHARE = 8  # and after those, one in so many
SAME_RULES = "The rules are the same at every step, as far as the episodes can tell."
UNMATCHED = (
    "The environment is the one that the checkpoint was trained on, which was not confirmed."
)
MARKED = "Training goes on, and the policy's rests_on_hidden_state will be True."
BLIND = (
    "The players' observations or rewards hardly ever repeat, so it cannot be checked that they "
    "show the state. If they do not, something hidden is learned as if it were seen."
)
USE_OBSERVATIONS = (
    "To learn from the observations, give state_fn=lambda env, observations: observations, or list "
    "the environment (--exact)."
)


def shrinkage(paid: Floats, usual_range: ArrayLike) -> float:
    """The power of ten by which a usual range should shrink, for rewards that are far smaller."""
    share = np.abs(paid).max() / (np.abs(usual_range).max() or 1)
    return float(10.0 ** np.ceil(np.log10(share))) if 0 < share < 0.1 else 1.0


class Audit:
    """It adds to its `evidence`. A value that was `found` is broken by a `Surprise`."""

    def __init__(
        self,
        adapter: Adapter,
        setting: Setting,
        zero_sum_name: str | None,
        terms: Terms,
        evidence: Evidence,
    ) -> None:
        """`zero_sum_name` is that of a learner which needs the rewards to have a constant sum."""
        self._adapter = adapter
        self._setting = setting
        self._zero_sum_name = zero_sum_name
        self._size = float(np.abs(setting.reward_range).max())
        widening = slack(setting.reward_range, RANGE_TOLERANCE) * [-1, 1]
        self._ranges = (setting.reward_range + widening).tolist()
        self._bounds = (setting.return_bounds + setting.clock.remaining()[0] * widening).tolist()
        self._coverage: CoverageCheck | None = None
        self._observed: list[int] = []
        self._observability: ObservabilityCheck | None = None
        self._past: MarkovTest | None = None
        self._is_watching = False
        self._episodes = 0
        self._terms = terms
        self._found = terms.found
        self._is_certified = False
        self.evidence = evidence

    def check_states(self, shares_steps: bool, is_certified: bool) -> None:
        self._observability = ObservabilityCheck(self._adapter, self._setting.clock.is_endless)
        self._is_certified = is_certified
        self._past = MarkovTest(self._setting.reward_range, shares_steps)
        # A state_fn may leave things out on purpose; but a proof must hold against those who see.
        if is_certified or self._adapter.state_fn is None:
            self._coverage = CoverageCheck(self._adapter)

    def assumptions(self) -> tuple[str, ...]:
        checked = "and no episode has contradicted that" if self._past else "which was not checked"
        if self.evidence.is_blind:
            checked = "which could not be checked"
        if self.evidence.is_unseen or self.evidence.reads_hidden:
            checked = "though their observations show less"
        if self.evidence.sees_more:
            checked = "though their observations show more"
        return (
            f"The state is Markov, and every player can see it, {checked}.",
            "Moves that were never played keep to the declared ranges"
            + (" and to a constant sum" if self._zero_sum_name else "")
            + ", as all that were did.",
            *([UNMATCHED] if self.evidence.is_unmatched else []),
            *([SAME_RULES] if "share_steps" in self._found else []),
        )

    def begin_episode(self) -> None:
        self._episodes += 1
        self._observed = []
        self._is_watching = self._episodes <= ALWAYS_WATCHED or self._episodes % WATCHED_SHARE == 0
        if self._observability is not None:
            self._observability.reset()

    def before_step(self, step: int, key: int, masks: bytes) -> None:
        self._observed.append(self._check_coverage(step, key, masks))
        if self._observability is None or not self._is_watching:
            return
        leak = self._observability.check(step, key, masks)
        if leak is None and self._terms.follows_step:
            leak = self._observability.unsure_of_step
        if leak is not None:
            self._report(leak)

    def _report(self, leak: Leak) -> None:
        is_meant = self._adapter.shows_state_to_all and not self._is_certified
        if leak.is_slight and not is_meant:
            if not self.evidence.reads_hidden:
                warnings.warn(f"{leak} {MARKED}", stacklevel=2)
            self.evidence.reads_hidden = True
            return
        message = f"{leak} {mending(self._adapter, ONLY_WHAT_ALL_SEE)}"
        if not is_meant:
            self.evidence.fault = f"{message} {self._what_works()}"
            raise HiddenInformationError(self.evidence.fault)
        warnings.warn(message, stacklevel=2)
        self._observability = None
        self.evidence.is_unseen = True

    def check_sight(self) -> None:
        """Before a result: say so if hidden information could not have been found."""
        is_blind = None if self._observability is None else self._observability.is_blind
        if is_blind and not self.evidence.is_blind:
            marked = "" if self._adapter.shows_state_to_all else f" {MARKED}"
            warnings.warn(BLIND + marked, stacklevel=4)
        if is_blind is not None:
            self.evidence.is_blind = is_blind

    def _what_works(self) -> str:
        has_one_value = self._setting.zero_sum or self._setting.num_players == 1
        return what_works(has_one_value, self._setting.clock.is_endless)

    def _check_coverage(self, step: int, key: int, masks: bytes) -> int:
        if self._coverage is None:
            return 0
        observed = self._coverage.observed(step, key, masks)
        is_news = self._coverage.has_found_more and not self.evidence.sees_more
        if is_news and self._adapter.state_fn is None:
            self.evidence.sees_more = True
            warnings.warn(
                "The environment's state() shows less than its observations. An agent that uses "
                f"the rest may do better, so no bound is certified. {USE_OBSERVATIONS} If the rest "
                "does not matter, say so with state_fn=lambda env, observations: env.state().",
                stacklevel=2,
            )
        return observed

    def after_step(self, actions: Actions, rewards: list[float]) -> None:
        if self._observability is not None and self._is_watching:
            self._observability.note(actions, rewards)

    def stop_before(self, steps: int) -> None:
        """An endless game's episode was truncated after so many steps, with nothing to see.

        The last step then has no successor to learn from, so episodes stop one step sooner.
        """
        fault = "The environment gives no observation when it truncates an episode"
        cure = "Return the last observations with the truncation"
        if steps == 1 or self.evidence.shown_steps is not None:
            self.refuse(
                f"{fault}, so it is not known where play stopped. {cure}, or give a horizon."
            )
        self.evidence.shown_steps = steps - 1
        warnings.warn(f"{fault}, so episodes stop after {steps - 1:,} steps. {cure}.", stacklevel=2)

    def check_over(self, is_over: bool, rewards: Floats) -> None:
        """Call it after an episode's last step."""
        if is_over or self._setting.clock.may_cut:
            return
        evidence = f"An episode lasted more than {len(rewards):,} steps"
        if "horizon" in self._found:
            raise Surprise("horizon", evidence)
        raise InputError(
            f"{evidence}. Give the most steps as horizon (--horizon); in a turn-based game each "
            "move is one."
        )

    def check_episode(self, trajectory: Trajectory, is_terminated: bool) -> None:
        """Before the learner sees it."""
        if "reward_scale" in self._found and not self.evidence.has_paid:
            self._check_first_rewards(trajectory.rewards)
        self._check_ranges(trajectory.rewards, is_terminated or not self._setting.clock.is_endless)
        if self._zero_sum_name:
            self._check_sum(trajectory.rewards, is_terminated)
        if self._past is not None:
            self._past.add(trajectory, self._observed[: len(trajectory.cells)])
            self.check_past(2.0)

    def check_past(self, growth: float) -> None:
        failure = None if self._past is None else self._past.failure(growth)
        if failure is not None and failure.is_observed:
            self.refuse(
                f"The state is not Markov: what follows it at step {failure.step} depends on what "
                f"the agents observe, which it leaves out. {USE_OBSERVATIONS}"
            )
        if failure is not None:
            self.refuse_hidden_past(
                f"The state is not Markov: what follows it at step {failure.step} depends on "
                "earlier moves or on the step, which it does not show."
            )

    def refuse_hidden_past(self, fault: str) -> None:
        change = "let the observations or a state_fn show all that matters"
        self.refuse(f"{fault} {mending(self._adapter, change)} {self._what_works()}")

    def refuse(self, fault: str) -> None:
        self.evidence.fault = fault
        raise InputError(fault)

    def _check_first_rewards(self, rewards: Floats) -> None:
        if shrinkage(rewards, self._setting.reward_range) < 1:
            evidence = f"The first rewards are no larger than {np.abs(rewards).max():g}"
            raise Surprise("reward_scale", evidence, rewards)
        self.evidence.has_paid = bool(rewards.any())

    def _check_ranges(self, rewards: Floats, is_whole: bool) -> None:
        setting = self._setting
        for player, paid in enumerate(rewards.T.tolist()):
            low, high = self._ranges[player]
            remaining = 0.0
            for step in range(len(paid) - 1, -1, -1):
                remaining = paid[step] + setting.discount * remaining
                least, most = self._bounds[min(step, setting.horizon - 1)][player]
                if not low <= paid[step] <= high:
                    if "reward_range" in self._found:
                        evidence = f"{self._adapter.agents[player]!r} was paid {paid[step]:g}"
                        raise Surprise("reward_range", evidence, rewards)
                    self._refuse_range(player, "reward", paid[step], setting.reward_range[player])
                if is_whole and not least <= remaining <= most:
                    self._refuse_range(
                        player, "return", remaining, setting.return_bounds[0, player]
                    )

    def _check_sum(self, rewards: Floats, is_terminated: bool) -> None:
        sums = varying_sum(rewards, is_terminated, self._setting.clock, self._size, self.evidence)
        if sums is None:
            return
        evidence = f"The rewards are not zero-sum or constant-sum: {sums}"
        if "zero_sum" in self._found:
            raise Surprise("zero_sum", evidence)
        self.refuse(
            f"{evidence}, which {self._zero_sum_name} cannot learn. Use the learner "
            "multi-me-nash-ql."
        )

    def _refuse_range(self, player: int, kind: str, value: float, declared: Floats) -> None:
        self.refuse(
            f"{self._adapter.agents[player]!r} got a {kind} of {value:g}, outside {kind}_range "
            f"({declared[0]:g}, {declared[1]:g}). Pass a {kind}_range (--{kind}-range) that holds "
            f"every {kind}."
        )
