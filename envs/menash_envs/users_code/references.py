"""The variables that a function or a class refers to, and all the code that those lead to."""

import dis
import functools
import types
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from menash_envs.users_code.origins import Origin, Scope, origin_of

Code = type | types.FunctionType
MISSING = object()

# What Python keeps in a class about the class, and which says nothing of what it does.
_BOOKKEEPING = (
    *("__dict__", "__weakref__", "__slotnames__", "__firstlineno__", "__static_attributes__"),
    *("__annotat", "__classdict", "__dataclass", "_abc_impl"),
)
_WRAPPERS = (staticmethod, classmethod, property, functools.cached_property)


class Reference(NamedTuple):
    """A variable: an entry of a namespace, or an attribute of a class, a cell or a function."""

    label: str
    holder: Any
    name: str
    module: types.ModuleType | None = None  # if it is reached as an attribute of one

    @property
    def value(self) -> Any:
        """`MISSING` if it is not set."""
        if type(self.holder) is dict:
            return self.holder.get(self.name, MISSING)
        if isinstance(self.holder, type):
            return vars(self.holder).get(self.name, MISSING)
        try:
            return getattr(self.holder, self.name)
        except ValueError:  # an empty cell
            return MISSING


def references_of(code: Code) -> list[Reference]:
    """A class's attributes. Or a function's closure, defaults and globals, and whatever it names
    in the modules among those, as in `package.module.helper`."""
    if isinstance(code, type):
        names = (name for name in vars(code) if not name.startswith(_BOOKKEEPING))
        return [Reference(f"{code.__qualname__}.{name}", code, name) for name in names]

    steps = named_steps(code.__code__)
    found = enclosed_by(code)
    for name in dict.fromkeys(step.argval for step in steps if step.opname.endswith("_GLOBAL")):
        if name in code.__globals__:
            found.append(Reference(f"{code.__module__}.{name}", code.__globals__, name))
    attributes = dict.fromkeys(step.argval for step in steps)
    opened = set()
    for reference in found:  # which grows
        module = reference.value
        if not isinstance(module, types.ModuleType) or module in opened:
            continue
        opened.add(module)
        if origin_of(vars(module)) is not Origin.FOUNDATION:
            for name in filter(vars(module).__contains__, attributes):
                found.append(Reference(f"{module.__name__}.{name}", vars(module), name, module))
    return found


def enclosed_by(function: types.FunctionType) -> list[Reference]:
    """Its closure and its default arguments."""
    found = []
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or ()):
        if name != "__class__":
            found.append(Reference(f"{function.__qualname__}.{name}", cell, "cell_contents"))
    for name in ("__defaults__", "__kwdefaults__"):
        if getattr(function, name):
            label = "default arguments" if name == "__defaults__" else "keyword defaults"
            found.append(Reference(f"{function.__qualname__}.{label}", function, name))
    return found


def reach(
    roots: Iterable[Code],
    scope: Scope,
    is_wanted: Callable[[Reference], bool] = lambda reference: True,
) -> Iterator[tuple[Code, list[Reference]]]:
    """The roots in the scope, and all in it that they lead to, each with its wanted references."""
    waiting = list(roots)
    done = set()
    for code in waiting:  # which grows
        if code in done or not scope.holds(code):
            continue
        done.add(code)
        references = list(filter(is_wanted, references_of(code)))
        yield code, references
        waiting += code.__bases__ if isinstance(code, type) else ()
        for reference in references:
            waiting += code_in(reference.value)


def code_in(value: Any) -> list[Code]:
    """A class or a function, or the functions that a decorator has wrapped. Else nothing."""
    if isinstance(value, type):
        return [value]
    is_wrapper = isinstance(value, _WRAPPERS) or hasattr(type(value), "cache_info")
    if not (is_wrapper or isinstance(value, types.FunctionType)):
        return []
    inner = [getattr(value, name, None) for name in ("fget", "fset", "func", "__wrapped__")]
    return [function for function in (value, *inner) if isinstance(function, types.FunctionType)]


@functools.lru_cache(maxsize=1024)
def named_steps(code: types.CodeType) -> list[dis.Instruction]:
    """The instructions that use a name, with those of the functions and comprehensions inside."""
    steps = [step for step in dis.get_instructions(code) if step.opcode in dis.hasname]
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            steps += named_steps(constant)
    return steps
