"""Checks that a checkpoint is resumed with the environment and the learner that made it."""

import inspect
import json
import warnings
from typing import Any

import numpy as np

from menash_envs.checks import InputError
from menash_envs.foreign.adapter import Adapter
from menash_envs.storage import PathLike, plain_json
from menash_pz.learners.me_nash.learner import MENashQL
from menash_pz.learners.protocol import Learner
from menash_pz.learners.registry import LEARNERS, learner_name, make_learner
from menash_pz.self_play.checkpoints.format import Checkpoint
from menash_pz.self_play.unmodelled.witness import is_same_environment

LENGTH = "steps in an episode"
# These are None in a new learner, until it knows its game.
_SETTLED_LATER = ("equilibrium", "exploration", "own_bounds")


def describe_environment(adapter: Adapter) -> dict[str, Any]:
    """What must match on loading. Without a model, only an environment's outside can be seen."""
    description = {
        "agents": [str(agent) for agent in adapter.agents],
        "actions": list(adapter.action_counts),
        "wrapped": not adapter.is_plain,
        "fixed seats": list(adapter.fixed_seats) or None,
        LENGTH: adapter.declared_length(),
    }
    if adapter.game is not None:
        return {"rules": adapter.game.fingerprint, **description}
    shapes = [str(adapter.observation_space(agent).shape) for agent in adapter.agents]
    return {"name": adapter.name, "observations": shapes, **description}


def check_environment(path: PathLike, checkpoint: Checkpoint, adapter: Adapter) -> None:
    if (checkpoint.state_source == "state_fn") != (adapter.state_source == "state_fn"):
        advice = "none; drop state_fn" if adapter.state_source else "a state_fn; pass the same one"
        raise InputError(f"States must be read as in training. {path} used {advice}.")
    # Earlier releases did not store the length, but a horizon that was the environment's tells it.
    is_declared = not checkpoint.findings["may_cut"]
    length = checkpoint.run_options["horizon"] if is_declared else adapter.declared_length()
    stored = {LENGTH: length} | checkpoint.environment
    for aspect, ours in describe_environment(adapter).items():
        theirs = stored.get(aspect)
        if theirs != ours:
            raise InputError(
                f"{path} is a checkpoint of another game ({aspect}: {theirs} there, {ours} here). "
                "Load it with the environment, options and opponents that it was trained on."
            )


def check_witness(
    path: PathLike, witness: dict[str, Any] | None, adapter: Adapter, learner: Learner
) -> bool:
    """Returns whether the environment has played as it did when the run began."""
    is_same = is_same_environment(adapter, witness)
    if is_same is False:
        fault = f"This environment plays or pays otherwise than the one that {path} was trained on."
        if learner.certified:
            raise InputError(
                f"{fault} The certificate would not hold. Load it with that environment, or start "
                "a new run."
            )
        warnings.warn(f"{fault} What was learned there may be wrong here.", stacklevel=4)
    return bool(is_same)


def learner_for(path: PathLike, checkpoint: Checkpoint, given: Learner | None) -> Learner:
    name = checkpoint.learner
    options = checkpoint.learner_options
    may_change_kind = "zero_sum" in checkpoint.findings["found"]
    if may_change_kind:
        options = checkpoint.findings["learner_options"]
    if given is None and name in LEARNERS:
        return MENashQL(**options) if may_change_kind else make_learner(name, options)
    if given is None or not _is_named(given, name):
        raise InputError(f"{path} was trained by {name}; pass a new one as learner.")
    _check_options(path, options, given)
    return given


def _is_named(learner: Learner, name: str) -> bool:
    if type(learner) is MENashQL:
        return name in ("me-nash-ql", "multi-me-nash-ql")
    return learner_name(learner).split(":")[-1] == name.split(":")[-1]


def _check_options(path: PathLike, saved: dict[str, Any], learner: Learner) -> None:
    """An option that differs from its default was changed on purpose, so it is only pointed out."""
    parameters = inspect.signature(type(learner)).parameters
    options = json.loads(json.dumps(learner.options(), default=plain_json))
    for name, ours in options.items():
        theirs = saved.get(name, ours)
        if ours is None and name in _SETTLED_LATER:
            setattr(learner, name, theirs)
        elif ours != theirs:
            fault = f"{path} was trained with {name}={theirs!r}, but this learner has {ours!r}."
            if name in parameters and np.array_equal(parameters[name].default, ours):
                raise InputError(f"{fault} Make it with the saved value.")
            warnings.warn(f"{fault} Training goes on with that.", stacklevel=5)
