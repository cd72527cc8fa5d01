"""How each learner is drawn."""

import zlib
from collections.abc import Iterable
from typing import Any

from menash_pz.learners.registry import LEARNERS
from menash_pz.reports.plotting import COLOURS, line_style

# The learners that are most often seen together come first, and so differ in colour.
_FIRST = (
    *("me-nash-ql", "me-nash-ql(preset=recall)", "nash-vi", "minimax-q", "v-learning"),
    *("sb3-ppo", "independent-q", "ippo", "mappo", "uniform"),
)
_NAMED = list(dict.fromkeys([*_FIRST, *LEARNERS]))


def learner_styles(labels: Iterable[str]) -> dict[str, dict[str, Any]]:
    """The styles for one picture. A colour is used again, with other dashes, only once all are.

    Each learner has a usual colour, which it keeps unless another has taken it.
    """
    styles: dict[str, dict[str, Any]] = {label: {} for label in labels}
    uses = [0] * len(COLOURS)
    waiting = sorted(styles, key=_rank)
    while waiting:
        is_free = [count == min(uses) for count in uses]
        at_home = [label for label in waiting if is_free[_usual_colour(label)]]
        label = (at_home or waiting)[0]
        colour = _usual_colour(label) if at_home else is_free.index(True)
        styles[label] = line_style(colour + len(COLOURS) * uses[colour])
        uses[colour] += 1
        waiting.remove(label)
    return styles


def _rank(label: str) -> int:
    return _NAMED.index(label) if label in _NAMED else len(_NAMED) + zlib.crc32(label.encode())


def _usual_colour(label: str) -> int:
    """A general-sum form takes that of its zero-sum one."""
    return _rank(label.removeprefix("multi-")) % len(COLOURS)
