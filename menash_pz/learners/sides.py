"""Upper and lower bounds as one thing.

A lower bound on a return is minus an upper bound on its negation. So learners keep only upper
bounds, one for each *side*: a reward, scaled and signed. Side p < pairs bounds player p's return
from above, and side `p + pairs` bounds it from below.

A zero-sum game needs one pair, as the max-player's lower bound is the min-player's upper bound.
In either kind of game, then, side i is what player i maximises.
"""

from typing import NamedTuple

import numpy as np

from menash_envs.checks import Floats, Ints
from menash_envs.compiled.decorators import inline
from menash_pz.learners.engine.rows import ENDED, UNSEEN
from menash_pz.learners.protocol import Bounds, Setting


class Sides(NamedTuple):
    pairs: int
    player: Ints  # (sides,) whose reward the side follows
    scale: Floats  # (sides,) the side's reward is scale * reward + shift
    shift: Floats
    v_max: Floats  # (H, sides) the most that the return from each step on can be
    v_range: Floats  # (H, sides) the most less the least
    discount: float
    remaining: Floats  # (H,) the return from each step on, if every step pays 1


def make_sides(setting: Setting, zero_sum: bool) -> Sides:
    """Rewards in units of their range, with V_max from the bounds on the remaining return."""
    pairs = 1 if zero_sum else setting.num_players
    scale = 1 / _widths(setting, pairs)
    low, high = np.moveaxis(setting.return_bounds[:, :pairs], -1, 0) * scale
    return _mirrored(setting, scale, np.zeros(pairs), low, high)


def unit_interval_sides(setting: Setting, zero_sum: bool) -> Sides:
    """The paper's: rewards mapped onto [0, 1], and every return bounded by 0 and H."""
    pairs = 1 if zero_sum else setting.num_players
    scale = 1 / _widths(setting, pairs)
    high = np.full((setting.horizon, pairs), float(setting.horizon))
    return _mirrored(setting, scale, -scale * _ranges(setting, pairs)[:, 0], 0 * high, high)


def _ranges(setting: Setting, pairs: int) -> Floats:
    """An episode that ends early is paid 0 from there on, so its range must hold 0."""
    low, high = setting.reward_range[:pairs].T
    if setting.ends_early:
        low = np.minimum(low, 0)
        high = np.maximum(high, 0)
    return np.column_stack([low, high])


def _widths(setting: Setting, pairs: int) -> Floats:
    widths = np.ptp(_ranges(setting, pairs), axis=1)
    return np.where(widths > 0, widths, 1.0)


def _mirrored(setting: Setting, scale: Floats, shift: Floats, low: Floats, high: Floats) -> Sides:
    return Sides(
        pairs=len(scale),
        player=np.tile(np.arange(len(scale)), 2),
        scale=np.append(scale, -scale),
        shift=np.append(shift, -shift),
        v_max=np.ascontiguousarray(np.hstack([high, -low])),
        v_range=np.ascontiguousarray(np.tile(high - low, 2)),
        discount=setting.discount,
        remaining=setting.clock.remaining().copy(),
    )


@inline
def side_reward(sides: Sides, rewards: Floats, side: int) -> float:
    reward: float = sides.scale[side] * rewards[sides.player[side]] + sides.shift[side]
    return reward


@inline
def opposite(sides: Sides, side: int) -> int:
    """The side that bounds the same return from the other direction."""
    return side + sides.pairs if side < sides.pairs else side - sides.pairs


@inline
def step_after(sides: Sides, step: int) -> int:
    """Where a table has the next step's entry. An endless game has only one."""
    return min(step + 1, len(sides.v_max) - 1)


@inline
def nearest_zero(sides: Sides, step: int, side: int) -> float:
    """The possible return that is nearest to 0, which takes the place of 0 in a shifted game."""
    highest = sides.v_max[step, side]
    return float(min(max(0.0, highest - sides.v_range[step, side]), highest))


@inline
def discounted_next(sides: Sides, v: Floats, step: int, successor: int, side: int) -> float:
    """The value from here on: the discounted entry of a table like V for what follows `step`."""
    if successor == ENDED:  # the shifted zero, for each step left
        return float(sides.shift[side] * (sides.remaining[step] - 1))
    later = (
        sides.v_max[step_after(sides, step), side] if successor == UNSEEN else v[successor, side]
    )
    return float(sides.discount * later)


def in_user_units(sides: Sides, start_values: Floats) -> Bounds:
    values = (start_values - sides.remaining[0] * sides.shift) / sides.scale
    upper, lower = values.reshape(2, -1)
    return Bounds(float(lower[0]), float(upper[0]), float((upper - lower).max()))


def player_values(sides: Sides, v: Floats, steps: Ints, players: int) -> Floats:
    """(rows, m) in the user's units, from a table of sides: midway between its bounds."""
    kept = v.shape[1]
    values = (v - np.outer(sides.remaining[steps], sides.shift[:kept])) / sides.scale[:kept]
    values = values.reshape(len(v), kept // sides.pairs, sides.pairs).mean(axis=1)
    # A zero-sum learner follows the first player alone, and so knows nothing of a constant sum.
    return np.pad(values, ((0, 0), (0, players - sides.pairs)), constant_values=np.nan)
