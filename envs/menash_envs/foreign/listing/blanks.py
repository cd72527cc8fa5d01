"""Shows that a part of the environment has no effect on play, by taking its value away.

Two positions can show the same state and yet differ in some part, such as a log, a running score
or a step counter. Each such part gets the first of these treatments that it allows:

1. *Blank.* It is replaced by an object that can be written to but not read. If no move ever reads
   it, it cannot affect play.
2. *Counter.* An integer may also be shifted, and compared with numbers. A move is then made once
   for all the values that give the same answers to its comparisons.
3. *Kept.* Every value makes a position of its own, and their moves are compared. The entries of a
   kept list or dict are parts too, and may still be blanked.
4. *Varied.* If a part is only converted, as by `float` or into text, and has too many values to
   keep, each move that converts it is tried with three far-apart values. That is a test, not a
   proof.
"""

import enum
import operator
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np

from menash_envs.foreign.listing.chance import Chance
from menash_envs.foreign.listing.operators import ARITHMETIC, COMPARISONS, trap_every_use
from menash_envs.foreign.listing.signals import Restart

CounterValues = tuple[int, ...]  # the value of each counter
FAR_VALUES = (1_000_003, -1_000_003)  # a varied part is tried with these, and with 0

# A stand-in cannot answer `is`, so None, booleans, enums and objects are never replaced.
_NUMBERS = (int, float, np.int8, np.int16, np.int32, np.int64, np.uint8, np.float32, np.float64)
_TABLES_OF_NUMBERS = (np.ndarray, Counter)
_REPLACEABLE = frozenset(
    (*_NUMBERS, *_TABLES_OF_NUMBERS, str, tuple, list, dict, defaultdict, set, deque)
)


class Treatment(enum.Enum):
    BLANK = enum.auto()
    COUNTER = enum.auto()
    KEPT = enum.auto()
    VARIED = enum.auto()


class Part:
    """An attribute, or an entry of a dict or list. A list's entries are counted from its end."""

    def __init__(self, name: str, treatment: Treatment = Treatment.KEPT) -> None:
        self.name = name
        self.treatment = treatment
        self.children: dict[Any, Part] = {}
        self.held_integer = False
        self.was_converted = False
        self.may_vary = True
        self.counter = -1  # its place among the counts
        # An error from C code names a stand-in's type, and so tells which part it came from.
        self.type_name = f"hidden_{id(self):x}"
        self.blank_types: dict[type, Any] = {}
        self.counter_type: Any = type(self.type_name, (CounterValue,), {})

    def blank_type(self, kind: type) -> Any:
        """A match statement looks inside a blank only if it passes for a sequence or a mapping."""
        if kind not in self.blank_types:
            self.blank_types[kind] = made = type(self.type_name, (Blank,), {})
            if kind in (tuple, list, deque):
                Sequence.register(made)
            elif issubclass(kind, dict):
                Mapping.register(made)
        return self.blank_types[kind]

    def all_parts(self) -> Iterator["Part"]:
        """Those that count: nothing is left inside a part that is replaced."""
        yield self
        if self.treatment is Treatment.KEPT:
            for child in self.children.values():
                yield from child.all_parts()


class Shift(NamedTuple):
    """The number `sign * counts[counter] + offset`. With a sign of 0 it is a constant."""

    counter: int
    sign: int
    offset: int

    def value(self, counts: CounterValues) -> int:
        return self.sign * counts[self.counter] + self.offset


class Comparison(NamedTuple):
    left: Shift
    relation: Callable[[Any, Any], bool]
    right: float

    def holds(self, counts: CounterValues) -> bool:
        return self.relation(self.left.value(counts), self.right)


class HiddenParts:
    """The treatments of all parts, and what the move in hand has done with their stand-ins."""

    def __init__(self, chance: Chance, has_counters: bool = True) -> None:
        self._chance = chance
        self._has_counters = has_counters
        self.root = Part("")
        self.counters: list[Part] = []
        self.begin((), [])

    def begin(
        self, counts: CounterValues, live: list[Any], far: tuple[Part, int] | None = None
    ) -> None:
        """`live` are the counters' stand-ins. `far` gives one varied part a value other than 0."""
        self._counts = counts
        self._live = live
        self._far = far
        self.answers: dict[Comparison, bool] = {}
        self.converted: list[Part] = []

    def number_counters(self) -> None:
        self.counters = self.treated(Treatment.COUNTER)
        for index, part in enumerate(self.counters):
            part.counter = index

    def treated(self, treatment: Treatment) -> list[Part]:
        return [part for part in self.root.all_parts() if part.treatment is treatment]

    def blank_for(self, part: Part, value: Any) -> Any:
        """Returns the value itself if it cannot be replaced."""
        kind = type(value)
        if kind not in _REPLACEABLE and not issubclass(kind, CounterValue):
            return value
        part.held_integer = kind is int
        holds_numbers = kind in _TABLES_OF_NUMBERS or (
            kind is defaultdict and value.default_factory in (int, float)
        )
        return part.blank_type(kind)(self, part, holds_numbers)

    def counter_for(self, part: Part, value: Any) -> tuple[Any, Shift]:
        """A counter's stand-in for the next move, and its value in terms of the last counts."""
        if type(value) is int:
            shift = Shift(0, 0, value)
        elif issubclass(type(value), CounterValue):
            shift = self.shift_of(value)
        else:
            return value, Shift(0, 0, 0)
        return part.counter_type(self, part, Shift(part.counter, 1, 0)), shift

    def shift_of(self, value: "CounterValue") -> Shift:
        """A copy that an earlier move left elsewhere has a value that is no longer known."""
        if not any(value.source is live for live in self._live):
            self.read(value.part)
        return value.shift

    def compare(self, comparison: Comparison) -> bool:
        self.answers[comparison] = comparison.holds(self._counts)
        return self.answers[comparison]

    def convert(self, part: Part) -> int:
        if part.treatment is not Treatment.VARIED:
            part.was_converted = True
            self.read(part)
        if part not in self.converted:
            self.converted.append(part)
        if self._far is not None and self._far[0] is part:
            return self._far[1]
        return 0

    def read(self, part: Part) -> NoReturn:
        """Give the part its next treatment."""
        if self._chance.interruption is None:
            if part.treatment is Treatment.VARIED:
                part.may_vary = False
            is_counter = part.treatment is Treatment.BLANK and part.held_integer
            is_counter &= self._has_counters
            part.treatment = Treatment.COUNTER if is_counter else Treatment.KEPT
        self._chance.interrupt(Restart(f"{part.name} is read"))

    def blame(self, error: Exception) -> None:
        """Restart, if the error came from a stand-in."""
        for part in self.root.all_parts():
            if part.type_name in str(error):
                self.read(part)

    def vary_converted_parts(self) -> None:
        """Restart, if some kept part can be varied instead."""
        parts = [p for p in self.treated(Treatment.KEPT) if p.was_converted and p.may_vary]
        for part in parts:
            part.treatment = Treatment.VARIED
        if parts:
            raise Restart(f"{parts[0].name} takes too many values to keep")


