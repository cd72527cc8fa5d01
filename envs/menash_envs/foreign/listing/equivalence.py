"""Which states of a game that hides information no play can tell apart.

There, each position is a state, so whatever an episode leaves behind makes new ones. Two are of
one *kind* if they look alike, and lead alike to states of the same kinds.
"""

from collections.abc import Hashable

from menash_envs.foreign.listing.rules import Rule
from menash_envs.foreign.listing.states import States
from menash_envs.model.transitions import END

DIGITS = 9  # two ways to compute one number can differ after so many


def kinds_of_start(states: States, rules: list[dict[int, Rule]]) -> dict[int, int]:
    """For the states of the first step. `rules` has those of each step."""
    later: dict[int, int] = {}
    for step_rules in reversed(rules):
        numbers: dict[Hashable, int] = {}
        kinds = {}
        for state, rule in step_rules.items():
            shown = states.all[state]
            described = shown.first_alike, shown.observed, _by_kinds(rule, later)
            kinds[state] = numbers.setdefault(described, len(numbers))
        later = kinds
    return later


def _by_kinds(rule: Rule, later: dict[int, int]) -> tuple[str, ...]:
    merged = Rule(
        ((int(joint_action), later.get(int(next_state), END), tuple(rewards)), probability)
        for joint_action, next_state, probability, *rewards in rule.table.tolist()
    )
    return tuple(f"{number + 0.0:.{DIGITS}g}" for number in merged.table.flat)
