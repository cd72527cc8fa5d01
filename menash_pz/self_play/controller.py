"""The self-play controller: one learner acts for all agents of an environment."""

import dataclasses
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from menash_envs.checks import Floats, InputError, number, whole_number
from menash_envs.storage import PathLike
from menash_pz.arena import Arena, StateFn
from menash_pz.evaluation.exact import evaluate
from menash_pz.learners.protocol import Learner
from menash_pz.learners.registry import LEARNERS, learner_name, make_learner
from menash_pz.learners.tabular import TabularLearner
from menash_pz.policy import Policy
from menash_pz.sampling import derive_seeds, resolve_seed
from menash_pz.self_play import checkpoint as checkpoints
from menash_pz.self_play import curve as curves
from menash_pz.self_play.curve import CurvePoint, Result
from menash_pz.self_play.declarations import RewardCheck, declare, is_taken_as_zero_sum
from menash_pz.self_play.env_loop import EnvLoop
from menash_pz.self_play.interruption import deferred_signals
from menash_pz.self_play.progress import progress_bar
from menash_pz.self_play.simulator import Simulator

MAX_STATES = 1_000_000
MEMORY_LIMIT = 4 * 2**30
STRETCH_SECONDS = 0.05  # how long play runs between looks at the bar, the clock and signals

Callback = Callable[[CurvePoint], bool | None]


