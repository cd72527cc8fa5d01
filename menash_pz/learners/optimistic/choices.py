"""How an optimistic learner's options act on each other. The manual prints these two tables."""

from typing import Any, NamedTuple

from menash_envs.checks import InputError

EXPLORATIONS = ("cce", "strategic")
ZERO_SUM, GENERAL_SUM = "zero-sum", "general-sum"  # the values of "game"

# The rules by which V(s) and play follow from Q(s).
MEANS = "means"  # the paper's: V is a mean under the equilibrium that is played
OWN_BOUNDS = "own bounds"  # see `own_bounds`, for these two
STRATEGIC_PLAY = "strategic exploration"


class Choices(NamedTuple):
    equilibrium: str
    returns: str
    exploration: str
    own_bounds: bool

    @property
    def rule(self) -> str:
        if self.exploration == "strategic":
            return STRATEGIC_PLAY
        return OWN_BOUNDS if self.own_bounds else MEANS


DEFAULTS = {
    "practical": Choices("cce", "planned", "cce", own_bounds=True),
    "recall": Choices("cce", "planned", "strategic", own_bounds=True),
    "paper": Choices("cce", "last", "cce", own_bounds=False),
    "certified": Choices("cce", "kept", "cce", own_bounds=True),
    None: Choices("cce", "planned", "cce", own_bounds=False),  # a baseline has no preset
}


class Consequence(NamedTuple):
    """If each option of `when` has one of its values, then each of `then` takes its first value.

    A value that was given stays if it is among the others, or if this `may_be_overruled`. Any other
    is refused.
    """

    when: dict[str, tuple[Any, ...]]
    then: dict[str, tuple[Any, ...]]
    why: str
    may_be_overruled: bool = False


AS_IN_THE_PAPER = {"exploration": ("cce",), "own_bounds": (False,)}
CONSEQUENCES = (
    Consequence(
        when={"game": (GENERAL_SUM,)},
        then=AS_IN_THE_PAPER | {"preset": ("practical", "recall", "paper")},
        why="minimax values and the certificate need a two-player zero-sum game",
    ),
    Consequence(
        when={"preset": ("paper",)},
        then=AS_IN_THE_PAPER,
        why="that preset follows the paper",
    ),
    Consequence(
        when={"preset": ("certified",)},
        then={"exploration": ("cce",), "returns": ("kept", "narrowest")},
        why="the certificate covers the kept marginals, of play that samples from an equilibrium",
    ),
    Consequence(
        when={
            "returns": ("kept", "last", "narrowest", "averaged"),
            "preset": ("practical", "recall", None),
        },
        then=AS_IN_THE_PAPER,
        why="own bounds say nothing of a policy that was played",
    ),
    Consequence(
        when={"own_bounds": (False,)},
        then={"exploration": ("cce",)},
        why="strategic exploration rests on own bounds",
    ),
    Consequence(
        when={"equilibrium": ("ce", "nash")},
        then={"exploration": ("cce",)},
        why="strategic exploration plays no equilibrium",
    ),
    Consequence(
        when={"equilibrium": ("cce",)},
        then={"exploration": ("cce",)},
        why="an equilibrium that is asked for is played",
        may_be_overruled=True,
    ),
)


def resolve(options: dict[str, Any], game: str | None = None) -> Choices:
    """`options` holds None for what was not given. Before the game is known, so does `game`."""
    preset = options.get("preset")
    chosen = {name: options[name] for name in Choices._fields if options.get(name) is not None}
    chosen |= {"preset": preset, "game": game}
    for consequence in CONSEQUENCES:
        if all(chosen.get(name) in values for name, values in consequence.when.items()):
            _apply(consequence, chosen)
    settled = {name: chosen[name] for name in Choices._fields if name in chosen}
    return DEFAULTS[preset]._replace(**settled)


def _apply(consequence: Consequence, chosen: dict[str, Any]) -> None:
    for name, values in consequence.then.items():
        value = chosen.setdefault(name, values[0])
        if value not in (None, *values) and not consequence.may_be_overruled:
            cause = next(iter(consequence.when))
            other = f"a {chosen[cause]} game" if cause == "game" else f"{cause}={chosen[cause]!r}"
            raise InputError(
                f"{name}={value!r} cannot go with {other}: {consequence.why}. Leave out {name}."
            )
