"""The folder in which `menash train` keeps one run."""

import itertools
import re
from pathlib import Path
from typing import Any, Self

import numpy as np

from menash_envs.checks import InputError
from menash_pz.learners.registry import LEARNERS, make_learner
from menash_pz.policy.kept_policies import IN_RUN_FOLDER, history_files
from menash_pz.reports.csv_files import write_csv
from menash_pz.self_play.checkpoints.format import read_checkpoint
from menash_pz.self_play.controller import SelfPlay
from menash_pz.self_play.curve import FIRST_COLUMNS, Result, as_row, more_columns

ROOT = Path("runs")
FILES = ("policy.npz", "checkpoint.npz", "curve.csv", "curve.png", "curve.pdf")


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.policy, self.checkpoint, self.curve = (path / name for name in FILES[:3])
        self.history = path / IN_RUN_FOLDER

    @classmethod
    def new(cls, name: str) -> Self:
        """The next of runs/NAME-1, runs/NAME-2, ..., even if runs start at the same time."""
        for number in itertools.count(max(_numbered(name), default=0) + 1):
            try:
                (ROOT / f"{name}-{number}").mkdir(parents=True)
                break
            except FileExistsError:
                if not ROOT.is_dir():
                    raise
        return cls.claim(ROOT / f"{name}-{number}", overwrite=False)

    @classmethod
    def claim(cls, path: Path, overwrite: bool) -> Self:
        """An empty curve.csv marks the folder as taken until there is more to save."""
        if path.is_file():
            raise InputError(f"{path} is a file; --out takes the name of a folder.")
        folder = cls(path)
        used = [path / name for name in FILES if (path / name).exists()]
        used += history_files(folder.history).values()
        if used and not overwrite:
            raise InputError(
                f"{path} already holds a run. Pass --resume to go on with it, --overwrite to "
                "replace it, or another --out."
            )
        for file in used:
            file.unlink()
        path.mkdir(parents=True, exist_ok=True)
        folder.curve.touch(exist_ok=False)
        return folder

    @classmethod
    def latest(cls, name: str) -> Self:
        if not (numbers := _numbered(name)):
            raise InputError(f"{ROOT}/ holds no run of {name} to resume; give its folder as --out.")
        return cls(ROOT / f"{name}-{max(numbers)}")

    @property
    def is_blank(self) -> bool:
        """Whether a run has claimed it, and was killed before it saved anything."""
        is_claimed = self.curve.is_file() and self.curve.stat().st_size == 0
        return is_claimed and not self.checkpoint.exists()

    def resume(
        self,
        env: Any,
        learner: str | None,
        options: dict[str, Any],
        settings: dict[str, Any],
        limits: dict[str, Any],
    ) -> SelfPlay:
        """Load the checkpoint. Whatever is given again, limits aside, must agree with it."""
        saved = read_checkpoint(self.checkpoint)
        asked = None
        if learner is not None and learner not in LEARNERS:
            asked = make_learner(learner, saved.learner_options | options)
            options = {name: options[name] for name in options.keys() & saved.learner_options}
        elif learner is not None:
            settings = settings | {"learner": learner}
        stored = saved.learner_options | saved.run_options | {"learner": saved.learner}
        for name, value in (options | settings).items():
            if not np.array_equal(stored.get(name), value):  # type: ignore[arg-type]
                raise InputError(
                    f"{self.path} was trained with {name} {stored.get(name)}, not {value}. Leave "
                    "the option out to resume, or start a new run."
                )
        return SelfPlay.load(self.checkpoint, env, learner=asked, **limits)

    def save(self, result: Result) -> None:
        result.policy.save(self.policy)
        more = more_columns(result.curve)
        rows = (as_row(point, more) | {"certified": result.certified} for point in result.curve)
        write_csv(self.curve, (*FIRST_COLUMNS, "certified", *more), rows)
        for plot in FILES[3:]:  # which would show an earlier curve
            (self.path / plot).unlink(missing_ok=True)

    def forget_policies(self, after: int) -> None:
        for episodes, path in history_files(self.history).items():
            if episodes > after:
                path.unlink()

    def discard(self) -> None:
        """Give up a folder in which nothing was learned."""
        for file in (self.checkpoint, self.curve):
            file.unlink(missing_ok=True)
        self.forget_policies(after=-1)
        if self.history.is_dir() and not any(self.history.iterdir()):
            self.history.rmdir()
        if self.path.parent == ROOT and not any(self.path.iterdir()):
            self.path.rmdir()


def _numbered(name: str) -> list[int]:
    found = (re.fullmatch(rf"{re.escape(name)}-(\d+)", path.name) for path in ROOT.glob("*"))
    return [int(match[1]) for match in found if match]
