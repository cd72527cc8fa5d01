"""The studies print Markdown tables, for the docs."""

import contextlib
import io
from pathlib import Path

GENERATED = Path(__file__).parents[2] / "docs/generated"


@contextlib.contextmanager
def generated_page(name):
    """What is printed within it becomes a page of the manual's appendix."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        yield
    (GENERATED / f"{name}.md").write_text(printed.getvalue(), "utf-8")


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells):
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def digits(value, count=2):
    return f"{float(f'{value:.{count}g}'):,.10g}"


def percent(share):
    return f"{digits(round(100 * share, 4))}%"
