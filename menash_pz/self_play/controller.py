"""The self-play controller: one learner acts for all agents of an environment."""

import dataclasses
import threading
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

from numpy.typing import ArrayLike

from menash_envs.checks import InputError, flag, number, whole_number
from menash_envs.foreign.adapter import StateFn
from menash_envs.foreign.observability import WHAT_WORKS, HiddenInformationError
from menash_envs.foreign.rounds import checked_adapter
from menash_envs.model.clock import Clock
from menash_envs.storage import PathLike, check_archive_name, reading
from menash_pz.compiled.sampling import resolve_seed
from menash_pz.learners.engine.tabular import TabularLearner
from menash_pz.learners.protocol import Learner
from menash_pz.learners.registry import learner_name
from menash_pz.self_play.assembly import (
    RunOptions,
    assemble,
    choose_learner,
    default_learner,
    seat_opponents,
)
from menash_pz.self_play.checkpoints import format as checkpoints
from menash_pz.self_play.checks.audit import Surprise
from menash_pz.self_play.checks.growth import EARLY_STEPS, check_growth
from menash_pz.self_play.curve import Result
from menash_pz.self_play.declarations import usual_reward_range
from menash_pz.self_play.episode_log import EpisodeLog
from menash_pz.self_play.found_values import (
    find_values,
    general_sum_learner,
    longer_horizon,
    wider_range,
)
from menash_pz.self_play.interruption import deferred_signals
from menash_pz.self_play.progress import progress_bar
from menash_pz.self_play.recorder import Recorder
from menash_pz.self_play.sources.env_loop import EnvLoop
from menash_pz.self_play.watch import Callback, Watch

MAX_MET_STATES = 1_000_000
MEMORY_LIMIT = 4 * 2**30
STRETCH_SECONDS = 0.05  # how long play runs between looks at the bar, the clock and signals


