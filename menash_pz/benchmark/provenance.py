"""What a run depends on beside its options: code, what that holds, and the files that it reads.

A stored run is reused only if all of it is unchanged. What cannot be compared counts as changed.
"""

import functools
import hashlib
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import cloudpickle

from menash_envs.folders import PACKAGE_FOLDERS
from menash_envs.foreign.turns import layers_of
from menash_envs.users_code.origins import Origin, Scope, origin_of, origin_of_file
from menash_pz.compiled.digests import Description, short_digest

_OUR_TRAINERS = "menash_pz.benchmark.trainers"


def package_digest() -> str:
    """Of this package's source, which can change while its version number does not."""
    paths = (path for folder in PACKAGE_FOLDERS for path in sorted(folder.rglob("*.py")))
    return short_digest(b"".join(path.read_bytes() for path in paths))


def describe_class(chosen: type) -> Description:
    """Our own trainers are read like a user's, to find the libraries that they use."""
    is_ours = chosen.__module__.startswith("menash_pz.")
    return Description(chosen, Scope([_OUR_TRAINERS]) if is_ours else Scope.around([chosen]))


def describe_environment(env: Any) -> Description:
    return Description(env, Scope.around(map(type, layers_of(env))))


def packed_by_value(value: Any, described: Description) -> bytes:
    """With the user's modules that it needs, so that a worker needs none of the user's files."""
    modules = [sys.modules[name] for name in sorted(described.modules & sys.modules.keys())]
    modules = [module for module in modules if origin_of(vars(module)) is Origin.USER]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(value))
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def file_digest(path: str | Path) -> str:
    try:
        with Path(path).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    except OSError:
        return "missing"


class _Opened:
    """The files that this process has opened in any run, as a later run may use what was read."""

    def __init__(self) -> None:
        self.is_listening = False
        self.was_read: dict[str, bool] = {}  # by path: whether that came before any writing
        sys.addaudithook(self._hear)

    def _hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and self.is_listening and not isinstance(arguments[0], int):
            is_written = bool(arguments[2] & (os.O_WRONLY | os.O_RDWR))
            self.was_read.setdefault(
                str(Path(os.fsdecode(arguments[0])).absolute()), not is_written
            )


@functools.cache
def _opened() -> _Opened:
    return _Opened()  # once, as a hook cannot be removed


@contextmanager
def files_read() -> Iterator[dict[str, str]]:
    """Afterwards the dict has the digest of each of the user's files that was read or imported."""
    digests: dict[str, str] = {}
    opened = _opened()
    opened.is_listening = True
    try:
        yield digests
    finally:
        opened.is_listening = False
    inputs = [path for path, is_input in opened.was_read.items() if is_input]
    modules = [getattr(module, "__dict__", {}) for module in list(sys.modules.values())]
    for path in [*inputs, *(module.get("__file__") for module in modules)]:
        is_compiled_code = str(path).endswith((".nbi", ".nbc", ".pyc"))
        if isinstance(path, str) and not is_compiled_code and origin_of_file(path) is Origin.USER:
            digests[path] = file_digest(path)
