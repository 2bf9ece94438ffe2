"""The code and the command lines in the README and the docs."""

import re
import shlex
import textwrap
from collections.abc import Iterator
from pathlib import Path

import matplotlib
import pytest
from matplotlib import pyplot

from pypsa_ffr.cli.parser import parse

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
_FENCE = re.compile(r"^( *)```(\w*).*\n((?:.*\n)*?)\1```", re.MULTILINE)


def blocks(page: Path, *languages: str) -> Iterator[tuple[int, str]]:
    """Each fenced block, after the number of lines above it."""
    text = page.read_text("utf-8")
    for match in _FENCE.finditer(text):
        if match[2] in languages:
            yield text.count("\n", 0, match.start(3)), textwrap.dedent(match[3])


def command_lines(page: Path) -> Iterator[str]:
    for _, block in blocks(page, "sh", "bash", "shell", "console", ""):
        start = r"(?:^|&&|;|\$ ) *(?:\S*/)?pypsa-ffr( [^\n&;|>]*|$)"
        yield from re.findall(start, block.replace("\\\n", " "), re.MULTILINE)


COMMANDS = {f"{page.name}:{line}": line for page in PAGES for line in command_lines(page)}
WITH_PYTHON = {page.name: page for page in PAGES[1:] if any(blocks(page, "python"))}


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs the Python of a page from top to bottom, and gives its names."""

    def names(page):
        namespace = {"__name__": "__main__"}
        for above, code in blocks(page, "python"):
            exec(compile("\n" * above + code, str(page), "exec"), namespace)
        return namespace

    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    yield names
    pyplot.close("all")


@pytest.mark.slow
@pytest.mark.parametrize("page", WITH_PYTHON.values(), ids=list(WITH_PYTHON))
def test_python_runs_from_top_to_bottom(page, run):
    assert run(page).keys() > {"__name__", "__builtins__"}


def test_the_readme_shows_the_value_that_its_example_prints(run):
    def value(text):
        return float(re.findall(r"That is £([\d,]+) per MW and year", text)[0].replace(",", ""))

    ((_, shown),) = blocks(PAGES[0], "text")
    # Another version of a library may draw other days.
    assert value(run(PAGES[0])["study"].answer) == pytest.approx(value(shown), rel=0.12)


@pytest.mark.parametrize("line", COMMANDS.values(), ids=list(COMMANDS))
def test_command_line_parses(line):
    try:
        assert parse(shlex.split(line, comments=True)).command
    except SystemExit as stop:
        assert stop.code == 0  # --help and --version


def test_every_command_is_shown():
    shown = {line.split()[0] for line in COMMANDS.values()}
    assert shown >= {"run", "verify", "simulate", "sweep", "compare"}


@pytest.mark.parametrize("command", ["run", "verify", "simulate", "sweep", "compare"])
def test_every_option_is_documented(command, capsys):
    with pytest.raises(SystemExit):
        parse([command, "--help"])
    options = set(re.findall(r"^  (?:-\w.*?, )?(--[\w-]+)", capsys.readouterr().out, re.MULTILINE))
    page = (ROOT / "docs" / "command-line.md").read_text("utf-8")
    assert options and options <= set(re.findall(r"--[\w-]+", page))
