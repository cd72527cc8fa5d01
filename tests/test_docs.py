"""The README and the manual: their examples, their links and their generated reference."""

import re
import runpy
import shlex

import pytest

from menash_envs import load_game
from tests.cli.running import ROOT, menash

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
PRINTED_RESULT = re.compile(r"(?m)^print\((.*)\)  # ([-(\[]*\d.*)")


def check_printed(expected, *values):
    """Three dots stand for further digits."""
    printed = " ".join(map(str, values))
    assert re.fullmatch(re.escape(expected).replace(r"\.\.\.", r"\d*"), printed)


def with_checks(code):
    return PRINTED_RESULT.sub(lambda line: f"check_printed({line[2]!r}, {line[1]})", code)


def test_a_wrong_printed_result_is_caught():
    exec(with_checks("print(2 / 3)  # 0.66..."))
    with pytest.raises(AssertionError):
        exec(with_checks("print(2 / 3)  # 0.67..."))


@pytest.mark.slow
@each_page
def test_examples_run_and_print_what_they_say(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"check_printed": check_printed}
    for language, code in re.findall(r"(?ms)^```(\w+)\n(.*?)^```", page.read_text("utf-8")):
        if language == "python":
            exec(with_checks(code), names)
        elif language == "csv":
            (tmp_path / "game.csv").write_text(code)
            assert load_game("game.csv").num_players == 2
        elif language == "toml":
            (tmp_path / "suite.toml").write_text(code)
        elif language == "sh":
            for line in re.findall(r"(?m)^menash (.*)", code):
                menash(tmp_path, *shlex.split(line, comments=True))


@each_page
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            words = [re.sub(r"[^\w -]", "", heading).lower() for heading in headings]
            assert anchor in [heading.replace(" ", "-") for heading in words]


def test_the_reference_is_up_to_date():
    for path, text in runpy.run_path(str(ROOT / "docs/write_reference.py"))["pages"]().items():
        assert path.read_text("utf-8") == text, "Run make docs."


def test_the_tutorial_shows_its_script():
    page = (ROOT / "docs/tutorials/own_environment.md").read_text("utf-8")
    shown = "".join(re.findall(r"(?ms)^```python\n(.*?)^```", page))
    script = (ROOT / "scripts/jamming.py").read_text("utf-8")
    code = re.sub(r"(?m)^# .*", "", script[script.index("import numpy") :])
    assert shown.split() == code.split()
