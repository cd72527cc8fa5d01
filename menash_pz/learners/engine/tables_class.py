"""Makes a learner's functions callable from the compiled episode loops.

Each learner gets a class of named tuple for its tables, and its functions become the hooks for that
class. numba compiles and caches the loops by that class's name. The name holds a digest of the
functions and of all that they read, so any change makes a new class, for which nothing is cached.
"""

import collections
import sys
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from menash_envs.users_code.origins import Scope
from menash_pz.compiled.copies import Copier
from menash_pz.compiled.digests import Description
from menash_pz.learners.engine import hooks
from menash_pz.learners.engine.checked_calls import CHECKED
from menash_pz.learners.engine.seeded_calls import seeded


class LearnersCode(NamedTuple):
    functions: dict[str, Callable[..., Any]]  # by the name of the hook that each replaces
    scope: Scope
    learns_each_step: bool
    checks_indices: bool
    guards: Mapping[str, Any]  # for some hooks: what wraps a user's function, to check its answers


def tables_class(code: LearnersCode, fields: list[str]) -> Any:
    described = code.functions, code.learns_each_step, code.checks_indices, fields
    description = Description(described, code.scope)
    digest = description.digest
    name = f"Tables_{digest}"
    this_module = sys.modules[__name__]
    if not hasattr(this_module, name):
        kind = collections.namedtuple(name, fields, module=__name__)  # type: ignore[misc]
        copier = Copier(code.scope, digest, code.checks_indices or bool(code.guards))
        _register(kind, code, copier, description.may_draw)
        setattr(this_module, name, kind)  # numba's cache finds a class by its name
    return getattr(this_module, name)


def _register(kind: type, code: LearnersCode, copier: Copier, may_draw: bool) -> None:
    for name, function in code.functions.items():
        is_checked = code.checks_indices and name in CHECKED
        if is_checked or code.scope.holds(function):
            function = copier.callable(function)
            if may_draw:
                function = seeded(function)
            if name in code.guards:
                function = code.guards[name](function)
        if is_checked:
            function = CHECKED[name](function)
        hooks.HOOKS[name].register(kind, function)
    if code.learns_each_step:
        hooks.after_step.register(kind, hooks.learn_last_step)
        hooks.learn_episode.register(kind, hooks.learn_last_step)
