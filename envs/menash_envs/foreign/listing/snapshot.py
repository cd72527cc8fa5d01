"""Saves all that an environment holds, to put it back in place later, and to compare it by value.

No copy of the environment is made. Each list, dict, array and object in it gets its old contents
back, so closures, wrappers and shared references stay whole, and locks and files are left alone.

A *value* is plain data that stands for the contents. A list stays a list, and a dict a dict. What
is not plain data becomes `(TAG, name, details)`; an object's details are a dict of its attributes.
What is met a second time becomes the *path* by which it was first met. Unlike a running number,
that does not change when some other part, such as a log, grows.
"""

import functools
import hashlib
import itertools
import pickle
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from menash_envs.foreign.listing.blanks import HiddenParts, Part, Shift, Treatment
from menash_envs.foreign.listing.kinds import CONTAINERS, kind_of
from menash_envs.foreign.listing.signals import may_hold_rules
from menash_envs.foreign.listing.stray_draws import set_state, state_of
from menash_envs.foreign.listing.variables import Variables, closure_of, slots_of
from menash_envs.foreign.openspiel import SHOWN_WHOLE

TAG = ...
LONGEST_ARRAY = 256  # bytes, past which an array's value is a digest

_PLAIN = frozenset((int, float, bool, str, bytes, type(None)))
_MUTABLE = (dict, list, set, deque, np.ndarray)
_NO_CHILDREN: dict[Any, Part] = {}
_Saved = tuple[Callable[[Any, Any], Any], Any, Any]  # how to put back, into what, and what


class Snapshot:
    """Attributes:
    counters: the stand-ins of the counters, as they are put back.
    is_whole: False if the environment holds something that cannot be put back.
    """

    __slots__ = ("_openspiel_states", "counters", "is_whole", "saved")

    def __init__(self) -> None:
        self.saved: list[_Saved] = []
        self.counters: list[Any] = []
        self.is_whole = True
        self._openspiel_states: list[tuple[dict[Any, Any], Any, Any]] = []

    def restore(self) -> None:
        for put_back, container, contents in self.saved:
            put_back(container, contents)
        for holder, key, state in self._openspiel_states:
            holder[key] = state.clone()

    def replace(self, replacement: Callable[[Any], Any]) -> None:
        """Change the saved entries of dicts and lists, wherever `replacement` is not None."""
        for put_back, _, contents in self.saved:
            if put_back in (_refill_mapping, _refill_sequence):
                keys = list(contents) if put_back is _refill_mapping else range(len(contents))
                for key in keys:
                    new = replacement(contents[key])
                    if new is not None:
                        contents[key] = new

    def keep_openspiel_state(self, state: Any) -> None:
        """It cannot be changed in place, so a clone takes its place in whatever holds it."""
        places = [
            (container, key, state.clone())
            for put_back, container, contents in self.saved
            if put_back is _refill_mapping
            for key, item in contents.items()
            if item is state
        ]
        self._openspiel_states += places
        self.is_whole &= len(places) == 1


