"""The learner that `certify` runs, and the bounds that it reads off its tables."""

from dataclasses import dataclass

import numpy as np

from menash_envs.checks import Floats, InputError
from menash_envs.model.transitions import END
from menash_pz.bounding.deviations import Deviations
from menash_pz.bounding.mean_bound import GROUP, upper_mean
from menash_pz.evaluation.asking import ROUNDING
from menash_pz.learners.engine.rows import Trajectory
from menash_pz.learners.engine.store import records
from menash_pz.self_play.terms import Evidence
from menash_pz.self_play.unmodelled.constant_sum import varying_sum

SETTLED = 1e-6  # of the range of a return: with no horizon, a smaller change ends the sweeps


@dataclass(eq=False)
class Prover(Deviations):
    """With no model, `has_one_sum` says whether every episode's rewards have had the same sum."""

    certified = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self.has_one_sum = True
        self._sums = Evidence()
        self._answers: dict[int, Floats] = {}  # by row

    def hear(self, row: int, answer: Floats, time: int) -> None:
        if row not in self._answers:
            self._answers[row] = answer
            self.freeze(row, answer)
        if np.abs(answer - self._answers[row]).max() > ROUNDING:
            raise InputError(
                f"At step {time} the agents have played one state in two ways, so no bound can be "
                "proved. If an agent samples, let it return its probabilities. If it reads more "
                "than the state, give a state_fn that holds that too. Or use "
                "estimate_exploitability, which takes any agent."
            )

    def learn_trajectory(self, trajectory: Trajectory) -> None:
        super().learn_trajectory(trajectory)
        scale = float(np.abs(self.setting.reward_range).max())
        has_ended = trajectory.nodes[-1] == END
        if varying_sum(trajectory.rewards, has_ended, self.setting.clock, scale, self._sums):
            self.has_one_sum = False

    def best_response_bound(self, player: int) -> float:
        self._settle(player)
        t = self.tables
        nodes = np.flatnonzero(t.starts)
        values = t.v[t.rows.row_at[nodes, 0], player]
        starts = records(GROUP, size=t.starts[nodes], average=values, highest=values)
        return upper_mean(starts, t.most[0, player], self._small_delta, self.c_b)

    def value_bounds(self) -> Floats:
        """Lower bounds on each player's value under the policy, and then on their sum."""
        t = self.tables
        floors = np.append(t.least, t.least.sum())
        bounds = [
            -upper_mean(t.losses[index : index + 1], -floor, self._small_delta, self.c_b)
            for index, floor in enumerate(floors)
        ]
        return np.array(bounds)

    @property
    def _small_delta(self) -> float:
        """The other half of `delta` is for each player's start and value, and the values' sum."""
        return self.delta / (2 * (2 * self.setting.num_players + 1))

    def _settle(self, player: int) -> None:
        """With no horizon the bounds feed on each other, and each sweep can only lower them."""
        clock = self.setting.clock
        tolerance = SETTLED * np.ptp(self.setting.return_bounds[0, player])
        for _ in range(clock.steps_that_count(SETTLED) if clock.is_endless else 1):
            before = self.tables.v[:, player].copy()
            self.let_deviate(player)
            if (before - self.tables.v[:, player]).max(initial=0) <= tolerance:
                return