class SelfPlay:
    """Trains one learner for all the agents of a PettingZoo environment.

    Args:
        env: a ParallelEnv or AECEnv with discrete actions, or a `MarkovGame`.
        learner: a name or a `Learner`. By default "me-nash-ql" where the game is or may be
            two-player zero-sum, else "multi-me-nash-ql".
        seed: fixes every random choice, the environment's too.
        horizon: the most steps in an episode, if the environment does not say.
        reward_range: (low, high) of one step's reward. By default the game's, else (-1, 1).
        return_range: (low, high) of the return from any step on, if that is known to be narrow.
        state_fn: `state_fn(env, observations)` returns the state.
        compiled: False forces the PettingZoo loop; True insists on the compiled simulator.
        max_states: the most (step, state) pairs to meet in an environment with no model.
        memory_limit: the most bytes for a built-in learner's tables.
        **learner_options: for a learner given by name, such as `preset` or `c_b`.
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
        max_states: int = MAX_STATES,
        memory_limit: int = MEMORY_LIMIT,
        **learner_options: Any,
    ) -> None:
        self._arena = arena = Arena(env, state_fn)
        self._model = arena.game if arena.is_plain else None
        self.learner = _choose_learner(arena, learner, learner_options)
        self.seed = resolve_seed(seed)
        self._options = {
            "seed": self.seed,
            "horizon": (horizon := arena.horizon(horizon)),
            "reward_range": reward_range,
            "return_range": return_range,
            "max_states": (max_states := whole_number("max_states", max_states)),
            "memory_limit": (memory_limit := whole_number("memory_limit", memory_limit)),
        }
        seeds = derive_seeds(self.seed)
        zero_sum = self.learner.zero_sum_only or bool(self._model and self._model.is_zero_sum)
        setting = declare(arena, horizon, reward_range, return_range, zero_sum, seeds.learner)
        self.learner.start(setting)
        if self._model is not None:
            max_states = self._most_rows()
        if isinstance(self.learner, TabularLearner):
            self.learner.memory_limit, self.learner.row_limit = memory_limit, max_states
            self.learner.check_room(1 if self._model is None else max_states)

        self._source: Simulator | EnvLoop
        if compiled is not False and self._model and isinstance(self.learner, TabularLearner):
            self._source = Simulator(self._model, self.learner, seeds)
        elif compiled:
            raise InputError(
                "compiled=True needs a built-in learner and an unwrapped MarkovGameEnv, with no "
                "state_fn. Leave it out to use the PettingZoo loop."
            )
        else:
            needs_zero_sum = learner_name(self.learner) if self.learner.zero_sum_only else None
            check = None if self._model else RewardCheck(arena, setting, needs_zero_sum)
            self._source = EnvLoop(arena, self.learner, seeds, max_states, check)
        self._curve: list[CurvePoint] = []
        self._seconds = 0.0
        self._stretch = 1

    @property
    def episodes(self) -> int:
        """The episodes played so far."""
        return int(self._source.progress[0])

    @property
    def compiled(self) -> bool:
        """Whether episodes come from the compiled simulator."""
        return isinstance(self._source, Simulator)

    @property
    def equilibrium(self) -> str:
        """What the recorded gap measures: "nash" if zero-sum, else what the learner aims for."""
        if self.learner.setting.zero_sum:
            return "nash"
        return str(getattr(self.learner, "equilibrium", "cce"))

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
    ) -> Result:
        """Play up to `episodes` more episodes.

        Args:
            target_gap: stop at this gap: the bound if it is certified, else the exact gap if there
                is a model, else the learner's estimate.
            callbacks: each is called with every recorded `CurvePoint`. Returning True stops.
            progress: show a progress bar.
            record: False skips the curve and its exact evaluations.
            checkpoint: a file to save to every `checkpoint_every` seconds, and when training ends
                by any cause.
        """
        last = self.episodes + whole_number("episodes", episodes, 0)
        number("checkpoint_every", checkpoint_every, 0)
        self.check_target(target_gap)
        watch_bound = target_gap is not None and (self.learner.certified or self._model is None)
        if not record and (callbacks or (target_gap is not None and not watch_bound)):
            raise InputError("callbacks and an exact target_gap need the curve; drop record=False.")
        self._source.compile()
        if record and not self._curve:
            self._curve.append(self._point())

        def is_reached(gap: float | None) -> bool:
            return gap is not None and target_gap is not None and gap <= target_gap

        stop, saved_at = threading.Event(), time.monotonic()
        with deferred_signals(stop), progress_bar(progress, self.episodes, last) as report:
            try:
                while self.episodes < last and not stop.is_set():
                    record_time = curves.next_record_time(self.episodes) if record else last + 1
                    check_time = curves.next_check_time(self.episodes) if watch_bound else last
                    self._play(min(last, record_time, check_time), stop)
                    if self.episodes == record_time:
                        self._curve.append(point := self._point())
                        votes = [callback(point) for callback in callbacks]
                        if any(votes) or (not watch_bound and is_reached(point.gap)):
                            stop.set()
                    if (
                        watch_bound
                        and self.episodes == check_time
                        and is_reached(self._gap_bound())
                    ):
                        stop.set()
                    report(self.episodes, self._curve[-1] if self._curve else None)
                    if checkpoint is not None and time.monotonic() - saved_at >= checkpoint_every:
                        self.save(checkpoint)
                        saved_at = time.monotonic()
            except InputError:  # raised between updates, so the tables are whole
                self._save_if_asked(checkpoint)
                raise
            self._save_if_asked(checkpoint)
        return self.result(record)

    def result(self, record: bool = True) -> Result:
        """The result so far. `record=False` skips the exact evaluation of the present policy."""
        curve = tuple(self._curve)
        if record and (not curve or curve[-1].episodes < self.episodes):
            curve += (self._point(),)
        gap = curve[-1].gap if record else None
        bound, certified = self._gap_bound(), self.learner.certified
        episodes, steps = self._source.progress.tolist()
        return Result(self._policy(), bound, certified, gap, episodes, steps, curve)

    def check_target(self, target_gap: float | None) -> None:
        """Refuse a target that this run could not recognise."""
        if target_gap is not None:
            number("target_gap", target_gap, 0)
            if self._model is None and self.learner.bounds() is None:
                raise InputError("target_gap needs a game with a model, or a learner with bounds.")

    def save(self, path: PathLike) -> None:
        """Write a checkpoint, from which `load` goes on exactly as this run would."""
        checkpoint = checkpoints.Checkpoint(
            environment=checkpoints.describe_environment(self._arena),
            learner=learner_name(self.learner),
            learner_options=self.learner.options(),
            run_options=self._options,
            state_source=self._arena.state_source,
            progress=self._source.progress.tolist(),
            seconds=self._seconds,
            curve=self._curve,
            rows=self._source.rows(),
            tables=self.learner.state(),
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
    ) -> Self:
        """Resume from a checkpoint, on the environment that it was trained on.

        A file holds no code, so pass `state_fn` again, and a fresh `learner` if it was your own.
        """
        saved = checkpoints.read_checkpoint(path)
        if (saved.state_source == "state_fn") != (state_fn is not None):
            advice = "a state_fn; pass the same one" if state_fn is None else "none; drop state_fn"
            raise InputError(f"States must be read as in training. {path} used {advice}.")
        checkpoints.check_environment(path, saved, Arena(env, state_fn))
        if learner is None and saved.learner in LEARNERS:
            learner = make_learner(saved.learner, saved.learner_options)
        if learner is None or learner_name(learner).split(":")[-1] != saved.learner.split(":")[-1]:
            raise InputError(f"{path} was trained by {saved.learner}; pass a new one as learner.")
        limits = {"max_states": max_states, "memory_limit": memory_limit}
        options = saved.run_options | {k: v for k, v in limits.items() if v is not None}
        run = cls(env, learner, state_fn=state_fn, compiled=compiled, **options)
        run._arena.state_source = saved.state_source
        run._source.restore_rows(*saved.rows)
        run._source.progress[:] = saved.progress
        run.learner.restore(saved.tables)
        run._curve, run._seconds = saved.curve, saved.seconds
        return run

    def _most_rows(self) -> int:
        assert self._model is not None
        reachable = self._model.reachable
        if not self.learner.shares_steps:
            return int(reachable.sum())
        if not self._model.is_stationary:
            raise InputError("This game's rules depend on the step; drop share_steps.")
        return int(reachable.any(axis=0).sum()) * len(reachable)

    def _play(self, until: int, stop: threading.Event) -> None:
        """Play towards `until`, for a stretch short enough to keep the run responsive."""
        first, began = self.episodes, time.perf_counter()
        self._source.run(min(until, first + self._stretch), stop)
        elapsed = time.perf_counter() - began
        self._seconds += elapsed
        affordable = int((self.episodes - first) * STRETCH_SECONDS / max(elapsed, 1e-6))
        self._stretch = max(1, min(affordable, 2 * self._stretch))

    def _save_if_asked(self, path: PathLike | None) -> None:
        if path is not None:
            self.save(path)

    def _gap_bound(self) -> float | None:
        bounds = self.learner.bounds()
        return None if bounds is None else bounds.gap

    def _policy(self, in_play: bool = False) -> Policy:
        learner, arena, source = self.learner, self._arena, self._source
        steps, states, legal = source.rows()
        table: Floats
        if isinstance(learner, TabularLearner):
            table = learner.behaviour_table() if in_play else learner.output_table()
        else:
            assert isinstance(source, EnvLoop)
            ask = learner.explore if in_play else learner.output
            rows = [source.checked(ask(row), row) for row in range(len(steps))]
            table = np.reshape(rows, (len(steps), learner.setting.num_joint_actions))
        sizes = arena.agents, arena.action_counts, learner.setting.horizon
        state_source = arena.state_source or "state"
        policy = Policy(*sizes, steps, states, legal, table, state_source=state_source)
        game = arena.game
        if game is None or policy.state_source != "state" or policy.horizon != game.horizon:
            return policy
        if ((states < 0) | (states >= game.num_states)).any():
            return policy
        return dataclasses.replace(policy, game_legal=game.legal, fingerprint=game.fingerprint)

    def _point(self) -> CurvePoint:
        lower, upper, gap_bound = self.learner.bounds() or (None, None, None)
        gap, played_gap = None, gap_bound
        if self._model is not None:
            policy, played = self._policy(), self._policy(in_play=True)
            gap = played_gap = evaluate(self._model, policy, self.equilibrium).gap
            if not np.array_equal(played.table, policy.table):
                played_gap = evaluate(self._model, played, self.equilibrium).gap
        episodes, steps = self._source.progress.tolist()
        regret = curves.regret_after(self._curve[-1] if self._curve else None, episodes, played_gap)
        figures = gap, gap_bound, lower, upper, regret, played_gap
        return CurvePoint(episodes, steps, self._seconds, *figures, self.learner.memory())


def _choose_learner(
    arena: Arena, learner: str | Learner | None, options: dict[str, Any]
) -> Learner:
    if learner is None:
        learner = "me-nash-ql" if is_taken_as_zero_sum(arena) else "multi-me-nash-ql"
    if isinstance(learner, str):
        learner = make_learner(learner, options)
    elif not isinstance(learner, Learner):
        raise InputError(f"learner must be a name or a menash_pz.Learner object, not {learner!r}.")
    elif options:
        raise InputError(f"Give {', '.join(options)} to the learner object itself, or use a name.")
    elif hasattr(learner, "setting"):
        raise InputError("This learner object already belongs to a run; make a new one.")
    is_general_sum = arena.is_plain and not is_taken_as_zero_sum(arena)
    if learner.zero_sum_only and (is_general_sum or len(arena.agents) != 2):
        raise InputError(
            f"{learner_name(learner)} needs a two-player zero-sum game, and this is a "
            f"{len(arena.agents)}-player general-sum one. Use the learner multi-me-nash-ql."
        )
    return learner
