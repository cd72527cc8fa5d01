"""Writes the reference pages in docs/generated, from the package's docstrings and its commands.

python docs/write_reference.py
"""

import functools
import inspect
import re
import textwrap
from pathlib import Path

import typer

import menash_envs
import menash_pz
from menash_pz.cli import app
from menash_pz.learners.optimistic.choices import CONSEQUENCES, DEFAULTS, Choices
from menash_pz.learners.registry import LEARNERS, learner_class

FOLDER = Path(__file__).parent / "generated"
NOTICE = "`python docs/write_reference.py` writes this page."
MODULES = {
    "Training, judging and playing": menash_pz,
    "Games": menash_envs,
    "One-step games": menash_pz.equilibrium,
    "Compiled learners": menash_pz.custom,
    "Benchmarks": menash_pz.benchmark,
}
# A user gets these from other functions, so their constructors are not public.
RETURNED = {
    *("Result", "CurvePoint", "Policy", "Solution", "Evaluation", "Explanation", "Listing"),
    "Decisions",
    *("ExploitabilityEstimate", "Match", "CrossPlay", "MarkovGame", "CompiledLearner"),
    *("Transition", "ArrayShape", "Setting", "Episode", "Results", "Run", "InputError"),
}
LISTS = ("Args:", "Attributes:")
TITLES = {"Args:": "Arguments:"}


def entries_in(text):
    """The (name, meaning) pairs of an indented list in a docstring."""
    for entry in re.split(r"\n(?=\S)", textwrap.dedent(text)):
        name, _, meaning = entry.partition(": ")
        yield name, " ".join(meaning.split())


def paragraphs_of(value):
    """A docstring in Google's style, as Markdown."""
    for section in re.split(r"\n\n(?=\S)", inspect.cleandoc(value.__doc__)):
        title, _, body = section.partition("\n")
        if title in LISTS:
            yield TITLES.get(title, title)
            yield "\n".join(f"- `{name}`: {meaning}" for name, meaning in entries_in(body))
        elif title == "Example:":
            yield f"```pycon\n{textwrap.dedent(body)}\n```"
        elif title in ("Returns:", "Raises:"):
            yield " ".join(section.split())
        else:
            yield section


def call_of(name, function):
    """Its signature, without annotations."""
    signature = inspect.signature(function)
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in signature.parameters.values()
        if parameter.name not in ("self", "cls")
    ]
    return name + str(inspect.Signature(parameters))


def members_of(kind):
    """The methods and properties that a class defines and documents, with how each is called."""
    for name, member in vars(kind).items():
        is_property = isinstance(member, property | functools.cached_property)
        function = getattr(member, "__func__", member)
        if name.startswith("_") or not (is_property or inspect.isfunction(function)):
            continue
        if function.__doc__ and ":meta private:" not in function.__doc__:
            yield name if is_property else call_of(name, function), function


def paragraphs_of_export(name, value):
    if not callable(value):
        return
    yield f"### {name}"
    if name not in RETURNED:
        yield f"`{call_of(name, value)}`"
    yield from paragraphs_of(value)
    if inspect.isclass(value):
        for call, member in members_of(value):
            yield f"#### `{name}.{call}`"
            yield from paragraphs_of(member)


def python_page():
    yield "# Python reference"
    yield (
        f"{NOTICE} Shapes use the letters of [the concepts](../background/concepts.md): H steps, "
        "S states, m players, and A actions."
    )
    for title, module in MODULES.items():
        exported = {name: getattr(module, name) for name in module.__all__}
        yield f"## {title}"
        yield f"`{module.__name__}` exports {', '.join(f'`{name}`' for name in exported)}."
        for name in sorted(exported, key=str.lower):
            yield from paragraphs_of_export(name, exported[name])


def row_of(parameter):
    names = [*parameter.opts, *parameter.secondary_opts]
    if parameter.param_type_name == "argument":
        names = [parameter.name.upper()]
    is_shown = parameter.default not in (None, False) or type(parameter.default) is int
    default = f"`{parameter.default}`" if is_shown and not parameter.required else ""
    return f"| {', '.join(f'`{name}`' for name in names)} | {default} | {parameter.help or ''} |"


def commands_page():
    yield "# Commands"
    yield f"{NOTICE} `menash COMMAND --help` prints the same."
    for name, command in typer.main.get_command(app).commands.items():
        yield f"## menash {name}"
        yield command.help
        rows = ["| Argument | Default | Meaning |", "|---|---|---|", *map(row_of, command.params)]
        yield "\n".join(rows)


def meanings_of_options(learner):
    """An option is explained under "Attributes" in the docstring of the class that declares it."""
    meanings = {}
    for base in reversed(learner.__mro__):
        attributes = inspect.cleandoc(base.__doc__ or "").partition("Attributes:\n")[2]
        for names, meaning in entries_in(attributes.partition("\n\n")[0]):
            meanings |= dict.fromkeys(names.split(", "), meaning)
    return meanings


def options_tables():
    yield "## How options act on each other"
    yield "An option of ME-Nash-QL that is `None` takes its preset's default."
    rows = [["Preset", *(f"`{name}`" for name in Choices._fields)]]
    for preset, choices in DEFAULTS.items():
        rows.append([f"`{preset}`" if preset else "A baseline", *(f"`{c!r}`" for c in choices)])
    yield table_of(rows)
    yield (
        "These rules come before the defaults, from the top down. An option that you leave out "
        "takes the first value that a rule gives it. If you give a value that a rule does not "
        "list, it is refused. `run.learner.options()` reports what was really used."
    )
    rows = [["If", "Then", "Because"]]
    for when, then, why, may_be_overruled in CONSEQUENCES:
        unless = ", unless you say otherwise" if may_be_overruled else ""
        rows.append([in_words(when), in_words(then) + unless, why])
    yield table_of(rows)


def in_words(values_by_option):
    clauses = []
    for name, values in values_by_option.items():
        shown = " or ".join("none" if value is None else f"`{value!r}`" for value in values)
        clauses.append(f"the game is {values[0]}" if name == "game" else f"`{name}` is {shown}")
    return ", and ".join(clauses)


def table_of(rows):
    lines = ["| " + " | ".join(row) + " |" for row in rows]
    return "\n".join([lines[0], "|---" * len(rows[0]) + "|", *lines[1:]])


def learners_page():
    yield "# Learners and their options"
    yield (
        f"{NOTICE} Give options as keywords of `SelfPlay`, or on the command line as in "
        "`--learner 'minimax-q(epsilon=0.2)'`."
    )
    yield from options_tables()
    for name in LEARNERS:
        kind = learner_class(name)
        learner = kind()
        meanings = meanings_of_options(kind)
        yield f"## {name}"
        yield inspect.getdoc(kind).partition("\n\n")[0]
        yield "\n".join(
            f"- `{option}={default!r}`: {meanings[option]}"
            for option, default in learner.options().items()
        )


def pages():
    written = {"api": python_page(), "commands": commands_page(), "learners": learners_page()}
    return {
        FOLDER / f"{name}.md": "\n\n".join(filter(None, paragraphs)) + "\n"
        for name, paragraphs in written.items()
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
