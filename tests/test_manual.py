"""Run the examples and the manual's snippets."""

import inspect
import re
import runpy
import shlex
from pathlib import Path

import pytest

import tsem
from tsem._cli.commands import tsem as commands

# Real data brings notes, which the manual's reader sees and which stop nothing.
pytestmark = pytest.mark.filterwarnings("ignore::tsem.DataWarning")

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_example_runs(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script))
    printed = capsys.readouterr().out
    assert re.search(r"\d", printed)
    assert "nan" not in printed


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda path: path.name
)
def test_python_snippets_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for snippet in blocks(page, "python"):
        exec(snippet, names)
    assert names["tsem"] is tsem


def test_command_snippets_run(run):
    tsem.datasets.weather()["2013-01-01":"2013-01-20"].to_csv("station.csv")
    lines = "".join(blocks(ROOT / "docs/command-line.md", "sh")).splitlines()
    assert lines
    for line in lines:
        assert run("", *shlex.split(line)[1:]).status == 0, line


def test_the_reference_names_everything_public():
    reference, command_line = (
        (ROOT / "docs" / name).read_text("utf-8") for name in ("reference.md", "command-line.md")
    )
    names = [*tsem.__all__, *tsem.plot.__all__, *inspect.signature(tsem.Imputer).parameters]
    assert [name for name in names if not re.search(rf"[`.]{name}\b", reference)] == []
    flags = [
        [*each.opts, *each.secondary_opts]
        for command in commands.commands.values()
        for each in command.params
    ]
    assert [
        each
        for each in flags
        if each[0].startswith("-") and not any(f"`{flag}" in command_line for flag in each)
    ] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", own).lower().replace(" ", "-") for own in headings
            ]
