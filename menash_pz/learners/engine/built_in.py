"""A `CompiledLearner` that may use the engine's inner parts too."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

from menash_envs.checks import Floats
from menash_pz.learners.engine.compiled_learner import CompiledLearner
from menash_pz.learners.engine.hooks import HOOKS


@dataclass(eq=False)
class BuiltInLearner(CompiledLearner):
    """It can replace every hook, and not just the public three. And through `parts`, `t` can hold
    groups of arrays that several learners share, such as optimistic values or a counted model."""

    checks_indices: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        """Unlike a user's learner, it inherits `checks_indices`."""

    def hook_functions(self) -> dict[str, Callable[..., Any]]:
        found = {name: getattr(type(self), name, None) for name in HOOKS}
        return {name: function for name, function in found.items() if callable(function)}

    def check_functions(self) -> None:
        """It need not define `update`."""

    def returned_array(self) -> str:
        return "policy"

    def why_horizon(self) -> str | None:
        return "its method is for a fixed number of steps"

    def output_cells(self) -> Floats:
        return self.played_cells()
