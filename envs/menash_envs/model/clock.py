"""How time passes in a game: for a fixed number of steps, for ever, or until the game ends."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from menash_envs.checks import Floats, InputError, number, whole_number
from menash_envs.model.limits import MAX_FOUND_HORIZON, MAX_HORIZON

TAIL = 1e-3  # by default, an endless game's episode stops once a reward counts for this little
NO_END = (
    "Play in this game can go on for ever. Give the most steps as horizon (--horizon), or a "
    "discount below 1 (--discount); or, to play until it ends, horizon=math.inf (--horizon inf)."
)
DID_NOT_END = (
    "An episode did not end within {:,} steps. Give the most steps as horizon (--horizon), or a "
    "discount below 1 (--discount); in a turn-based game each move is a step."
)
UNBOUNDED_EPISODE = 1000  # steps after which an episode stops by default, with no discount either
TIME_OPTIONS = ("horizon", "discount")  # by which a user sets a clock


@dataclass(frozen=True)
class Clock:
    """The first two attributes are rules of the game. The others say how its episodes are played.

    Attributes:
        horizon: the most steps, or None if there is no such limit.
        discount: a reward at step h counts discount^h.
        truncation: the steps after which an episode of an endless game is stopped.
        may_cut: whether it is right to stop an episode that is still going after its last step.
    """

    horizon: int | None
    discount: float = 1.0
    truncation: int | None = None
    may_cut: bool = True

    def options(self) -> dict[str, Any]:
        """What a user gives to get this clock."""
        return {"horizon": self.given_horizon, "discount": self.discount}

    @property
    def given_horizon(self) -> Any:
        return math.inf if self.is_unbounded else self.horizon

    @property
    def is_unbounded(self) -> bool:
        """Whether it is endless and has no discount. Then only the game's rules bound a return."""
        return self.is_endless and self.discount == 1

    @property
    def is_endless(self) -> bool:
        return self.horizon is None

    @property
    def steps(self) -> int:
        """How many steps a policy tells apart. In an endless game, every step counts as step 0."""
        return self.horizon or 1

    def checked_step(self, step: Any) -> int:
        """A user's step, as policies count it."""
        if whole_number("step", step, 0) >= (self.horizon or math.inf):
            raise InputError(f"step is {step}, but steps run from 0 to {self.steps - 1}.")
        return 0 if self.is_endless else int(step)

    @property
    def episode_length(self) -> int:
        """The most steps in an episode."""
        return self.horizon or self.truncation or self.steps_that_count(TAIL)

    def check_over(self, is_over: bool) -> None:
        """Call it after an episode's last step."""
        if not (is_over or self.may_cut):
            raise InputError(DID_NOT_END.format(self.horizon))

    def steps_that_count(self, tail: float) -> int:
        """The horizon; or the steps after which a reward counts for less than `tail`."""
        if self.horizon is not None:
            return self.horizon
        if self.is_unbounded:
            return UNBOUNDED_EPISODE
        return min(math.ceil(math.log(tail) / math.log(max(self.discount, tail))), MAX_HORIZON)

    def remaining(self) -> Floats:
        """(steps,) the return from each step on, if every step pays 1."""
        if self.is_unbounded:
            return np.array([math.inf])
        if self.horizon is None:
            return np.array([1 / (1 - self.discount)])
        return np.cumsum(self.discount ** np.arange(self.horizon), dtype=np.float64)[::-1]

    @property
    def return_scale(self) -> float:
        """The size of a return, in rewards, which tolerances follow."""
        return 1.0 if self.is_unbounded else float(self.remaining()[0])

    def return_bounds(
        self, reward_range: Floats, ends_early: bool, return_range: Floats | None
    ) -> Floats:
        """Bounds (steps, players, 2) on the return from each step on, from declarations alone."""
        steps = np.where(reward_range == 0, 0.0, self.remaining()[:, None, None])  # inf * 0 is NaN
        bounds: Floats = steps * reward_range
        if ends_early:
            bounds[..., 0] = np.minimum(bounds[..., 0], reward_range[:, 0])
            bounds[..., 1] = np.maximum(bounds[..., 1], reward_range[:, 1])
        if return_range is not None:
            bounds = np.clip(bounds, return_range[:, :1], return_range[:, 1:])
        return bounds

    def __str__(self) -> str:
        if self.is_unbounded:
            return "played until it ends"
        parts = [] if self.horizon is None else [f"H={self.horizon}"]
        if self.discount < 1:
            parts.append(f"discount {self.discount:g}")
        return ", ".join(parts)


def checked_discount(discount: Any) -> float:
    return 1.0 if discount is None else number("discount", discount, 0, 1)


def is_infinite(horizon: Any) -> bool:
    return isinstance(horizon, float | np.floating) and horizon == math.inf


def checked_clock(horizon: Any, discount: Any) -> Clock:
    discount = checked_discount(discount)
    if horizon is None and discount == 1:
        raise InputError(
            "A game needs a horizon, a discount below 1, or both; give one. To play until the "
            "game ends, give horizon=math.inf (--horizon inf)."
        )
    if horizon is None or is_infinite(horizon):
        return Clock(None, discount)
    return Clock(whole_number("horizon", horizon), discount)


def horizon_or(usual: int, horizon: Any, discount: Any) -> Any:
    """With no horizon given, a discounted game is endless, and any other has its `usual` one."""
    return usual if horizon is None and checked_discount(discount) == 1 else horizon


def until_it_ends(declared_length: int | None, discount: float) -> Clock:
    """For an environment that is left to end its episodes itself."""
    return Clock(max(declared_length or 0, MAX_FOUND_HORIZON), discount, may_cut=False)
