"""A uniform draw whose value is never fixed: only an interval that holds it is known.

A comparison with a number splits the interval, and is a draw with two branches.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from menash_envs.foreign.listing.chance import Chance, running
from menash_envs.foreign.listing.signals import Place, present_place

MAX_INTEGERS = 10_000  # that one draw can take, if each is to be a branch
SLIVER = 1e-14  # a sum of probabilities can miss 1 by rounding, which must not make a branch
_FIRST_SEED = 1_234_567_891


@dataclass
class _Interval:
    chance: Chance
    move: int
    place: Place
    low: float = 0.0
    high: float = 1.0

    @property
    def line(self) -> str:
        return self.place[0]


def _is_array(other: Any) -> bool:
    return isinstance(other, np.ndarray) and other.ndim > 0


def _entry_by_entry(function: Callable[[Any], Any], array: Any) -> Any:
    results = np.empty(array.shape, object)
    for index, entry in np.ndenumerate(array):
        results[index] = function(entry)
    return results


def _for_arrays_too(operator: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    def applied(draw: Any, other: Any) -> Any:
        if _is_array(other):
            return _entry_by_entry(lambda entry: operator(draw, entry), other)
        return operator(draw, other)

    return applied


class UniformDraw:
    """The number `scale * u + shift`, where u is uniform on an interval.

    `is_numpys` says that it stands for a NumPy number, whose comparisons give NumPy booleans.
    """

    is_numpys = False
    # So that NumPy hands over its own numbers as they are, and not as Python's.
    __array_priority__ = 100

    def __init__(self, interval: _Interval, scale: float = 1.0, shift: float = 0.0) -> None:
        self._interval = interval
        self._scale = scale
        self._shift = shift

    def __lt__(self, other: Any) -> Any:
        return self._compared(other, or_equal=False, is_negated=False)

    def __le__(self, other: Any) -> Any:
        return self._compared(other, or_equal=True, is_negated=False)

    def __gt__(self, other: Any) -> Any:
        return self._compared(other, or_equal=True, is_negated=True)

    def __ge__(self, other: Any) -> Any:
        return self._compared(other, or_equal=False, is_negated=True)

    def __eq__(self, other: Any) -> Any:
        if other is self:
            return True
        if _is_array(other):
            return _entry_by_entry(self.__eq__, other).astype(np.bool_)
        return self._boolean(self._equals(self._number(other)), other)

    def __ne__(self, other: Any) -> Any:
        if _is_array(other):
            return ~self.__eq__(other)
        return self._boolean(not self.__eq__(other), other)

    @_for_arrays_too
    def __add__(self, other: Any) -> Any:
        return self._typed(self._transformed(1.0, self._number(other)), other)

    @_for_arrays_too
    def __sub__(self, other: Any) -> Any:
        return self._typed(self._transformed(1.0, -self._number(other)), other)

    @_for_arrays_too
    def __rsub__(self, other: Any) -> Any:
        return self._typed(self._transformed(-1.0, self._number(other)), other)

    @_for_arrays_too
    def __mul__(self, other: Any) -> Any:
        return self._typed(self._transformed(self._number(other), 0.0), other)

    @_for_arrays_too
    def __truediv__(self, other: Any) -> Any:
        return self._typed(self._transformed(1 / self._number(other), 0.0), other)

    def __neg__(self) -> Any:
        return self._typed(self._transformed(-1.0, 0.0), 0)

    def __abs__(self) -> Any:
        return -self if self < 0 else self

    def __floor__(self) -> int:
        self._check_is_fresh()
        interval = self._interval
        ends = [self._scale * end + self._shift for end in (interval.low, interval.high)]
        least = math.floor(min(ends))
        most = math.ceil(max(ends)) - 1
        if most - least >= MAX_INTEGERS:
            return self._as_seed(least, most)
        while least < most:
            middle = (least + most + 1) // 2
            if self._is_below(middle):
                most = middle - 1
            else:
                least = middle
        return least

    def __ceil__(self) -> int:
        return self.__floor__() + 1

    def __int__(self) -> int:
        floor = self.__floor__()
        return floor if floor >= 0 else floor + 1

    def __round__(self, digits: int | None = None) -> Any:
        if digits is None:
            return math.floor(self + 0.5)
        return float(math.floor(self * 10**digits + 0.5) / 10**digits)

    def __floordiv__(self, other: Any) -> float:
        return float(math.floor(self / other))

    def item(self) -> Any:
        return self

    def __deepcopy__(self, memo: Any) -> Any:
        return self

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("__"):
            raise AttributeError(name)
        self.refuse()

    def refuse(self, *_: Any) -> NoReturn:
        """Its value is wanted. That can be listed only if it is noise on the rewards."""
        self._check_is_fresh()
        self._chance().take_as_noise(self._interval.place)

    __radd__ = __add__
    __rmul__ = __mul__
    __trunc__ = __int__
    __float__ = __bool__ = __hash__ = __pow__ = __rpow__ = __mod__ = __rtruediv__ = refuse

    def _chance(self) -> Chance:
        return running.chance or self._interval.chance

    def _compared(self, other: Any, or_equal: bool, is_negated: bool) -> Any:
        if _is_array(other):
            answers = _entry_by_entry(lambda x: self._compared(x, or_equal, is_negated), other)
            return answers.astype(np.bool_)
        # `np.searchsorted` compares a draw with itself.
        is_below = other is not self and self._is_less(self._number(other), or_equal)
        return self._boolean(is_below != is_negated, other)

    def _is_less(self, bound: float, or_equal: bool) -> bool:
        return self._is_below(bound)  # equality has probability 0

    def _equals(self, number: float) -> bool:
        return False

    def _boolean(self, answer: bool, other: Any) -> Any:
        """The two kinds differ in what `~` and `+` make of them."""
        is_numpys = self.is_numpys or isinstance(other, np.generic | np.ndarray)
        return np.bool_(answer) if is_numpys else answer

    def _typed(self, result: Any, other: Any) -> Any:
        if isinstance(result, UniformDraw):
            result.is_numpys = self.is_numpys or isinstance(other, np.generic | np.ndarray)
        return result

    def _number(self, other: Any) -> float:
        if isinstance(other, np.ndarray) and other.ndim == 0:
            other = other.item()
        if not isinstance(other, Real | np.bool_):
            self.refuse()
        return float(other)

    def _transformed(self, factor: float, term: float) -> Any:
        if factor == 0:
            return term
        return UniformDraw(self._interval, self._scale * factor, self._shift * factor + term)

    def _check_is_fresh(self) -> None:
        interval = self._interval
        if interval.move != interval.chance.move:
            self._chance().refuse(
                "a continuous number that it keeps for a later move", interval.line
            )

    def _is_below(self, bound: float) -> bool:
        self._check_is_fresh()
        interval = self._interval
        cut = (bound - self._shift) / self._scale
        if cut >= interval.high - SLIVER:
            is_left = True
        elif cut <= interval.low + (SLIVER if interval.low > 0 else 0):
            is_left = False
        else:
            is_left = interval.chance.weighted([cut - interval.low, interval.high - cut]) == 0
            if is_left:
                interval.high = cut
            else:
                interval.low = cut
        return is_left == (self._scale > 0)

    def _as_seed(self, least: int, most: int) -> int:
        """Any value serves for a seed, since what the new generator draws is listed anyway."""
        seeds = self._interval.chance.unused_seeds
        seed = least + (_FIRST_SEED + len(seeds)) % (most - least)
        seeds[seed] = self._interval.line
        return seed


class IntegerDraw(UniformDraw):
    """The floor of a uniform draw: an integer with too many values for a branch each."""

    def _is_less(self, bound: float, or_equal: bool) -> bool:
        return self._is_below(math.floor(bound) + 1 if or_equal else math.ceil(bound))

    def _equals(self, number: float) -> bool:
        return not self._is_less(number, or_equal=False) and self._is_less(number, or_equal=True)

    def __index__(self) -> int:
        return self.__floor__()

    def refuse(self, *_: Any) -> NoReturn:
        self._chance().refuse("an integer with too many possible values", self._interval.line)

    def _transformed(self, factor: float, term: float) -> Any:
        if factor != 1 or not term.is_integer():
            self.refuse()
        return IntegerDraw(self._interval, self._scale, self._shift + term)

    def __round__(self, digits: int | None = None) -> Any:
        return self

    __int__ = __trunc__ = __ceil__ = __index__
    __float__ = __bool__ = __hash__ = __mod__ = __floordiv__ = refuse


def draw_uniform(chance: Chance, low: float = 0.0, high: float = 1.0) -> Any:
    """A number from low to high."""
    if low == high:
        return float(low)
    place = present_place()
    if place in chance.noisy_places:
        return float(low + (high - low) * chance.quantile_of_noise("uniform"))
    chance.last_uniform = place
    interval = _Interval(chance, chance.move, place)
    return UniformDraw(interval, float(high - low), float(low))


def draw_integer(chance: Chance, low: int, end: int) -> Any:
    """One of low, ..., end - 1."""
    if end <= low:
        raise ValueError(f"There is no integer from {low} up to, but without, {end}.")
    if end - low <= MAX_INTEGERS:
        return low + chance.below(end - low)
    interval = _Interval(chance, chance.move, present_place())
    return IntegerDraw(interval, float(end - low), float(low))
