"""Play on the side: a few episodes that find out about an environment, and leave no trace."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from menash_envs.foreign.adapter import Adapter
from menash_envs.foreign.listing.whole_environment import left_as_found


@contextmanager
def on_the_side(env: Any, helpers: Any = None) -> Iterator[None]:
    """Warnings are dropped, since the environment gives them again when it is put to use."""
    with left_as_found(env, helpers), warnings.catch_warnings(action="ignore"):
        yield


@contextmanager
def side_adapter(adapter: Adapter, agents: Sequence[Any] = ()) -> Iterator[Adapter]:
    """A second adapter for the same environment. The user's `agents` are left as found too."""
    with on_the_side(adapter.given_env, [adapter.state_fn, *agents]):
        own = Adapter(adapter.given_env, adapter.state_fn, adapter.turn_based)
        own.state_source = adapter.state_source
        yield own
