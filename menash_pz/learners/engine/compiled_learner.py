"""`CompiledLearner`: the base class of a learner that is written as a few plain functions."""

import dataclasses
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from numbers import Real
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numba.core.errors import NumbaError

from menash_envs.checks import Floats, InputError, Ints, one_of
from menash_envs.model.cells import cell_counts, legal_counts, offsets_of
from menash_envs.storage import Arrays
from menash_envs.users_code.origins import Scope
from menash_pz.equilibrium.choice import KINDS, make_solver
from menash_pz.equilibrium.simplex import Simplex, new_simplex
from menash_pz.equilibrium.solver import solve_stage_game
from menash_pz.equilibrium.stage import Stage
from menash_pz.learners.engine.array_shapes import ArrayShape
from menash_pz.learners.engine.checked_calls import CHECKED, POLICY_TOLERANCE
from menash_pz.learners.engine.idle_functions import check_parameters, idle_functions
from menash_pz.learners.engine.layout import Layout
from menash_pz.learners.engine.rows import Rows, Transition
from menash_pz.learners.engine.store import ACTIONS, CELLS, Store
from menash_pz.learners.engine.tables_class import LearnersCode, tables_class
from menash_pz.learners.engine.tabular import TabularLearner
from menash_pz.learners.engine.toolkit import Workings
from menash_pz.learners.engine.users_errors import compiling_error, running_error
from menash_pz.learners.protocol import Setting

_GIVEN = ("rows", "workings", "policy", "players", "discount")


