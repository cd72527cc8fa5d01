"""Turns a failure in a `CompiledLearner`'s code into a message that points into that code."""

import linecache
import re
import traceback
from collections.abc import Callable
from typing import Any

from menash_envs.checks import InputError
from menash_envs.users_code.references import reach
from menash_pz.learners.engine.checked_calls import CHECKED, INITIALISE, UPDATE
from menash_pz.learners.engine.rows import Transition
from menash_pz.learners.engine.tables_class import LearnersCode

_COLOURS = re.compile(r"\x1b\[[0-9;]*m")
_PLACE = re.compile(r'File "([^"]+)", line (\d+)')
_CAUSE = re.compile(
    r"(Unknown attribute|Untyped global|Cannot unify|Invalid use|No implementation|"
    r"Cannot|Unsupported|Use of unsupported|NameError|too many|not enough|missing).*"
)


def compiling_error(error: Exception, code: LearnersCode, fields: tuple[str, ...]) -> InputError:
    """numba's own message runs to pages, and names the user's line somewhere in the middle."""
    text = _COLOURS.sub("", str(error))
    files = {file.rpartition("/")[2] for file in _files_of(code)}
    places = [place for place in _PLACE.finditer(text) if place[1].rpartition("/")[2] in files]
    if not places:
        start = _start_of(code.functions["update"])
        return InputError(f"numba cannot compile the code at {start}: {_cause_in(text)}")
    causes = [cause[0] for cause in _CAUSE.finditer(text, 0, places[0].start())]
    cause = re.sub(r"Tables_\w+\(.*", "t", causes[-1] if causes else text.partition("\n")[0])
    advice = "Compiled code can use numbers, arrays, loops and most of NumPy."
    if cause.startswith("Unknown attribute") and cause.endswith(" t"):
        names = ", ".join(name for name in fields if name not in ("rows", "workings"))
        advice = f"t has {names}. Options are the numeric fields of a @dataclass."
    place = _line_at(places[0][1], int(places[0][2]))
    return InputError(f"numba cannot compile {place}: {cause[:300]}. {advice}")


def running_error(error: Exception, code: LearnersCode, tables: Any) -> InputError:
    """Makes the last call again in Python, on copies of the arrays, to learn its line."""
    kind, step, state, played, next_state = tables.workings.last_call.tolist()
    transition = Transition(step, state, played, tables.workings.last_rewards, next_state)
    function = code.functions[list(CHECKED)[kind]]
    arguments = {INITIALISE: [state], UPDATE: [transition]}.get(kind, [])
    copies = tables._make(part.copy() if hasattr(part, "copy") else part for part in tables)
    place = f"the function at {_start_of(function)}"
    cause = error
    try:
        function(copies, *arguments)
    except Exception as repeated:
        files = _files_of(code)
        frames = traceback.extract_tb(repeated.__traceback__)
        frame = [frame for frame in frames if frame.filename in files][-1]
        place = _line_at(frame.filename, frame.lineno or 0)
        cause = repeated
    given = f" It was given {arguments[0]}." if arguments else ""
    if next_state < 0 and kind == UPDATE and isinstance(cause, IndexError):
        given += " Check that next_state >= 0 before you index by it."
    return InputError(f"{type(cause).__name__} in {place}: {cause}.{given}")


def _cause_in(text: str) -> str:
    """For a failure that numba gives no place for."""
    assigned = re.search(r"setattr\((\w+), \(Tables_|lowering Tables_.*\.(\w+) = ", text)
    if assigned is None:
        return text
    return (
        f"it assigns to t.{assigned[1] or assigned[2]}, which cannot change. Keep such a number in "
        "an array that is declared once(), or work it out from steps_so_far(t)."
    )


def _files_of(code: LearnersCode) -> set[str]:
    functions: list[Any] = list(code.functions.values())
    functions += [found for found, _ in reach(functions, code.scope) if not isinstance(found, type)]
    return {function.__code__.co_filename for function in functions if code.scope.holds(function)}


def _start_of(function: Callable[..., Any]) -> str:
    return _line_at(function.__code__.co_filename, function.__code__.co_firstlineno)


def _line_at(file: str, number: int) -> str:
    source = linecache.getline(file, number).strip()
    return f"{file}, line {number}" + (f" ({source})" if source else "")
