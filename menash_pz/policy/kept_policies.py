"""A folder of a run's policies: one for each point of its curve, named by its episodes."""

import re
from pathlib import Path

from menash_envs.checks import InputError
from menash_envs.storage import PathLike
from menash_pz.policy.policy import Policy

IN_RUN_FOLDER = "policies"


def history_files(folder: PathLike) -> dict[int, Path]:
    """By episodes, in order."""
    files = {}
    for path in Path(folder).glob("*.npz"):
        match = re.fullmatch(r"episodes-(\d+)", path.stem)
        if match:
            files[int(match[1])] = path
    return dict(sorted(files.items()))


def check_history(folder: PathLike, episodes: int) -> None:
    """Refuse a folder that holds what a run at so many episodes cannot have put there."""
    if Path(folder).is_file():
        raise InputError(f"{folder} is a file; keep_policies takes the name of a folder.")
    kept = history_files(folder)
    if kept and (episodes == 0 or max(kept) > episodes):
        raise InputError(
            f"{folder} already holds policies, up to {max(kept):,} episodes. Choose another "
            "folder, or delete those that are not from this run's past."
        )


def add_to_history(folder: PathLike, episodes: int, policy: Policy) -> None:
    Path(folder).mkdir(parents=True, exist_ok=True)
    policy.save(Path(folder, f"episodes-{episodes}.npz"))


def read_history(folder: PathLike) -> dict[int, Policy]:
    """By episodes. It also takes the folder of a run of `menash train`."""
    files = history_files(folder) or history_files(Path(folder, IN_RUN_FOLDER))
    if not files:
        raise InputError(
            f"{folder} holds no kept policies. Train with keep_policies (--keep-policies), or "
            "name at least two agents."
        )
    return {episodes: Policy.load(path) for episodes, path in files.items()}
