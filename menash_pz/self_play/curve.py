"""A run's result, and its learning curve."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from menash_envs.checks import InputError
from menash_envs.storage import PathLike
from menash_pz.policy.policy import Policy


@dataclass(frozen=True)
class CurvePoint:
    """A run after some episodes. Values are in the environment's units, or None if unknown.

    Attributes:
        episodes: the total so far.
        steps: the total so far.
        seconds: spent on training, without compilation and evaluation.
        gap: the exact gap of the policy, where the environment is an unmodified `MarkovGameEnv`.
        gap_bound: the learner's own bound on that gap; an estimate unless the run is certified.
        lower: the learner's lower bound on the first player's value.
        upper: its upper bound.
        regret: an estimate of the summed gaps of the policies played, by the trapezoid rule.
            It is None once two points lie more than tenfold apart.
        played_gap: what `regret` sums: the exact gap of the policy in play, else `gap_bound`.
        memory: the bytes that the learner holds.
        values: each player's exact return under the policy, where there is a `gap`.
        played_returns: each player's mean return in the episodes since the last point. Those
            episodes explore, so the policy itself may do better.
        new_share: the share of their steps whose joint action had never been tried in its state.
    """

    episodes: int
    steps: int
    seconds: float
    gap: float | None
    gap_bound: float | None
    lower: float | None
    upper: float | None
    regret: float | None
    played_gap: float | None
    memory: int | None
    values: tuple[float, ...] | None = None
    played_returns: tuple[float, ...] | None = None
    new_share: float | None = None


# Tables of points begin with these columns. `more_columns` follow, so that no column ever moves.
FIRST_COLUMNS = tuple(
    field.name for field in dataclasses.fields(CurvePoint) if field.default is dataclasses.MISSING
)


def stored_point(fields: dict[str, Any]) -> CurvePoint:
    """From its JSON. Earlier formats lack the fields that have defaults."""
    tuples = {name: tuple(value) for name, value in fields.items() if isinstance(value, list)}
    fields = fields | tuples
    return CurvePoint(**fields)


def more_columns(points: Sequence[CurvePoint]) -> tuple[str, ...]:
    """For a table of these points, with returns for each player of the largest game."""
    judged = max((len(point.values or ()) for point in points), default=0)
    playing = max((len(point.played_returns or ()) for point in points), default=0)
    return (
        *(f"value_{player}" for player in range(judged)),
        "new_share",
        *(f"played_return_{player}" for player in range(playing)),
    )


def as_row(point: CurvePoint, columns: tuple[str, ...]) -> dict[str, Any]:
    """`columns` are the table's `more_columns`."""
    row = {name: getattr(point, name) for name in FIRST_COLUMNS} | dict.fromkeys(columns)
    row["new_share"] = point.new_share
    for player, value in enumerate(point.values or ()):
        row[f"value_{player}"] = value
    for player, value in enumerate(point.played_returns or ()):
        row[f"played_return_{player}"] = value
    return row


@dataclass(frozen=True)
class Result:
    """What `SelfPlay.train` returns. Later training does not change it.

    Attributes:
        policy: the policy that the learner returns.
        gap_bound: the learner's own bound on that policy's gap, or None if it keeps none.
        certified: whether `gap_bound` is proved. If not, it is an estimate.
        gap: the exact gap, or None if there is no model or nothing was recorded.
        episodes: the total so far.
        steps: the total so far.
        curve: the recorded points, of which the last is the present.
        assumptions: with no model, what the policy and `gap_bound` rest on, and cannot prove.
    """

    policy: Policy
    gap_bound: float | None
    certified: bool
    gap: float | None
    episodes: int
    steps: int
    curve: tuple[CurvePoint, ...]
    assumptions: tuple[str, ...] = ()

    def plot(self, path: PathLike | None = None, title: str = "") -> Any:
        """Draw what the curve holds of the gap, the returns and the share of new moves.

        Args:
            path: a file to save it to, whose name ends in `.png`, `.pdf` or `.svg`.
            title: written above the picture.

        Returns:
            The matplotlib figure.
        """
        from menash_pz.reports.run_plot import plot_run  # matplotlib is slow to import

        if not any(point.episodes for point in self.curve):
            raise InputError("The curve is empty. Train for some episodes, without record=False.")
        return plot_run(self.curve, self.certified, title, path)

    def __repr__(self) -> str:
        bound = "gap_bound" if self.certified else "gap_bound (an estimate)"
        rests = f". It assumes: {' '.join(self.assumptions)}" if self.assumptions else ""
        return (
            f"<Result: {self.episodes:,} episodes, gap {self.gap}, {bound} {self.gap_bound}{rests}>"
        )


def regret_after(last: CurvePoint | None, episodes: int, played_gap: float | None) -> float | None:
    if played_gap is None:
        return None
    if last is None or last.played_gap is None:
        return episodes * played_gap
    if last.regret is None:
        return None
    return last.regret + (episodes - last.episodes) * (last.played_gap + played_gap) / 2
