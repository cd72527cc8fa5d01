"""The self-play controller: one learner acts for all agents of an environment."""

import threading
import time
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Self

from numpy.typing import ArrayLike

from menash_envs.checks import InputError, flag, number, whole_number
from menash_envs.foreign.adapter import StateFn
from menash_envs.foreign.rounds import checked_adapter
from menash_envs.storage import PathLike, check_archive_name
from menash_pz.compiled.sampling import resolve_seed
from menash_pz.learners.protocol import Learner
from menash_pz.policy.policy import Policy
from menash_pz.self_play.assembly import RunParts, assemble
from menash_pz.self_play.checkpoints.format import read_checkpoint, write_checkpoint
from menash_pz.self_play.checkpoints.runs import checkpoint_of, resumed_run
from menash_pz.self_play.curve import Result
from menash_pz.self_play.first_terms import first_terms
from menash_pz.self_play.interruption import deferred_signals
from menash_pz.self_play.progress import progress_bar
from menash_pz.self_play.restart import start_again
from menash_pz.self_play.seating import seat_opponents
from menash_pz.self_play.stretches import next_stretch
from menash_pz.self_play.terms import Evidence, Terms
from menash_pz.self_play.unmodelled.growth import EARLY_STEPS, check_growth
from menash_pz.self_play.unmodelled.surprise import Surprise
from menash_pz.self_play.watch import Callback, Watch

MAX_MET_STATES = 1_000_000
MEMORY_LIMIT = 4 * 2**30


