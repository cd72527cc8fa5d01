"""The stored form of a policy. docs/reference/stored_formats.md describes it."""

import dataclasses
from collections.abc import Hashable
from typing import Any

import numpy as np

from menash_envs.storage import Arrays

FORMAT_VERSION = 5
LATER_FIELDS = (  # which earlier versions lack
    *("discount", "fixed_seats", "labels", "estimates", "state_keys"),
    *("rests_on_hidden_state", "is_horizon_found", "shares_steps"),
)


def archive_parts(policy: Any) -> tuple[dict[str, Any], Arrays]:
    """The header and the arrays. The table is kept in the form in which the policy holds it."""
    names = (field.name for field in dataclasses.fields(policy))
    values = {name: getattr(policy, "_stored" if name == "table" else name) for name in names}
    arrays = {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
    header = {name: value for name, value in values.items() if name not in arrays}
    return header, arrays


def stored_fields(policy_class: Any, header: dict[str, Any], arrays: Arrays) -> dict[str, Any]:
    """The arguments that make the policy whose `archive_parts` these are."""
    values: dict[str, Any] = {**header, **arrays}
    for name in ("agents", "action_counts", "fixed_seats", "labels"):
        if name in values:
            values[name] = _hashable(values[name])
    names = (field.name for field in dataclasses.fields(policy_class))
    return {name: values[name] for name in names if name in values or name not in LATER_FIELDS}


def _hashable(name: Any) -> Hashable:
    """JSON stores a tuple as a list."""
    return tuple(map(_hashable, name)) if isinstance(name, list) else name
