"""Turns any state into an integer key, by value."""

import dataclasses
import enum
import hashlib
import secrets
from collections.abc import Mapping
from typing import Any

import numpy as np

from menash_envs.checks import InputError

LABEL_LENGTH = 300
# What can count as an environment's state. The last is for a `state()` that shows too little.
STATE_SOURCES = ("state", "state_fn", "observations", "state and observations")
_NUMPYS = np.ndarray, np.generic
_SEQUENCES = tuple, list


def state_key(state: Any) -> int:
    """An index keeps its value. Anything else gets a negative 63-bit digest.

    Equal values get equal keys whatever holds them: `(1, 2)`, `[1.0, 2.0]` and an array agree.
    Stored policies hold these keys, so the encoding must not change.
    """
    if type(state) is np.int64 and (index := int(state)) >= 0:
        return index
    plain = _plain(state)
    if type(plain) is int and 0 <= plain < 2**63:
        return plain
    digest = hashlib.blake2b(ascii(plain).encode(), digest_size=8).digest()
    return ~(int.from_bytes(digest) >> 1)


def state_label(state: Any) -> str:
    """The state as short text, for people."""
    plain = _plain(state)
    if isinstance(plain, dict):
        values = list(map(repr, plain.values()))
        is_common = len(values) > 1 and len(set(values)) == 1  # all agents observe the same
        text = values[0] if is_common else ", ".join(map("{}: {}".format, plain, values))
    else:
        text = str(plain)
    text = text.replace("'", "").replace('"', "")
    return text if len(text) <= LABEL_LENGTH else f"{text[:LABEL_LENGTH]}... #{-state_key(state):x}"


def without_mask(observation: Any) -> Any:
    """For a label, which need not repeat the legal actions."""
    if isinstance(observation, dict) and observation.keys() == {"observation", "action_mask"}:
        return observation["observation"]
    return observation


def _plain(value: Any) -> Any:
    if value is None or type(value) in (int, str, bytes):
        return value
    if isinstance(value, _NUMPYS):
        is_whole = value.dtype.kind in "iu"
        return value.tolist() if is_whole else _plain(value.tolist())
    if isinstance(value, float):
        return int(value) if value.is_integer() else value
    if isinstance(value, _SEQUENCES):
        return [_plain(item) for item in value]
    if type(value) is dict or isinstance(value, Mapping):
        return dict(sorted([(ascii(_plain(key)), _plain(item)) for key, item in value.items()]))
    if isinstance(value, bool):
        return int(value)
    if isinstance(value, enum.Enum):
        return _plain(value.value)
    if isinstance(value, set | frozenset):
        return ("set", sorted(ascii(_plain(item)) for item in value))
    if dataclasses.is_dataclass(value):
        return [_plain(getattr(value, field.name)) for field in dataclasses.fields(value)]
    raise InputError(
        f"A state holds a {type(value).__name__}, which cannot be compared by value. Pass a "
        "state_fn that returns numbers, strings, arrays, tuples or dicts."
    )


def quick_digest(value: Any, opaque: bytes | None = None) -> Any:
    """Faster than `state_key` on large arrays.

    What has no value to compare gives `opaque`; by default, something new each time.
    """
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return value.tobytes()
    if isinstance(value, Mapping):
        return tuple(quick_digest(part, opaque) for part in value.values())
    try:
        return state_key(value).to_bytes(8, signed=True)
    except InputError:
        return secrets.token_bytes(8) if opaque is None else opaque
