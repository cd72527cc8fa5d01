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


def _own_styles() -> dict[str, int]:
    """Each built-in learner's index for `line_style`."""
    named = [name for name in dict.fromkeys([*_FIRST, *LEARNERS]) if not name.startswith("multi-")]
    return {name: index for index, name in enumerate(named)}


def learner_styles(labels: Iterable[str]) -> dict[str, dict[str, Any]]:
    """The styles for one picture. No two have both the same colour and the same dashes.

    A built-in learner has one colour in all pictures, which its general-sum form shares. Any other
    learner takes a colour that is used least.
    """
    own = _own_styles()
    styles: dict[str, dict[str, Any]] = {label: {} for label in labels}
    uses = [0] * len(COLOURS)

    def index_of(label: str) -> int:
        return own.get(label.removeprefix("multi-"), len(own))

    for label in sorted(styles, key=index_of):
        is_built_in = index_of(label) < len(own)
        colour = index_of(label) % len(COLOURS) if is_built_in else uses.index(min(uses))
        styles[label] = line_style(colour + len(COLOURS) * uses[colour])
        uses[colour] += 1
    return styles
