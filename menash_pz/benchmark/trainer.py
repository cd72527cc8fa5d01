"""A library that runs its own training loop, as a contestant in a benchmark."""

import tempfile
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from menash_envs.checks import InputError
from menash_envs.model.game import MarkovGame
from menash_envs.pettingzoo_form.parallel_env import MarkovGameEnv
from menash_pz.agents.door import Playable, lineup_in
from menash_pz.agents.judging import evaluate
from menash_pz.benchmark.counting import CountedEnvs
from menash_pz.policy.policy import Policy
from menash_pz.self_play.curve import CurvePoint, regret_after
from menash_pz.self_play.points import Points, next_point


class Trainer(ABC):
    """Puts a library that runs its own training loop into a benchmark.

    Subclass it, and give the class to a `Suite`. Options go to its constructor.
    """

    zero_sum_only = False
    output_label = "last"

    @abstractmethod
    def start(self, make_env: Callable[..., Any], seed: int) -> None:
        """Called once, before training.

        Args:
            make_env: makes environments whose episodes are counted. `make_env()` gives a
                ParallelEnv, and `make_env(num_envs=n)` a `VectorGameEnv`. With `seat` and
                `opponents`, it gives what `seat_env` would. Each takes `one_hot=True` or
                `features=True`, and `agents` are shown the kind that was played on.
            seed: for the library's own random choices.
        """

    @abstractmethod
    def train(self, episodes: int) -> None:
        """Train on environments from `make_env`.

        Args:
            episodes: play at least this many more.
        """

    @abstractmethod
    def agents(self) -> Playable:
        """The present policies, to be judged.

        Returns:
            One callable for all seats, or a list or dict with one for each; see `exploitability`.
        """

    def memory(self) -> int | None:
        """For the learning curve.

        Returns:
            The bytes that the trainer holds, or None if it does not know.
        """
        return None

    def options(self) -> dict[str, Any]:
        """For the benchmark to record.

        Returns:
            The trainer's settings by name.
        """
        return {}


def run_trainer(
    trainer: Trainer,
    game: MarkovGame,
    seed: int,
    episodes: int,
    equilibrium: str | None = None,
    points: Points = None,
    on_policy: Callable[[Policy], None] | None = None,
) -> tuple[tuple[CurvePoint, ...], Policy]:
    """The curve, whose points lie wherever the trainer stops, and the last policy."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        make_env = CountedEnvs(game, seed, folder)
        trainer.start(make_env, seed)
        curve = list[CurvePoint]()
        seconds = 0.0
        steps_before = -1
        while True:
            played, steps = make_env.totals()
            if steps == steps_before:
                raise InputError(
                    f"{type(trainer).__name__}.train played nothing that could be counted. It must "
                    "play on environments from make_env, on this machine."
                )
            steps_before = steps
            kinds = make_env.kinds()
            if steps and len(kinds) > 1:
                raise InputError(
                    f"{type(trainer).__name__} has played on different kinds of observation "
                    f"({', '.join(sorted(kinds))}), so it is not known which its agents expect. "
                    "Play on one kind."
                )
            if len(kinds) == 1:  # before any play, it may not be known yet
                env = MarkovGameEnv(game, one_hot="one_hot" in kinds, features="features" in kinds)
                policy = lineup_in(env, trainer.agents()).as_policy()
                judged = evaluate(game, policy, equilibrium)
                regret = regret_after(curve[-1] if curve else None, played, judged.gap)
                regret = regret if points is None else None  # chosen points may be too few for it
                figures = judged.gap, None, None, None, regret, judged.gap, trainer.memory()
                curve.append(CurvePoint(played, steps, seconds, *figures, judged.values))
                if on_policy is not None:
                    on_policy(policy)
            if played >= episodes:
                return tuple(curve), policy
            began = time.perf_counter()
            trainer.train(min(next_point(points, played) or episodes, episodes) - played)
            seconds += time.perf_counter() - began
