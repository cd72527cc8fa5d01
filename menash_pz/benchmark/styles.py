"""How each learner is drawn."""

from collections.abc import Iterable
from typing import Any

from menash_pz.learners.registry import LEARNERS
from menash_pz.reports.plotting import COLOURS, line_style

# The learners that are most often seen together come first, and so differ in colour.
_FIRST = (
    *("me-nash-ql", "me-nash-ql(preset=recall)", "nash-vi", "minimax-q", "v-learning"),
    *("nash-vi(exploration=strategic)", "independent-q", "me-nash-ql(returns=kept)", "nash-q"),
    *("uniform", "sb3-ppo", "vi-ulcb", "vi-explore", "ippo", "mappo"),
)
_NAMED = [name for name in dict.fromkeys([*_FIRST, *LEARNERS]) if not name.startswith("multi-")]


def learner_styles(labels: Iterable[str]) -> dict[str, dict[str, Any]]:
    """The styles for one picture. No two have both the same colour and the same dashes.

    A built-in learner has one colour in all pictures, which its general-sum form shares. Any other
    learner takes a colour that is used least.
    """
    styles: dict[str, dict[str, Any]] = {label: {} for label in labels}
    uses = [0] * len(COLOURS)
    for label in sorted(styles, key=_rank):
        is_built_in = _rank(label) < len(_NAMED)
        colour = _rank(label) % len(COLOURS) if is_built_in else uses.index(min(uses))
        styles[label] = line_style(colour + len(COLOURS) * uses[colour])
        uses[colour] += 1
    return styles


def _rank(label: str) -> int:
    """A general-sum form has that of its zero-sum one. All other learners come last."""
    name = label.removeprefix("multi-")
    return _NAMED.index(name) if name in _NAMED else len(_NAMED)