class Reader:
    """Takes one snapshot, and gives hidden parts their stand-ins on the way.

    Attributes:
        shifts: each counter's value, in terms of the counts before the move.
        code: the classes and functions that were met.
        generators: the real generators that were met.
        sources: the spaces and bit generators that were met, which can draw too.
        unseen: the types of the objects whose contents could not be seen.
    """

    def __init__(self, hidden: HiddenParts | None = None, constants: Iterable[Any] = ()) -> None:
        counters = 0 if hidden is None else len(hidden.counters)
        self.snapshot = Snapshot()
        self.shifts = [Shift(0, 0, 0)] * counters
        self.code: set[Any] = set()
        self.generators: list[Any] = []
        self.sources: list[Any] = []
        self.unseen: set[str] = set()
        self._hidden = hidden
        self._saved = self.snapshot.saved
        self._path: Any = ()  # to what is being read: its holder's path, and its key there
        self._met: dict[int, Any] = {
            id(constant): order for order, constant in enumerate(constants)
        }
        self._blanked: dict[int, tuple[Part, Any]] = {}

    def value(self, item: Any, part: Part | None = None) -> Any:
        return _METHODS[type(item)](self, item, part)

    def value_alone(self, item: Any) -> Any:
        """The value of something that need not be put back."""
        self._saved = []
        self._path = ("alone",)
        value = self.value(item)
        self._saved = self.snapshot.saved
        return value

    # The next three methods take most of a listing's time, and so avoid calls where they can.

    def _mapping(self, mapping: dict[Any, Any], part: Part | None) -> Any:
        met = self._met
        if id(mapping) in met:
            return self._reference(mapping)
        met[id(mapping)] = here = self._path
        children = _NO_CHILDREN if part is None else part.children
        for key, child in children.items():
            if child.treatment is not Treatment.KEPT and key in mapping:
                mapping[key] = self._stand_in_for(child, mapping[key], may_be_shared=False)
        values = contents = {**mapping}
        self._saved.append((_refill_mapping, mapping, contents))
        has_plain_keys = True
        for key, item in contents.items():
            if type(key) is not str:
                has_plain_keys &= type(key) in _PLAIN
            if type(item) not in _PLAIN:
                if values is contents:
                    values = contents.copy()
                self._path = here, key if type(key) in _PLAIN else repr(key)
                values[key] = _METHODS[type(item)](self, item, children.get(key))
        if has_plain_keys:
            return values
        self._path = here, "keys", None
        return dict(zip(map(repr, self._values_of(values)), values.values()))

    def _sequence(self, sequence: Any, part: Part | None) -> Any:
        met = self._met
        if id(sequence) in met:
            return self._reference(sequence)
        met[id(sequence)] = here = self._path
        children = _NO_CHILDREN if part is None else part.children
        for index, child in children.items():
            is_there = type(index) is int and -len(sequence) <= index < 0
            if child.treatment is not Treatment.KEPT and is_there:
                sequence[index] = self._stand_in_for(child, sequence[index], may_be_shared=True)
        contents = [*sequence]
        self._saved.append((_refill_sequence, sequence, contents))
        if _PLAIN.issuperset(map(type, contents)):
            return contents
        values = []
        for index, item in enumerate(contents, -len(contents)):
            self._path = here, index
            values.append(_METHODS[type(item)](self, item, children.get(index)))
        return values

    def _object(self, item: Any, part: Part | None) -> Any:
        met = self._met
        if id(item) in met:
            return self._reference(item)
        met[id(item)] = self._path
        self._path = self._path, None
        cls = type(item)
        self.code.add(cls)
        return TAG, cls.__name__, self._mapping(item.__dict__, part)

    def _object_with_slots(self, item: Any, part: Part | None) -> Any:
        if self._was_met(item):
            return self._reference(item)
        self.code.add(type(item))
        here = self._path
        self._path = here, "slots", None
        attributes = self._held_in(slots_of(item), part)
        if type(item).__dictoffset__:
            self._path = here, None
            attributes = attributes | self._mapping(vars(item), part)
        return TAG, type(item).__name__, attributes

    def _with_attributes(self, item: Any, part: Part | None) -> Any:
        """A subclass of a container, which can hold attributes beside its contents."""
        if id(item) in self._met:
            return self._reference(item)
        read_contents = getattr(self, f"_{kind_of(type(item)).value}")
        self.code.add(type(item))
        if vars(item) is item:  # the usual way to give a dict's entries as attributes
            return read_contents(item, part)
        if not vars(item):
            self._saved.append((_refill_mapping, vars(item), {}))
            return read_contents(item, part)
        here = self._path
        contents = read_contents(item, None)
        self._path = here, None, None
        return TAG, type(item).__name__, {"[...]": contents} | self._mapping(vars(item), part)

    def _plain(self, item: Any, part: Part | None) -> Any:
        return item

    def _tuple(self, items: tuple[Any, ...], part: Part | None) -> Any:
        if id(items) in self._met:  # only a constant table is
            return self._reference(items)
        if _PLAIN.issuperset(map(type, items)):
            return tuple(items)
        return tuple(self._values_of(items))

    def _set(self, items: Any, part: Part | None) -> Any:
        if id(items) in self._met:
            return self._reference(items)
        if isinstance(items, set):
            self._was_met(items)
            self._saved.append((_refill_set, items, set(items)))
        return TAG, "set", tuple(sorted(map(repr, self._values_of(items))))

    def _array(self, array: Any, part: Part | None) -> Any:
        if self._was_met(array):
            return self._reference(array)
        if self._saved is self.snapshot.saved and array.flags.writeable:
            self._saved.append((_refill_array, array, array.copy()))
        if array.dtype.hasobject:
            return TAG, "array", (array.shape, *self._values_of(array.flat))
        data = array.tobytes()
        if len(data) > LONGEST_ARRAY:
            data = hashlib.blake2b(data, digest_size=16).digest()
        return TAG, array.dtype.char, (array.shape, data)

    def _numpy_scalar(self, number: Any, part: Part | None) -> Any:
        plain = number.item()
        return plain if type(plain) in _PLAIN else repr(plain)

    def _constant(self, item: Any, part: Part | None) -> Any:
        return TAG, "constant", repr(item)

    def _sentinel(self, item: Any, part: Part | None) -> Any:
        return TAG, "sentinel", id(item)

    def _inert(self, item: Any, part: Part | None) -> Any:
        return TAG, "inert", None

    def _source(self, item: Any, part: Part | None) -> Any:
        self.sources.append(item)
        return TAG, "inert", None

    def _variables(self, variables: Variables, part: Part | None) -> Any:
        return TAG, "", self._held_in(variables, part)

    def _held_in(self, variables: Variables, part: Part | None) -> Any:
        held = variables.read()
        values = self._mapping(held, part)
        if part is not None:
            variables.write(held)
        self._saved.append((Variables.write, variables, held))
        return values

    def _function(self, function: Any, part: Part | None) -> Any:
        if isinstance(function, functools.partial):
            return (
                TAG,
                "partial",
                self._tuple((function.func, function.args, function.keywords), None),
            )
        if not may_hold_rules(function.__globals__):
            return TAG, "function", function.__qualname__
        if self._was_met(function):
            return self._reference(function)
        self.code.add(function)
        self._path = self._path, None
        name = f"{function.__qualname__}:{function.__code__.co_firstlineno}"
        return TAG, name, self._held_in(closure_of(function), part)

    def _method(self, method: Any, part: Part | None) -> Any:
        self._path = self._path, "__self__"
        return TAG, "method", (getattr(method, "__name__", ""), self.value(method.__self__))

    def _stand_in(self, generator: Any, part: Part | None) -> Any:
        state = None if generator.fixed is None else state_of(generator.fixed)
        self._saved.append(
            (_refill_stand_in, generator, (generator.fixed, state, generator.seeding))
        )
        digest = None if state is None else hashlib.blake2b(state, digest_size=16).digest()
        return TAG, "generator", digest

    def _real_generator(self, generator: Any, part: Part | None) -> Any:
        self.generators.append(generator)
        return TAG, "generator", None

    def _partly_drawn(self, array: Any, part: Part | None) -> Any:
        return TAG, "permutation", repr(array.drawn)

    def _openspiel_state(self, state: Any, part: Part | None) -> Any:
        self.snapshot.keep_openspiel_state(state)
        if state.get_game().get_type().short_name in SHOWN_WHOLE:
            return TAG, "position", (str(state), int(state.current_player()), state.move_number())
        return TAG, "position", tuple(state.history())

    def _coroutine(self, coroutine: Any, part: Part | None) -> Any:
        self.snapshot.is_whole = False
        frame = coroutine.gi_frame
        if frame is None:
            return TAG, "finished", None
        return TAG, "coroutine", (frame.f_lasti, self.value(dict(frame.f_locals)))

    def _opaque(self, item: Any, part: Part | None) -> Any:
        self.snapshot.is_whole = False
        if isinstance(item, itertools.count | itertools.repeat):  # which Python 3.14 cannot pickle
            return TAG, "opaque", repr(item)
        try:
            digest = hashlib.blake2b(pickle.dumps(item), digest_size=16).digest()
        except Exception:  # each type has its own way to say that it cannot be pickled
            self.unseen.add(type(item).__qualname__)
            return TAG, "opaque", None
        return TAG, "opaque", digest

    def _values_of(self, items: Iterable[Any]) -> list[Any]:
        here = self._path
        values = []
        for index, item in enumerate(items):
            self._path = here, index
            values.append(self.value(item))
        return values

    def _was_met(self, item: Any) -> bool:
        if id(item) in self._met:
            return True
        self._met[id(item)] = self._path
        return False

    def _reference(self, item: Any) -> Any:
        if self._hidden is not None and id(item) in self._blanked:
            self._hidden.read(self._blanked[id(item)][0])
        return TAG, "same as", self._met[id(item)]

    def _stand_in_for(self, part: Part, item: Any, may_be_shared: bool) -> Any:
        assert self._hidden is not None
        if part.treatment is Treatment.COUNTER:
            counter, self.shifts[part.counter] = self._hidden.counter_for(part, item)
            self.snapshot.counters.append(counter)
            return counter
        blank = self._hidden.blank_for(part, item)
        if blank is not item and not may_be_shared and issubclass(type(item), _MUTABLE):
            # Whoever else holds this list would miss what is written to the blank.
            if self._was_met(item) and id(item) not in self._blanked:
                self._hidden.read(part)
            self._blanked[id(item)] = part, item
        return blank


class _Methods(dict[type, Callable[[Reader, Any, Part | None], Any]]):
    """The method that reads each type, looked up on first use."""

    def __missing__(self, cls: type) -> Any:
        kind = kind_of(cls)
        has_attributes = kind in CONTAINERS and cls.__dictoffset__
        self[cls] = getattr(Reader, "_with_attributes" if has_attributes else f"_{kind.value}")
        return self[cls]


_METHODS = _Methods.fromkeys(_PLAIN, Reader._plain)


def _refill_mapping(mapping: dict[Any, Any], contents: dict[Any, Any]) -> None:
    mapping.clear()
    mapping.update(contents)


def _refill_set(items: set[Any], contents: set[Any]) -> None:
    items.clear()
    items.update(contents)


def _refill_sequence(sequence: Any, contents: list[Any]) -> None:
    sequence.clear()
    sequence.extend(contents)


def _refill_array(array: Any, contents: Any) -> None:
    array[...] = contents


def _refill_stand_in(generator: Any, contents: tuple[Any, bytes | None, Any]) -> None:
    generator.fixed, state, generator.seeding = contents
    if state is not None:
        set_state(generator.fixed, state)
