"""Benchmark results, and their folder. docs/reference/stored_formats.md describes it."""

import dataclasses
import json
import platform
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

from menash_envs.checks import InputError
from menash_envs.storage import PathLike, read_archive, reading, write_archive, write_text
from menash_pz.policy.archive import archive_parts, stored_fields
from menash_pz.policy.policy import Policy
from menash_pz.self_play.curve import (
    FIRST_COLUMNS,
    CurvePoint,
    as_row,
    more_columns,
    stored_point,
)

FORMAT_VERSION = 5
INDEX = "settings.json"
PACKAGES = ("menash-pz", "numba", "numpy", "pettingzoo", "scipy")
RUN_COLUMNS = ("game", "learner", "seed", "states", "output", "equilibrium", "certified")


@dataclass(frozen=True)
class Run:
    """One learner on one game with one seed.

    Attributes:
        game: its label.
        learner: its label.
        settings: all that the run depends on.
        versions: of the packages that it ran with.
        certified: whether the curve's `gap_bound` is proved.
        curve: the recorded points.
        policy: the final one.
        output: which policy is judged, such as "last" or "averaged".
        equilibrium: what the gap measures.
        files: the digest of each file that a user's learner read, by its path.
        uniform_gap: the gap of uniform play, or None if it is not known.
        figures: for each point of the curve, a dict of further figures; see `Results.rows`. It is
            empty in a zero-sum game with a model.
    """

    game: str
    learner: str
    settings: dict[str, Any]
    versions: dict[str, str]
    output: str
    equilibrium: str
    certified: bool
    curve: tuple[CurvePoint, ...]
    policy: Policy
    files: dict[str, str] = dataclasses.field(default_factory=dict)
    uniform_gap: float | None = None
    figures: tuple[dict[str, float], ...] = ()

    @property
    def seed(self) -> int:
        """The run's seed."""
        return int(self.settings["seed"])

    @property
    def states(self) -> int | None:
        """The game's number of states, or None if it has no model."""
        states: int | None = self.settings["game"]["num_states"]
        return states


@dataclass(frozen=True)
class Results:
    """What `run_suite` and `load_results` return.

    Attributes:
        runs: each `Run` that finished.
        failures: dicts of game, learner, seed and error.
        skipped: dicts of game and learner, where the game is not of the learner's kind.
        cross_play: dicts of game, first, others, and the first player's mean return. With no
            model, they also hold the low and the high end of its 95% interval.
        reused: how many of the runs were already stored.
    """

    runs: list[Run]
    failures: list[dict[str, Any]]
    skipped: list[dict[str, str]]
    cross_play: list[dict[str, Any]]
    reused: int

    def rows(self) -> list[dict[str, Any]]:
        """The results as a tidy table, ready for `pandas.DataFrame`.

        Returns:
            One dict for each recorded point of each run. Each player's exact return is under
            `value_0`, `value_1` and so on, and its mean return in play under `played_return_0`.
            In a general-sum game, `nash_gap` is the Nash gap of the marginals. With no model,
            `against_uniform` is the mean return against uniform play, over all seats, and
            `against_uniform_low` and `against_uniform_high` are the ends of its 95% interval.
        """
        more = self._more_columns()
        unknown = dict.fromkeys(self._figure_columns())
        rows = []
        for run in self.runs:
            facts = {name: getattr(run, name) for name in RUN_COLUMNS}
            for index, point in enumerate(run.curve):
                figures = run.figures[index] if run.figures else {}
                rows.append(facts | as_row(point, more) | unknown | figures)
        return rows

    def columns(self) -> tuple[str, ...]:
        """The keys of `rows`.

        :meta private:
        """
        return *RUN_COLUMNS, *FIRST_COLUMNS, *self._more_columns(), *self._figure_columns()

    def _figure_columns(self) -> tuple[str, ...]:
        return tuple({name: None for run in self.runs if run.figures for name in run.figures[0]})

    def _more_columns(self) -> tuple[str, ...]:
        return more_columns([point for run in self.runs for point in run.curve])

    def groups(self) -> dict[str, dict[str, list[Run]]]:
        """Sort the runs.

        Returns:
            The runs by game, and then by learner.
        """
        groups: dict[str, dict[str, list[Run]]] = {}
        for run in self.runs:
            groups.setdefault(run.game, {}).setdefault(run.learner, []).append(run)
        return groups


def package_versions() -> dict[str, str]:
    return {"python": platform.python_version(), **{n: metadata.version(n) for n in PACKAGES}}


def run_path(folder: PathLike, key: str) -> Path:
    return Path(folder, "runs", f"{key}.npz")


def write_run(path: PathLike, run: Run) -> None:
    policy, arrays = archive_parts(run.policy)
    header = {name: value for name, value in vars(run).items() if name not in ("curve", "policy")}
    header |= {"curve": [dataclasses.asdict(point) for point in run.curve], "policy": policy}
    write_archive(path, "benchmark run", FORMAT_VERSION, header, arrays)


def read_run(path: PathLike, game: str, learner: str) -> Run:
    """Labels are not settings, so a stored run takes those of the suite in hand."""
    with read_archive(path, "benchmark run", FORMAT_VERSION) as (header, arrays):
        header = {"files": {}, "uniform_gap": None, "figures": []} | header  # for earlier versions
        header["figures"] = tuple(header["figures"])
        header |= {"game": game, "learner": learner}
        header["curve"] = tuple(stored_point(point) for point in header["curve"])
        header["policy"] = Policy(**stored_fields(Policy, header["policy"], arrays))
        return Run(**{field.name: header[field.name] for field in dataclasses.fields(Run)})


def write_index(folder: PathLike, results: Results, keys: list[str]) -> None:
    shown = "game", "learner", "settings", "versions"
    runs = [
        {"key": key, **{name: getattr(run, name) for name in shown}}
        for key, run in zip(keys, results.runs)
    ]
    index = {"kind": "benchmark", "version": FORMAT_VERSION, **vars(results), "runs": runs}
    write_text(Path(folder, INDEX), json.dumps(index, indent=1) + "\n")


def read_index(folder: PathLike) -> dict[str, Any]:
    path = Path(folder, INDEX)
    try:
        index: dict[str, Any] = json.loads(path.read_bytes())
        is_ours = index["kind"] == "benchmark"
        is_newer = index["version"] > FORMAT_VERSION
    except (OSError, ValueError, KeyError, TypeError):
        is_ours = is_newer = False
    if not is_ours:
        raise InputError(f"{path} is missing, damaged or not a benchmark's; use another folder.")
    if is_newer:
        raise InputError(f"{path} is from a newer release; upgrade menash-pz.")
    return index


def load_results(folder: PathLike) -> Results:
    """Open the results of a benchmark.

    Args:
        folder: where `run_suite` or `menash bench` wrote them.

    Returns:
        The runs of the suite that was last run there.
    """
    index = read_index(folder)
    with reading(Path(folder, INDEX), "benchmark"):
        runs = [
            read_run(run_path(folder, r["key"]), r["game"], r["learner"]) for r in index["runs"]
        ]
        return Results(
            runs, *(index[name] for name in ("failures", "skipped", "cross_play", "reused"))
        )
