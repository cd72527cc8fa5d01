"""Episodes from any PettingZoo environment."""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from menash_envs.checks import Bools, Floats, InputError, Ints, distributions
from menash_envs.transitions import legal_joint_actions
from menash_pz.arena import Arena
from menash_pz.compiled import compile_call
from menash_pz.learners.protocol import Episode, Learner
from menash_pz.learners.tabular import TabularLearner
from menash_pz.sampling import Seeds, draw_action, episode_seed


class EnvLoop:
    """Attributes: `progress` counts episodes and steps."""

    def __init__(
        self,
        arena: Arena,
        learner: Learner,
        seeds: Seeds,
        max_states: int,
        check_rewards: Callable[[Floats], None] | None,
    ) -> None:
        self.progress = np.zeros(2, np.int64)
        self._arena, self._learner, self._seeds = arena, learner, seeds
        self._max_states, self._check_rewards = max_states, check_rewards
        # Masks count as part of the state. A plain game's follow from its state, and are left out.
        self._row_of: dict[tuple[int, int, bytes], int] = {}
        self._legal: list[Bools] = []
        self._legal_joint: dict[bytes, Bools] = {}

    def compile(self) -> None:
        compile_call(draw_action, np.ones(1), 0, 0, 0)
        if isinstance(self._learner, TabularLearner):
            _ = self._learner.kernels

    def run(self, until: int, stop: threading.Event) -> None:
        """Play until `until` episodes are done. An episode that `stop` interrupts is dropped."""
        arena, learner, row_of = self._arena, self._learner, self._row_of
        explore = learner.explore if isinstance(learner, TabularLearner) else self._explore
        action_seed, is_plain = self._seeds.actions, arena.is_plain
        for episode in range(int(self.progress[0]), until):
            arena.reset(episode_seed(self._seeds, episode))
            rows, actions, rewards = [], [], []
            for step in range(learner.setting.horizon):
                place = step, arena.key(), b"" if is_plain else arena.masks()
                row = row_of.get(place)
                if row is None:
                    row = self._open(*place)
                joint = draw_action(explore(row), action_seed, episode, step)
                paid, is_over = arena.step(joint)
                rows.append(row)
                actions.append(joint)
                rewards += paid
                if is_over:
                    break
                if stop.is_set():
                    return
            table = np.array(rewards, np.float64).reshape(len(rows), -1)
            if self._check_rewards is not None:
                self._check_rewards(table)
            learner.learn(Episode(np.array(rows), np.array(actions), table))
            self.progress[0] = episode + 1
            self.progress[1] += len(rows)
            if stop.is_set():
                return

    def rows(self) -> tuple[Ints, Ints, Bools]:
        """The step, state key and masks of each row."""
        counts = self._arena.action_counts
        steps, keys = np.array([place[:2] for place in self._row_of], np.int64).reshape(-1, 2).T
        legal = np.array(self._legal, np.bool_).reshape(-1, len(counts), max(counts))
        return steps, keys, legal

    def restore_rows(self, steps: Ints, states: Ints, legal: Bools) -> None:
        for row, (step, key, masks) in enumerate(zip(steps.tolist(), states.tolist(), legal)):
            self._row_of[step, key, b"" if self._arena.is_plain else self._arena.pack(masks)] = row
            self._legal.append(masks)
            if not isinstance(self._learner, TabularLearner):
                self._learner.add_row(row, step, masks)

    def checked(self, distribution: ArrayLike, row: int) -> Floats:
        """A user's learner's joint distribution for `row`, flat."""
        counts, owner = self._arena.action_counts, type(self._learner).__name__
        masks = self._legal[row].tobytes()
        if masks not in self._legal_joint:
            self._legal_joint[masks] = legal_joint_actions(self._legal[row], counts)
        legal = self._legal_joint[masks]
        if np.shape(distribution) not in (counts, legal.shape):
            raise InputError(
                f"{owner} returned shape {np.shape(distribution)}; return joint probabilities of "
                f"shape {counts}."
            )
        joint = distributions(f"{owner}'s distribution", np.ravel(distribution))
        if joint[~legal].any():
            raise InputError(f"{owner} plays an illegal action; keep to self.legal[row].")
        return joint

    def _explore(self, row: int) -> Any:
        return self.checked(self._learner.explore(row), row)

    def _open(self, step: int, key: int, masks: bytes) -> int:
        learner, legal = self._learner, self._arena.legal(masks or self._arena.masks())
        steps = range(learner.setting.horizon) if learner.shares_steps else [step]
        if len(self._row_of) + len(steps) > self._max_states:
            raise InputError(
                f"The environment has more than {self._max_states:,} (step, state) pairs. Pass a "
                "state_fn that drops what does not matter, shorten the horizon, or raise "
                "max_states. What was learned so far can still be saved."
            )
        if isinstance(learner, TabularLearner):
            learner.reserve(len(self._row_of) + len(steps))
        for opened in steps:
            learner.add_row(len(self._row_of), opened, legal)
            self._row_of[opened, key, masks] = len(self._row_of)
            self._legal.append(legal)
        return self._row_of[step, key, masks]
