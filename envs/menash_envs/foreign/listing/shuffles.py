"""Draws without replacement, and shuffles.

Nine cells have 362,880 orders, but an environment that uses two of them has only 72 starts. So a
long shuffle draws only the places that have been seen to be used. The others hold a marker, whose
first use adds its place to those, and restarts the listing.
"""

import enum
import inspect
from collections.abc import Iterable, Sequence
from typing import Any, NoReturn

import numpy as np

from menash_envs.foreign.listing.chance import Chance
from menash_envs.foreign.listing.operators import trap_every_use
from menash_envs.foreign.listing.signals import Restart, present_line

LONGEST_EAGER = 4  # items, up to which a shuffle draws every place
_PLAIN_ITEMS = (int, float, str, tuple, np.int64, np.int32)


def draw_indices(chance: Chance, items: Sequence[Any], count: int) -> list[int]:
    """The indices of `count` items, drawn without replacement. Equal items share a branch."""
    if not 0 <= count <= len(items):
        raise ValueError(f"Cannot draw {count} of {len(items)} items without replacement.")
    groups: dict[Any, list[int]] = {}
    for index, item in enumerate(items):
        is_plain = type(item) in (int, float, str) or isinstance(item, np.number)
        groups.setdefault((type(item), item) if is_plain else index, []).append(index)
    left = list(groups.values())
    drawn = []
    for _ in range(count):
        group = chance.weighted([len(indices) for indices in left])
        drawn.append(left[group].pop())
    return drawn


class _Shuffle:
    """One line of the environment that shuffles so many items."""

    def __init__(self, chance: Chance, length: int) -> None:
        self._chance = chance
        self.used = chance.shuffled_places.setdefault((present_line(), length), set())

    def draw(self, items: Sequence[Any]) -> dict[int, int]:
        """For each place that is used, the index of its item."""
        return dict(zip(sorted(self.used), draw_indices(self._chance, items, len(self.used))))

    def use(self, places: Iterable[int]) -> NoReturn:
        self.used.update(places)
        self._chance.interrupt(Restart("another place of a shuffle is used"))


@trap_every_use
class Undrawn:
    """Stands in a shuffled list for an item that has not been drawn."""

    def __init__(self, shuffle: _Shuffle, place: int, items: list[Any]) -> None:
        self._shuffle = shuffle
        self._place = place
        self.items_shuffled = items

    def on_use(self) -> NoReturn:
        self._shuffle.use([self._place])


@trap_every_use
class PartlyDrawnArray:
    """Stands for NumPy's permutation of an array, as long as that is only indexed."""

    def __init__(self, shuffle: _Shuffle, items: Any) -> None:
        self._shuffle = shuffle
        self._items = items
        self.drawn = {place: items[index] for place, index in shuffle.draw(items).items()}

    def __len__(self) -> int:
        return len(self._items)

    def __getitem__(self, index: Any) -> Any:
        places = np.arange(len(self._items))[index if not isinstance(index, tuple) else index[0]]
        wanted = np.ravel(places).tolist()
        if not self.drawn.keys() >= set(wanted):
            self._shuffle.use(wanted)
        whole = np.zeros_like(self._items)
        for place in wanted:
            whole[place] = self.drawn[place]
        return whole[index]

    def on_use(self) -> NoReturn:
        self._shuffle.use(range(len(self._items)))


def shuffle_in_place(chance: Chance, items: Any) -> None:
    if isinstance(items, np.ndarray):
        items[...] = items[draw_indices(chance, list(items), len(items))]
        return
    before = _with_items_back(list(items))
    after = _shuffled(chance, before)
    for place, item in enumerate(after):
        items[place] = item


def permuted(chance: Chance, items: Any) -> Any:
    """A shuffled copy of an array."""
    if _is_lazy(chance, items):
        shuffle = _Shuffle(chance, len(items))
        if len(shuffle.used) < len(items):
            return PartlyDrawnArray(shuffle, items)
    return items[draw_indices(chance, list(items), len(items))]


def _is_lazy(chance: Chance, items: Any) -> bool:
    return chance.shuffles_lazily and len(items) > LONGEST_EAGER


def _is_a_value(item: Any) -> bool:
    """A marker cannot answer `is`, so it stands only for what is compared by value."""
    kind = type(item)
    defines_equality = inspect.isfunction(kind.__eq__) and not isinstance(item, enum.Enum)
    return kind in _PLAIN_ITEMS or defines_equality


def _shuffled(chance: Chance, items: list[Any]) -> list[Any]:
    if not (_is_lazy(chance, items) and all(map(_is_a_value, items))):
        return [items[index] for index in draw_indices(chance, items, len(items))]
    shuffle = _Shuffle(chance, len(items))
    drawn = shuffle.draw(items)
    taken = set(drawn.values())
    left = [item for index, item in enumerate(items) if index not in taken]
    return [
        items[drawn[place]] if place in drawn else Undrawn(shuffle, place, left)
        for place in range(len(items))
    ]


def _with_items_back(items: list[Any]) -> list[Any]:
    """A list that is shuffled again needs only its items, and not their order."""
    markers = [item for item in items if type(item) is Undrawn]
    if not markers:
        return items
    left = markers[0].items_shuffled
    is_whole = len(markers) == len(left) and all(m.items_shuffled is left for m in markers)
    if not is_whole:
        markers[0].on_use()
    return [item for item in items if type(item) is not Undrawn] + left