class SelfPlay:
    """Trains one learner for all the agents of a PettingZoo environment.

    With no model, what is not given of the horizon, the reward range and the learner is found from
    trial episodes, and widened if later play breaks it. The `certified` preset finds nothing.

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
        adapter = checked_adapter(env, state_fn)
        is_hidden = adapter.game is not None and adapter.game.hides_information
        adapter, self._induced, self._opponents = seat_opponents(
            adapter, opponents, horizon, discount
        )
        self._adapter = adapter
        self.learner = choose_learner(adapter, learner, learner_options)
        is_hidden &= getattr(self.learner, "reads_states", True)
        if is_hidden and check_states:
            raise HiddenInformationError(f"This game hides information. {WHAT_WORKS}")
        self._is_unchecked = not check_states and (is_hidden or adapter.model is None)
        self.seed = resolve_seed(seed)
        self._findings: dict[str, Any] = {"found": []}
        if adapter.model is not None or self.learner.certified:  # a proof rests on no finding
            clock = adapter.clock(horizon, discount)
        else:
            clock, reward_range, zero_sum, found = find_values(
                adapter, horizon, discount, reward_range, learner is not None, self._opponents
            )
            if learner is None:
                self.learner = choose_learner(adapter, default_learner(zero_sum), learner_options)
                self._findings["learner_options"] = self.learner.options()
            if isinstance(self.learner, TabularLearner):  # no other can start again
                self._findings["found"] = found
        if clock.is_unbounded:
            raise InputError(
                "Learners need a horizon or a discount, and this game is played until it ends. "
                "Train it with a discount such as 0.99 (--discount). That policy can then be "
                "judged in this game."
            )
        self._findings["may_cut"] = clock.may_cut
        self._options = RunOptions(
            self.seed,
            clock.horizon,
            reward_range,
            return_range,
            whole_number("max_states", max_states),
            whole_number("memory_limit", memory_limit),
            clock.discount,
            flag("check_states", check_states),
        )
        self._assemble(clock, compiled)
        self._begin_log()
        self._stretch = 1
        self._has_checked_growth = False

    def _assemble(self, clock: Clock, compiled: bool | None) -> None:
        adapter = self._adapter
        self._driver, self._source, audit = assemble(
            adapter, clock, self.learner, self._opponents, self._options, compiled, self._findings
        )
        self._recorder = Recorder(
            adapter, self.learner, self._driver, self._source, audit, self._induced
        )
        self._recorder.rests_on_hidden_state = self._is_unchecked

    def _begin_log(self) -> None:
        """A learner that weighs its samples by its own play cannot learn from a log."""
        learner = self.learner
        if isinstance(self._source, EnvLoop):
            can_replay = isinstance(learner, TabularLearner) and not learner.plays_independently
            is_useful = can_replay and self._findings["found"]
            self._source.log = EpisodeLog(len(self._adapter.agents)) if is_useful else None

    @property
    def episodes(self) -> int:
        """The episodes played so far."""
        return int(self._source.progress[0])

    @property
    def compiled(self) -> bool:
        """Whether episodes come from the compiled simulator."""
        return self._source.is_compiled

    @property
    def equilibrium(self) -> str:
        """The kind of the recorded gap. It is "nash" if zero-sum, else the learner's aim."""
        return self._recorder.equilibrium

    def train(
        self,
        episodes: int,
        *,
        target_gap: float | None = None,
        callbacks: Sequence[Callback] = (),
        progress: bool = False,
        record: bool = True,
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
            record: False skips the curve and its exact evaluations.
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
        self._recorder.keep_policies_in(keep_policies, record)
        by_bound = self.learner.certified or self._adapter.model is None
        watch = Watch(self._recorder, record, callbacks, target_gap, by_bound)
        with self._driver.explaining_errors():
            self._source.compile()
        if record and not self._recorder.curve:
            self._recorder.record()

        stop = threading.Event()
        saved_at = time.monotonic()
        with deferred_signals(stop), progress_bar(progress, self.episodes, last) as report:
            try:
                while (first := self.episodes) < last and not stop.is_set():
                    self._recorder.check_assumptions(is_final=False)
                    self._play(watch.next_pause(first, last), stop)
                    self._check_growth(last)
                    watch.recorder = self._recorder  # a new one, if the learner started again
                    if self.episodes > first and watch.is_done(self.episodes):
                        stop.set()
                    curve = self._recorder.curve
                    report(self.episodes, curve[-1] if curve else None)
                    if checkpoint is not None and time.monotonic() - saved_at >= checkpoint_every:
                        if on_checkpoint is not None:
                            on_checkpoint(self.result(record=False))
                        self.save(checkpoint)
                        saved_at = time.monotonic()
                self._recorder.check_assumptions(is_final=True)
            except BaseException as error:
                self._save_after(error, checkpoint)
                raise
            if checkpoint is not None:
                self.save(checkpoint)
        return self.result(record)

    def result(self, record: bool = True) -> Result:
        """The result so far, without further training.

        Args:
            record: False skips the exact evaluation of the present policy.

        Returns:
            What `train` would return.
        """
        return self._recorder.result(record)

    def record_gap(self, equilibrium: str) -> None:
        """Before training: record this kind of gap, whatever the learner aims at.

        :meta private:
        """
        self._recorder.equilibrium = equilibrium

    def exact_gap(self, equilibrium: str) -> float | None:
        """Any kind of gap of the present policy, for the seats that learn; None with no model.

        :meta private:
        """
        judged = self._recorder.judge(equilibrium)
        return None if judged is None else judged.gap

    @property
    def is_zero_sum(self) -> bool:
        """Whether the run takes the game to be zero-sum.

        :meta private:
        """
        return self._driver.setting.zero_sum

    @property
    def may_see_too_much(self) -> bool:
        """Whether the learner may know more than the players whom it acts for.

        :meta private:
        """
        return self._is_unchecked or bool(self._findings.get("is_unseen"))

    def check_target(self, target_gap: float | None) -> None:
        """Refuse a target that this run could not recognise.

        :meta private:
        """
        if target_gap is not None:
            number("target_gap", target_gap, 0)
            if self._adapter.model is None and self.learner.bounds() is None:
                raise InputError("target_gap needs a game with a model, or a learner with bounds.")

    def save(self, path: PathLike) -> None:
        """Write a checkpoint, from which `load` goes on exactly as this run would.

        Args:
            path: a name that ends in `.npz`.
        """
        checkpoint = checkpoints.Checkpoint(
            environment=checkpoints.describe_environment(self._adapter),
            learner=learner_name(self.learner),
            learner_options=self.learner.options(),
            run_options=self._options._asdict(),
            state_source=self._adapter.state_source,
            progress=self._source.progress.tolist(),
            seconds=self._recorder.seconds,
            curve=self._recorder.curve,
            layout=self._driver.layout(),
            learned_arrays=self._driver.learned_arrays(),
            findings=self._findings,
            labels=self._source.labels,
            log={} if (log := getattr(self._source, "log", None)) is None else log.arrays(),
        )
        checkpoints.write_checkpoint(path, checkpoint)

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
        saved = checkpoints.read_checkpoint(path)
        played_for = saved.run_options.get("horizon"), saved.run_options.get("discount")
        adapter, *_ = seat_opponents(checked_adapter(env, state_fn), opponents, *played_for)
        with reading(path, "checkpoint"):
            checkpoints.check_environment(path, saved, adapter)
            learner = checkpoints.learner_for(path, saved, learner)
            given = {
                "max_states": max_states,
                "memory_limit": memory_limit,
                "check_states": check_states,
            }
            options = {
                name: value
                for name, value in saved.run_options.items()
                if name in RunOptions._fields
            }
            options |= {name: value for name, value in given.items() if value is not None}
            if options["reward_range"] is None and adapter.model is None:
                options["reward_range"] = usual_reward_range(adapter)  # so that nothing is tried
        run = cls(
            env, learner, state_fn=state_fn, compiled=compiled, opponents=opponents, **options
        )
        run._findings |= saved.findings
        run._begin_log()
        if not saved.run_options.get("check_states", True) and adapter.model is None:
            run._is_unchecked = run._recorder.rests_on_hidden_state = True
        if check_states is False and not run.learner.certified:
            run._findings.pop("fault", None)
        run._adapter.state_source = saved.state_source
        checkpoints.resume(path, saved, run._driver, run._source)
        run._recorder.curve = saved.curve
        run._recorder.seconds = saved.seconds
        return run

    def _play(self, until: int, stop: threading.Event) -> None:
        """Play towards `until`, for a stretch short enough to keep the run responsive."""
        first = self.episodes
        began = time.perf_counter()
        try:
            with self._driver.explaining_errors():
                self._source.run(min(until, first + self._stretch), stop)
        except Surprise as surprise:
            self._start_again(surprise)
        elapsed = time.perf_counter() - began
        self._recorder.seconds += elapsed
        affordable = int((self.episodes - first) * STRETCH_SECONDS / max(elapsed, 1e-6))
        self._stretch = max(1, min(affordable, 2 * self._stretch))

    def _start_again(self, surprise: Surprise) -> None:
        """Widen the value that play has broken, and give a new learner the logged episodes."""
        source = self._source
        recorder = self._recorder
        assert isinstance(source, EnvLoop)
        setting = self._driver.setting
        layout = self._driver.layout()
        clock = setting.clock
        if surprise.value == "horizon":
            horizon, change = longer_horizon(self._adapter, clock.steps)
            clock = dataclasses.replace(clock, horizon=horizon)
            self._options = self._options._replace(horizon=horizon)
        elif surprise.value == "reward_range":
            reward_range, change = wider_range(setting.reward_range, surprise.rewards)
            self._options = self._options._replace(reward_range=reward_range)
        else:
            self.learner = general_sum_learner(self._findings["learner_options"], surprise)
            self._findings["found"].remove("zero_sum")
            change = f"the learner is now {learner_name(self.learner)}"
        self._assemble(clock, compiled=False)
        assert isinstance(self._source, EnvLoop)
        with self._driver.explaining_errors():
            self._source.take_over(source, layout)
        self._recorder.take_over(recorder)
        kept = 0 if source.log is None else len(source.log)
        warnings.warn(
            f"{surprise}, so {change}. The learner keeps what it learned from {kept:,} of the "
            f"{self.episodes:,} episodes so far.",
            stacklevel=4,
        )

    def _check_growth(self, last: int) -> None:
        """Once, early in a run with no model: refuse a game that is far too large."""
        steps = int(self._source.progress[1])
        if self._adapter.model is not None or self._has_checked_growth or steps < EARLY_STEPS:
            return
        self._has_checked_growth = True
        limits = self._options.max_states, self._options.memory_limit
        check_growth(self._adapter, self._driver, self.learner, last / self.episodes, *limits)

    def _save_after(self, error: BaseException, path: PathLike | None) -> None:
        """A failure to save must not hide the error that ended training."""
        if path is not None:
            try:
                self.save(path)
            except Exception as failure:
                error.add_note(f"No checkpoint could be saved: {failure}")
