"""An environment with all else that its code can change, which can be put back as it was found."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from menash_envs.checks import InputError
from menash_envs.foreign.listing.constants import plain_tables
from menash_envs.foreign.listing.snapshot import Reader, Snapshot
from menash_envs.foreign.listing.stray_draws import RealGenerators
from menash_envs.foreign.listing.variables import shared_variables


@contextmanager
def left_as_found(env: Any, helpers: Any = None) -> Iterator[None]:
    """`helpers` is other code of the user's that will run, such as a state_fn."""
    root = root_of(env, helpers)
    before = snapshot_of(root)
    generators = generators_of(root)
    try:
        yield
    finally:
        before.restore()
        generators.restore()


def root_of(env: Any, helpers: Any) -> dict[str, Any]:
    root = {"env": env, "state_fn": helpers}
    reader = Reader(constants=plain_tables(root))
    reader.value(root)
    root["shared"] = shared_variables(reader.code)
    return root


def generators_of(root: dict[str, Any]) -> RealGenerators:
    reader = Reader(constants=plain_tables(root))
    reader.value(root)
    env = root["env"]
    # Spaces often lie in a cache, which a snapshot does not read. Some exist only after a reset.
    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        for space_of in (env.action_space, env.observation_space):
            reader.sources += map(space_of, env.possible_agents)
    return RealGenerators(reader.generators + reader.sources)


def snapshot_of(root: dict[str, Any], passing: Iterable[Any] = ()) -> Snapshot:
    reader = Reader(constants=passing)
    try:
        reader.value(root)
    except RecursionError:
        raise InputError("The environment holds objects nested too deeply to be listed.") from None
    return reader.snapshot


def share_contents(code: Any, env: Any) -> bool:
    """Whether something that the environment holds, and could change, is in the code's reach."""
    try:
        theirs = snapshot_of(root_of(code, None)).saved
        ours = snapshot_of({"env": env}).saved
    except (InputError, RecursionError):  # there is too much to tell
        return True
    return not {id(held) for _, held, _ in theirs}.isdisjoint(id(held) for _, held, _ in ours)
