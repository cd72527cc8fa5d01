"""What an AEC environment pays, which it says twice: in `rewards`, and through `last()`.

`rewards` holds one step's, and `last()` an agent's total since its own last move. The usual loop
reads only `last()`. So where they disagree, `last()` counts, unless it is plainly not kept.
"""

import math
from typing import Any

from pettingzoo import AECEnv

from menash_envs.checks import InputError
from menash_envs.foreign.answers import ByAgent, VectorRewardError, reward_number
from menash_envs.foreign.notices import Notices

_CURE = (
    "In step(), set the mover's _cumulative_rewards to 0, set every agent's rewards, and call "
    "_accumulate_rewards()."
)
_IS_PAYING = "last() has paid"
_IS_TAKEN = "last() has overruled the rewards"
_IS_UNKEPT = "last() is not kept"


class Accounts:
    def __init__(self, aec: Any) -> None:
        self._aec = aec
        self._has_own_last = type(aec).last is not AECEnv.last
        self._notices = Notices()
        self.reset()

    def reset(self) -> None:
        self._owed: dict[Any, float] = {}  # by `rewards`, since each agent's last move
        self._left_over: dict[Any, float] = {}  # what that move should have cleared, and did not

    def open(self, paid: ByAgent) -> None:
        """After a reset, add to `paid` what it has paid, such as an ante."""
        self.reset()
        rewards = self._aec.rewards
        for agent, given in rewards.items() if hasattr(rewards, "items") else ():
            reward = self._number(agent, given)
            if reward and _agree(reward, self._total_of(agent)):
                paid[agent] = self._owed[agent] = reward

    def before_move(self, mover: Any) -> float:
        """What `after_move` must be given."""
        return 0.0 if _IS_UNKEPT in self._notices.said else self._total_of(mover)

    def after_move(self, mover: Any, before: float, paid: ByAgent) -> None:
        """Add the move's `rewards` to `paid`."""
        is_checked = _IS_UNKEPT not in self._notices.said
        rewards = self._aec.rewards
        if not hasattr(rewards, "items"):
            raise InputError("The environment's rewards must be a dict by the agents' names.")
        self._owed.pop(mover, None)
        self._left_over.pop(mover, None)
        for agent, given in rewards.items():
            reward = self._number(agent, given)
            paid[agent] = paid.get(agent, 0.0) + reward
            if reward and is_checked:
                self._owed[agent] = self._owed.get(agent, 0.0) + reward
        if before and _agree(self._total_of(mover), before + self._owed.get(mover, 0.0)):
            self._left_over[mover] = before

    def settle(self, selected: Any, done: list[Any], paid: ByAgent) -> None:
        """Correct `paid` by what `last()` says of the agent that is selected, and of those done."""
        if _IS_UNKEPT in self._notices.said:
            return
        if self._has_own_last:  # which speaks only of the selected agent
            self._settle(selected, reward_number(selected, self._aec.last(False)[1]), paid)
            return
        for agent in dict.fromkeys([selected, *done]):
            self._settle(agent, self._total_of(agent), paid)

    def close(self, agent: Any) -> None:
        """Call it when an agent has left."""
        self._owed.pop(agent, None)
        self._left_over.pop(agent, None)

    def _settle(self, agent: Any, shown: float, paid: ByAgent) -> None:
        owed = self._owed.get(agent, 0.0)
        if shown:
            self._notices.said.add(_IS_PAYING)
        if _agree(shown, owed) or _IS_UNKEPT in self._notices.said:
            return
        fault = f"The environment's last() pays {agent!r} {shown:g}, but its rewards say {owed:g}."
        left_over = self._left_over.get(agent, math.nan)
        is_never_cleared = _agree(shown, left_over + owed) and _IS_TAKEN not in self._notices.said
        if is_never_cleared or _IS_PAYING not in self._notices.said:
            self._notices.warn(_IS_UNKEPT, f"{fault} The rewards are taken. {_CURE}")
            return
        self._notices.warn(_IS_TAKEN, f"{fault} What last() pays is taken. {_CURE}")
        paid[agent] = paid.get(agent, 0.0) + shown - owed
        self._owed[agent] = shown

    def _total_of(self, agent: Any) -> float:
        totals = getattr(self._aec, "_cumulative_rewards", {})
        return self._number(agent, totals.get(agent, 0.0))

    def _number(self, agent: Any, reward: Any) -> float:
        """A wrapper's own `last()` may make numbers of vectors. Then it alone pays."""
        try:
            return reward_number(agent, reward)
        except VectorRewardError:
            if not self._has_own_last:
                raise
            self._notices.said.update((_IS_PAYING, _IS_TAKEN))
            return 0.0


def _agree(first: float, second: float) -> bool:
    """To within single precision."""
    return math.isclose(first, second, rel_tol=1e-5, abs_tol=1e-7)