class _StandIn:
    def __init__(self, hidden: HiddenParts, part: Part) -> None:
        self.hidden = hidden
        self.part = part

    def on_use(self) -> NoReturn:
        self.hidden.read(self.part)


def _converting(stand_in: Any) -> Any:
    def conversion(kind: type) -> Callable[..., Any]:
        return lambda self, *_: kind(self.hidden.convert(self.part))

    for name, kind in (
        ("float", float),
        ("int", int),
        ("str", str),
        ("repr", str),
        ("format", str),
    ):
        setattr(stand_in, f"__{name}__", conversion(kind))
    return stand_in


def _absorbing(blank: Any) -> Any:
    """Whatever is computed from a blank is blank too, and whatever is put into one is dropped."""

    def itself(self: Any, *_: Any) -> Any:
        return self

    def drop(self: Any, *_: Any, **__: Any) -> None:
        return None

    for name in ARITHMETIC:
        setattr(blank, f"__{name}__", itself)
        setattr(blank, f"__r{name}__", itself)
    for name in ("__neg__", "__pos__", "__abs__", "__round__", "copy", "tolist"):
        setattr(blank, name, itself)
    for name in ("__setitem__", "append", "appendleft", "insert", "add", "clear", "fill"):
        setattr(blank, name, drop)
    return blank


@trap_every_use
@_absorbing
@_converting
class Blank(_StandIn):
    def __init__(self, hidden: HiddenParts, part: Part, holds_numbers: bool) -> None:
        _StandIn.__init__(self, hidden, part)
        self.holds_numbers = holds_numbers

    def __getitem__(self, index: Any) -> Any:
        if not (self.holds_numbers or type(index) is slice):
            self.on_use()  # the entry might be None, or missing
        return self

    def get(self, key: Any, default: Any = None) -> Any:
        if type(default) not in _NUMBERS:
            self.on_use()
        return self

    def extend(self, items: Any) -> None:
        if not issubclass(type(items), Blank):
            list(items)  # making them may do something


def _comparing(counter: Any) -> Any:
    def comparison(relation: Callable[[Any, Any], bool]) -> Callable[[Any, Any], Any]:
        def compare(self: Any, other: Any) -> Any:
            if type(other) not in _NUMBERS:
                self.on_use()
            shift = self.hidden.shift_of(self)
            answer = bool(self.hidden.compare(Comparison(shift, relation, other)))
            return np.bool_(answer) if isinstance(other, np.generic) else answer

        return compare

    for name in COMPARISONS:
        setattr(counter, f"__{name}__", comparison(getattr(operator, name)))
    return counter


@trap_every_use
@_comparing
@_converting
class CounterValue(_StandIn):
    """A counter, or a number computed from one. `source` is the counter's own stand-in."""

    def __init__(self, hidden: HiddenParts, part: Part, shift: Shift, source: Any = None) -> None:
        _StandIn.__init__(self, hidden, part)
        self.shift = shift
        self.source = self if source is None else source

    def __add__(self, other: Any) -> Any:
        return self._shifted(1, other)

    def __sub__(self, other: Any) -> Any:
        return self._shifted(1, -other)

    def __rsub__(self, other: Any) -> Any:
        return self._shifted(-1, other)

    def __bool__(self) -> bool:
        return operator.ne(self, 0) is True

    __radd__ = __add__

    def _shifted(self, sign: int, term: Any) -> Any:
        if type(term) not in (int, bool, np.int64, np.int32, np.bool_):
            self.on_use()
        shift = Shift(
            self.shift.counter, sign * self.shift.sign, sign * self.shift.offset + int(term)
        )
        return type(self)(self.hidden, self.part, shift, self.source)
