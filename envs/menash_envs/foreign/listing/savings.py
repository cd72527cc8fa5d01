"""The listing's shortcuts. If one makes the environment fail or differ, it lists again without."""

from typing import NamedTuple


class Savings(NamedTuple):
    """In the order in which they are given up, which is from the cheapest loss on."""

    lazy_shuffles: bool = True  # see `shuffles`
    constants: bool = True  # see `constants`
    blanks: bool = True  # see `blanks`


class TooSlow(BaseException):
    """Without some saving, the listing has used up the moves that it was allowed."""
