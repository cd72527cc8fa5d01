"""What a run is built from, and what its play has shown. A checkpoint stores both."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from menash_envs.model.clock import Clock


@dataclass(frozen=True)
class Terms:
    """To start, to resume and to widen a value are each to `assemble` a run from its terms.

    Attributes that are not listed are the arguments of `SelfPlay`.

    Attributes:
        is_zero_sum: what the game is taken for, by a learner that follows its kind.
        is_stationary: whether the rules are taken to be the same at every step.
        follows_step: whether play has shown that they are not.
        found: which of "horizon", "reward_range", "zero_sum" and "share_steps" were found in play.
            Those may be revised, and any other is strict. It has "reward_scale" too, if the trials
            paid nothing.
        witness: some episodes by which a checkpoint knows its environment, where there is no model.
        rests_on_hidden_state: whether any of the training went without the check of states.
    """

    seed: int
    clock: Clock
    reward_range: ArrayLike | None
    return_range: ArrayLike | None
    max_states: int
    memory_limit: int
    check_states: bool
    is_zero_sum: bool = False
    is_stationary: bool = False
    follows_step: bool = False
    found: tuple[str, ...] = ()
    witness: dict[str, Any] | None = None
    rests_on_hidden_state: bool = False


@dataclass
class Evidence:
    """What the audit has seen.

    Attributes:
        fault: why the run may not go on.
        has_paid: whether a reward has come, where the trials had none.
        total: the sum of the players' rewards in one episode, which all others must match.
        size: the largest reward of that episode.
        is_unseen: whether the state holds something that a mover's observations do not show.
        reads_hidden: whether it holds a turn or a leaving that a mover did not see.
        is_blind: whether neither could be checked.
        is_unmatched: whether the run was resumed in an environment that may be another.
        sees_more: whether the observations show something that the state does not hold.
        shown_steps: the steps after which an endless game's episode still shows its state.
    """

    fault: str | None = None
    has_paid: bool = False
    total: float | None = None
    size: float = 0.0
    is_unseen: bool = False
    reads_hidden: bool = False
    is_blind: bool = False
    is_unmatched: bool = False
    sees_more: bool = False
    shown_steps: int | None = None