class SelfPlay:
    """Trains one learner for all the agents of a PettingZoo environment.

    With no model, trial episodes find whatever is not given of the horizon, the reward range, the
    learner and `share_steps`. A value is revised if later play breaks it. The `certified` preset
    finds nothing.

    Args:
        env: a ParallelEnv or AECEnv with discrete actions, or a `MarkovGame`.
        learner: a name or a `Learner`. By default "me-nash-ql" where the game is two-player
            zero-sum, else "multi-me-nash-ql".
        seed: fixes every random choice, the environment's too.
        horizon: the most steps in an episode. A longer one is cut off there.
        discount: for an environment with no model. With no `horizon` given, its game is taken to
            go on for ever, and the policy is stationary.
        opponents: fixed agents for some seats, by name; see `exploitability`. The other seats
            learn, and the gap is theirs alone.
        reward_range: (low, high) of one step's reward.
        return_range: (low, high) of the return from any step on, if that is known to be narrow.
        state_fn: `state_fn(env, observations)` returns the state.
        compiled: False forces the PettingZoo loop; True insists on the compiled simulator.
        max_states: the most (step, state) pairs to meet in an environment with no model.
        memory_limit: the most bytes for a built-in learner's tables.
        check_states: False trains even if the state hides something; the policy then says so.
        **learner_options: for a learner given by name, such as `preset` or `c_b`.

    Example:
        >>> from menash_envs import make_game
        >>> run = SelfPlay(make_game("random_zero_sum"), seed=0)
        >>> result = run.train(20_000)
        >>> result.gap < result.curve[0].gap / 10
        True
    """

    def __init__(
        self,
        env: Any,
        learner: str | Learner | None = None,
        *,
        seed: int | None = None,
        horizon: int | None = None,
        reward_range: ArrayLike | None = None,
        return_range: ArrayLike | None = None,
        state_fn: StateFn | None = None,
        compiled: bool | None = None,
        max_states: int = MAX_MET_STATES,
        memory_limit: int = MEMORY_LIMIT,
        discount: float | None = None,
        opponents: Mapping[Any, Any] | None = None,
        check_states: bool = True,
        **learner_options: Any,
    ) -> None:
        seating = seat_opponents(checked_adapter(env, state_fn), opponents, horizon, discount)
        given = Terms(
            seed=resolve_seed(seed),
            clock=seating.adapter.open_clock(horizon, discount),
            reward_range=reward_range,
            return_range=return_range,
            max_states=whole_number("max_states", max_states),
            memory_limit=whole_number("memory_limit", memory_limit),
            check_states=flag("check_states", check_states),
        )
        terms, chosen = first_terms(seating, given, horizon, discount, learner, learner_options)
        self._begin(assemble(seating, terms, Evidence(), chosen, compiled))

    def _begin(self, run: RunParts) -> None:
        self._run = run
        self._stretch = 1
        self._has_checked_growth = False
        self._has_said_too_little = False

    @property
    def learner(self) -> Learner:
        """The learner that is trained."""
        return self._run.learner

    @property
    def seed(self) -> int:
        """The seed that was given, or else drawn."""
        return self._run.terms.seed

    @property
    def episodes(self) -> int:
        """The episodes played so far."""
        return int(self._run.source.progress[0])

    @property
    def compiled(self) -> bool:
        """Whether episodes come from the compiled simulator."""
        return self._run.source.is_compiled

    @property
    def equilibrium(self) -> str:
        """The kind of the recorded gap. It is "nash" if zero-sum, else the learner's aim."""
        return self._run.recorder.equilibrium

    def train(
        self,
        episodes: int,
        *,
        target_gap: float | None = None,
        callbacks: Sequence[Callback] = (),
        progress: bool = False,
        record: bool | Iterable[int] = True,
        checkpoint: PathLike | None = None,
        checkpoint_every: float = 60.0,
        on_checkpoint: Callable[[Result], None] | None = None,
        keep_policies: PathLike | None = None,
    ) -> Result:
        """Play up to `episodes` more episodes.

        Args:
            episodes: how many to play, on top of those so far.
            target_gap: stop at this gap: the bound if it is certified, else the exact gap if there
                is a model, else the learner's estimate.
            callbacks: each is called with every recorded `CurvePoint`. Returning True stops.
            progress: show a progress bar.
            record: False skips the curve and its exact evaluations. A list chooses the curve's
                points, in episodes since the start of the run. A curve also has its two ends.
            checkpoint: a file to save to every `checkpoint_every` seconds, and when training ends
                by any cause.
            checkpoint_every: the seconds between checkpoints.
            on_checkpoint: called with the result so far, before each of the timed checkpoints.
            keep_policies: a folder in which to save the policy at each point of the curve.
                `cross_play` takes that folder.

        Returns:
            The policy, its gap, and the learning curve.
        """
        last = self.episodes + whole_number("episodes", episodes, 0)
        number("checkpoint_every", checkpoint_every, 0)
        self.check_target(target_gap)
        if checkpoint is not None:
            check_archive_name(checkpoint, "checkpoint")
        by_bound = self.learner.certified or self._run.seating.adapter.model is None
        watch = Watch(record, callbacks, target_gap, by_bound)
        watch.check_points(self._run.recorder.curve, self.episodes, last)
        self._run.recorder.keep_policies_in(keep_policies, watch.has_curve)
        with self._run.driver.explaining_errors():
            self._run.source.compile()
        if watch.has_curve and not self._run.recorder.curve:
            self._run.recorder.record()

        stop = threading.Event()
        saved_at = time.monotonic()
        with deferred_signals(stop), progress_bar(progress, self.episodes, last) as report:
            try:
                while (first := self.episodes) < last and not stop.is_set():
                    self._run.recorder.check_assumptions(is_final=False)
                    self._play(watch.next_pause(self._run.recorder, first, last), stop)
                    self._check_growth(last)
                    if self.episodes > first and watch.is_done(self._run.recorder, self.episodes):
                        stop.set()
                    curve = self._run.recorder.curve
                    report(self.episodes, curve[-1] if curve else None)
                    if checkpoint is not None and time.monotonic() - saved_at >= checkpoint_every:
                        if on_checkpoint is not None:
                            on_checkpoint(self.result(record=False))
                        self.save(checkpoint)
                        saved_at = time.monotonic()
                self._run.recorder.check_assumptions(is_final=True)
            except BaseException as error:
                self._save_after(error, checkpoint)
                raise
            if checkpoint is not None:
                self.save(checkpoint)
        self._warn_if_too_little_was_seen()
        return self.result(watch.has_curve)

    def result(self, record: bool = True) -> Result:
        """The result so far, without further training.

        Args:
            record: False skips the exact evaluation of the present policy.

        Returns:
            What `train` would return.
        """
        return self._run.recorder.result(record)

    def record_gap(self, equilibrium: str) -> None:
        """Before training: record this kind of gap, whatever the learner aims at.

        :meta private:
        """
        self._run.recorder.equilibrium = equilibrium

    def on_each_point(self, listener: Callable[[Policy], None] | None) -> None:
        """Before training: pass on the policy at each point of the curve, its two ends too.

        :meta private:
        """
        self._run.recorder.listener = listener

    def exact_gap(self, equilibrium: str) -> float | None:
        """Any kind of gap of the present policy, for the seats that learn; None with no model.

        :meta private:
        """
        judged = self._run.recorder.judge(equilibrium)
        return None if judged is None else judged.gap

    @property
    def is_zero_sum(self) -> bool:
        """Whether the run takes the game to be zero-sum.

        :meta private:
        """
        return self._run.driver.setting.zero_sum

    def check_target(self, target_gap: float | None) -> None:
        """Refuse a target that this run could not recognise.

        :meta private:
        """
        if target_gap is not None:
            number("target_gap", target_gap, 0)
            if self._run.seating.adapter.model is None and self.learner.bounds() is None:
                raise InputError("target_gap needs a game with a model, or a learner with bounds.")

    def save(self, path: PathLike) -> None:
        """Write a checkpoint, from which `load` goes on exactly as this run would.

        Args:
            path: a name that ends in `.npz`.
        """
        write_checkpoint(path, checkpoint_of(self._run))

    @classmethod
    def load(
        cls,
        path: PathLike,
        env: Any,
        *,
        learner: Learner | None = None,
        state_fn: StateFn | None = None,
        compiled: bool | None = None,
        max_states: int | None = None,
        memory_limit: int | None = None,
        opponents: Mapping[Any, Any] | None = None,
        check_states: bool | None = None,
    ) -> Self:
        """Resume from a checkpoint.

        A file holds no code, so `state_fn`, `opponents` and a learner of your own must be given
        again.

        Args:
            path: a file that `save` wrote, in this or any earlier release.
            env: the environment or game that the run was trained on.
            learner: a fresh object, if the learner was your own.
            state_fn: the one that the run was trained with.
            compiled: as in `SelfPlay`. It does not change the result.
            max_states: a new limit; by default the run's own.
            memory_limit: likewise.
            opponents: those that the run was trained against.
            check_states: as in `SelfPlay`; by default the run's own.

        Returns:
            The run, ready for more training.
        """
        saved = read_checkpoint(path)
        played_for = saved.run_options.get("horizon"), saved.run_options.get("discount")
        seating = seat_opponents(checked_adapter(env, state_fn), opponents, *played_for)
        changes: dict[str, Any] = _limits(max_states=max_states, memory_limit=memory_limit)
        if check_states is not None:
            changes["check_states"] = flag("check_states", check_states)
        resumed = cls.__new__(cls)
        resumed._begin(resumed_run(path, saved, seating, learner, changes, compiled))
        return resumed

    def _play(self, until: int, stop: threading.Event) -> None:
        """Play towards `until`, for a stretch short enough to keep the run responsive."""
        first = self.episodes
        began = time.perf_counter()
        try:
            with self._run.driver.explaining_errors():
                self._run.source.run(min(until, first + self._stretch), stop)
        except Surprise as surprise:
            self._run, notice = start_again(self._run, surprise)
            warnings.warn(notice, stacklevel=3)
        elapsed = time.perf_counter() - began
        self._run.recorder.seconds += elapsed
        self._stretch = next_stretch(self._stretch, self.episodes - first, elapsed)

    @property
    def _is_under_way(self) -> bool:
        """Whether a run with no model has played enough to show how large its game is."""
        has_model = self._run.seating.adapter.model is not None
        return not has_model and self._run.source.progress[1] >= EARLY_STEPS

    def _check_growth(self, last: int) -> None:
        """Once: refuse a game that is far too large."""
        if self._is_under_way and not self._has_checked_growth:
            self._has_checked_growth = True
            run = self._run
            limits = run.terms.max_states, run.terms.memory_limit
            times_as_long = last / self.episodes
            check_growth(run.seating.adapter, run.driver, run.learner, times_as_long, *limits)

    def _warn_if_too_little_was_seen(self) -> None:
        if self._is_under_way and not self._has_said_too_little:
            notice = self._run.recorder.too_little_notice()
            if notice is not None:
                self._has_said_too_little = True
                warnings.warn(notice, stacklevel=3)

    def _save_after(self, error: BaseException, path: PathLike | None) -> None:
        """A failure to save must not hide the error that ended training."""
        if path is not None:
            try:
                self.save(path)
            except Exception as failure:
                error.add_note(f"No checkpoint could be saved: {failure}")


def _limits(**limits: int | None) -> dict[str, Any]:
    """Those that are given, checked."""
    return {name: whole_number(name, limit) for name, limit in limits.items() if limit is not None}