class CompiledLearner(TabularLearner):
    """A learner whose code is compiled. Subclass it as a `@dataclass`, whose fields are options.

    Its functions get the learner's tables, `t`, in place of `self`. `t` holds each array of
    `arrays`, each numeric option, each of `constants`, and also `players`, `discount` and `policy`.
    `t.policy` is what is played. It starts uniform, and the learner writes to it.

    Attributes:
        arrays: the learner's arrays by name, from `per_state` and its like.
        returns: the name of the array that holds the policy to be judged by. By default that is
            `t.policy`. A state whose entries are all 0 counts as uniform.
        solver: what `solve_stage` finds: "minimax", "nash", "cce" or "ce". Or "maximin", for the
            function of that name.
        select: which CCE or CE it finds: "welfare", "fair", or by default the first.
        zero_sum_only: whether other games are refused.
        plays_independently: whether `t.policy` is `per_action`, and each player draws by itself.
            By default it is `per_joint_action`.
        learns_each_step: whether `update` is called after each step. By default it is called after
            the episode, for its steps from last to first.
        checks_indices: whether a bad index or policy is an error. Without that, the learner is
            somewhat faster, cannot make new arrays, and can corrupt memory. It is not inherited.

    Example:
        >>> from dataclasses import dataclass
        >>> from menash_pz import SelfPlay
        >>> from menash_pz.custom import per_joint_action, solve_stage
        >>> from menash_envs import make_game
        >>> @dataclass(eq=False)
        ... class OneStep(CompiledLearner):
        ...     arrays = {"q": per_joint_action(1), "greedy": per_joint_action()}
        ...     solver = "minimax"
        ...     returns = "greedy"
        ...
        ...     def update(t, transition):
        ...         t.q[transition.played, 0] = transition.rewards[0]
        ...         solve_stage(t, transition.state, t.q, t.greedy)
        >>> SelfPlay(make_game("matrix"), OneStep(), seed=0).train(100).gap < 1e-9
        True
    """

    arrays: Mapping[str, ArrayShape] = {}
    returns: str | None = None
    solver: str | None = None
    select: str | None = None
    checks_indices: ClassVar[bool] = True
    choices_made: ClassVar[tuple[str, ...]] = ("share_steps",)  # options that `t` need not hold
    guards: ClassVar[Mapping[str, Any]] = {}  # see `LearnersCode`

    def __init_subclass__(cls) -> None:
        cls.checks_indices = vars(cls).get("checks_indices", True)

    @staticmethod
    def initialise(t: Any, state: int) -> None:
        """Give a new state its first values, where they are not 0.

        Args:
            t: the learner's tables.
            state: the state's index.
        """

    @staticmethod
    def update(t: Any, transition: Transition) -> None:
        """Learn from one step. A subclass must define it.

        If the game's rules do not depend on the step, it is also called for every other step at
        which that state has been met. The option `share_steps=False` turns that off.

        Args:
            t: the learner's tables.
            transition: the step, the state, what was played, the rewards and the next state.
        """

    @staticmethod
    def after_episode(t: Any) -> None:
        """Called once an episode has been learned from.

        Args:
            t: the learner's tables.
        """

    def constants(self) -> dict[str, Any]:
        """Work out in Python what the compiled code should find in `t`, such as a first value.

        Returns:
            Numbers and arrays by name. They may depend on the options and on `self.setting`, and
            are not saved in a checkpoint.
        """
        return {}

    def returned_array(self) -> str:
        """Override it if an option chooses the policy to be judged by.

        Returns:
            The name of that policy's array.
        """
        return self.returns or "policy"

    def hook_functions(self) -> dict[str, Callable[..., Any]]:
        """The learner's functions, by the name of the hook that each replaces.

        :meta private:
        """
        return {name: getattr(type(self), name) for name in CHECKED}

    def parts(self, store: Store, rows: Rows) -> dict[str, Any]:
        """More for `t` to hold, by name. It is asked for again whenever the tables grow.

        :meta private:
        """
        return {}

    def why_unshared(self) -> str | None:
        if self.learns_each_step:
            return "it learns from each step as it is played"
        return super().why_unshared()

    def start(self, setting: Setting) -> None:
        self.setting = setting
        self._check_declarations()
        self._progress = np.zeros(2, np.int64)
        self._seeded_at = np.full(1, -1, np.int64)
        self._values = self._numeric_options() | self.constants()
        for name, value in self._values.items():
            if np.asarray(value).dtype.kind not in "biuf":
                raise InputError(f"The constant {name!r} must be a number or an array of numbers.")
        self._code = LearnersCode(
            functions=self.hook_functions(),
            scope=Scope.around([type(self)]),
            learns_each_step=self.learns_each_step,
            checks_indices=self.checks_indices,
            guards=self.guards,
        )
        self._tables_class: Any = None
        super().start(setting)

    def allocate(self, store: Store, rows: Rows) -> Any:
        players = self.setting.num_players
        columns = 1 if self.solver == "minimax" else players
        workings = Workings(
            progress=self._progress,
            solver=self._solver(),
            columns=columns,
            last_call=np.zeros(5, np.int64),
            last_rewards=np.zeros(players),
            seed=self.setting.seed,
            seeded_at=self._seeded_at,
        )
        arrays = [shape.allocate(store, name, players) for name, shape in self.arrays.items()]
        given = rows, workings, rows.policy, players, float(self.setting.discount)
        parts = self.parts(store, rows)
        if self._tables_class is None:
            fields = [*_GIVEN, *map(_as_attribute, self.arrays), *parts, *self._values]
            _check_fields(fields)
            self._tables_class = tables_class(self._code, fields)
        return self._tables_class(*given, *arrays, *parts.values(), *self._values.values())

    def resume(self, layout: Layout, learned_arrays: Arrays, progress: Ints) -> None:
        if learned_arrays.keys() != self.learned_arrays().keys() and self.checks_indices:
            raise InputError(
                f"The checkpoint has the arrays {sorted(learned_arrays)}, and the learner declares "
                f"{sorted(self.learned_arrays())}. Resume with the learner that it was made by."
            )
        super().resume(layout, learned_arrays, progress)
        self._progress[:] = progress

    def output_cells(self) -> Floats:
        name = self.returned_array()
        is_per_action = self.store.pool(name) == ACTIONS
        *_, legal = self.layout().listing()
        sizes = legal_counts(legal).ravel() if is_per_action else cell_counts(legal)
        policy = self.learned_arrays()[name].astype(np.float64)
        totals = np.add.reduceat(policy, offsets_of(sizes)[:-1])
        is_blank = np.repeat(totals == 0, sizes)
        if (policy < 0).any() or not (np.abs(totals[totals != 0] - 1) <= POLICY_TOLERANCE).all():
            raise InputError(
                f"{type(self).__name__} returns t.{name}, which must hold probabilities that sum "
                "to 1 in each state."
            )
        policy[is_blank] = np.repeat(1 / sizes, sizes)[is_blank]
        return self.independent_play(policy) if is_per_action else policy

    @contextmanager
    def explaining_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (NumbaError, NotImplementedError) as error:  # numba raises both when it compiles
            raise compiling_error(error, self._code, self._tables_class._fields) from None
        except (IndexError, ValueError) as error:
            if not self.checks_indices or not _arose_in_compiled_code(error):
                raise
            raise running_error(error, self._code, self.tables) from None

    def check_functions(self) -> None:
        """Refuse functions that are missing, misspelt or of the wrong form.

        :meta private:
        """
        name = type(self).__name__
        if type(self).update is CompiledLearner.update:
            raise InputError(f"{name} is incomplete; define update(t, transition).")
        for function in CHECKED:
            check_parameters(type(self), CompiledLearner, function)
        if hasattr(self, "initialize") and type(self).initialise is CompiledLearner.initialise:
            raise InputError(f"{name}.initialize would never be called; spell it initialise.")
        for function in idle_functions(type(self), CompiledLearner, list(CHECKED)):
            warnings.warn(
                f"{name}.{function} is never called by training, which calls only initialise, "
                "update and after_episode. If it is a helper, move it out of the class.",
                stacklevel=2,
            )

    def _check_declarations(self) -> None:
        name = type(self).__name__
        self.check_functions()
        if not all(isinstance(shape, ArrayShape) for shape in self.arrays.values()):
            raise InputError(f"Each of {name}'s arrays must be a call, such as per_state().")
        returned = self.arrays.get(one_of("array", self.returned_array(), ["policy", *self.arrays]))
        if returned is not None and (returned.pool not in (CELLS, ACTIONS) or returned.shape):
            raise InputError(f"What {name} returns must be per_joint_action() or per_action().")
        if self.solver is not None:
            one_of("solver", self.solver, (*KINDS, "maximin"))
        if self.solver == "minimax" and not self.setting.zero_sum:
            raise InputError(
                f"{name}'s solver is 'minimax', which is for two-player zero-sum games. Use "
                "'nash', 'cce' or 'ce'; or, if the game is zero-sum, set zero_sum_only = True."
            )

    def _numeric_options(self) -> dict[str, Any]:
        """An option whose default is a float stays one, so that 1 does not compile anew."""
        options: dict[str, Any] = {}
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if isinstance(field.default, float) and not isinstance(value, Real):
                raise InputError(f"{field.name} must be a number, not {value!r}.")
            if isinstance(field.default, float):
                options[field.name] = float(value)
            elif isinstance(value, Real | np.ndarray) and field.name not in self.choices_made:
                options[field.name] = value
        return options

    def _solver(self) -> Any:
        counts, cells = self.largest_stage
        if self.solver is None:
            return _NoSolver(np.zeros(0))
        if self.solver == "maximin":
            return _MaximinSolver(np.zeros(0), new_simplex(max(counts), cells))
        return make_solver(self.solver, self.largest_stage, self.select)


class _NoSolver(NamedTuple):
    strategies: Floats


class _MaximinSolver(NamedTuple):
    strategies: Floats
    simplex: Simplex


@solve_stage_game.register(_NoSolver)
@solve_stage_game.register(_MaximinSolver)
def _refuse_to_solve(solver: Any, stage: Stage) -> None:
    raise ValueError("solve_stage needs the learner's solver to be minimax, nash, cce or ce")


def _check_fields(fields: list[str]) -> None:
    for name in fields:
        if fields.count(name) > 1 or not name.isidentifier() or name.startswith("_"):
            raise InputError(f"t cannot hold {name!r}, or holds it twice; choose another name.")


def _as_attribute(name: str) -> str:
    return name.replace(".", "_")


def _arose_in_compiled_code(error: Exception) -> bool:
    """Then the last frame of Python is the engine's call. Otherwise it is the environment's."""
    frames = (frame for frame, _ in traceback.walk_tb(error.__traceback__))
    modules = [frame.f_globals["__name__"] for frame in frames if "__name__" in frame.f_globals]
    return modules[-1] in (TabularLearner.__module__, "menash_pz.self_play.sources.simulator")
