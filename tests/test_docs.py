"""The manual's commands and code run, its links lead somewhere, and its reference is current.

A page's `sh` and `python` blocks run in order, in one empty folder. A block with a title is first
saved under that name. Other blocks, such as `bash` and `text`, are only shown.
"""

import os
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import typer

from placement.planning import problem
from scenarios.cli import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page):
    fence = r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```'
    return re.findall(fence, page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def run_line(line, fusewatch):
    """Plain commands run in this process, which spares each the time to start."""
    if line.startswith("fusewatch ") and not re.search(r"[<>|&;$*]", line):
        outcome = fusewatch(*shlex.split(line, comments=True)[1:])
        assert outcome.status == 0, (line, outcome)
    else:
        subprocess.run(["bash", "-e", "-c", line], check=True)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if any(kind in ("sh", "python") for kind, _, _ in blocks(page))],
    ids=lambda page: page.name,
)
def test_the_examples_of_a_page_run(page, fusewatch, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    # Whether a command runs does not depend on how long the search goes on.
    less = {spots: work / 10 for spots, work in problem._WORK_BY_SPOTS.items()}
    monkeypatch.setattr(problem, "_WORK_BY_SPOTS", less)
    names = {"__name__": "manual"}
    for kind, title, text in blocks(page):
        if title:
            Path(title).write_text(text, encoding="utf-8")
        elif kind == "python":
            exec(compile(text, str(page), "exec"), names)
        elif kind == "sh":
            for line in text.replace("\\\n", "").splitlines():
                run_line(line, fusewatch)


def test_links_lead_somewhere_and_the_readme_lists_every_page():
    targets = {
        page: {
            (page.parent / link).resolve()
            for link in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
        }
        for page in PAGES
    }
    assert [path for paths in targets.values() for path in paths if not path.exists()] == []
    assert set(PAGES[1:]) - targets[PAGES[0]] == set()


def test_links_to_sections_name_a_heading():
    for page in PAGES:
        links = re.findall(r"\]\((?!https?:)([^)#]*)#([^)]+)", page.read_text(encoding="utf-8"))
        for name, section in links:
            text = (page.parent / name if name else page).read_text(encoding="utf-8").lower()
            headings = re.findall(r"^#+ (.+)", text, re.MULTILINE)
            slugs = {re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings}
            assert section in slugs, (page.name, name)


def test_the_generated_reference_is_current():
    for path, text in runpy.run_path(str(ROOT / "docs/generate.py"))["pages"]().items():
        assert path.read_text(encoding="utf-8") == text, "run python docs/generate.py"


def commands(group, path="fusewatch"):
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, f"{path} {name}")
        else:
            yield f"{path} {name}", command


def test_every_command_has_a_table_that_explains_each_of_its_flags():
    page = (ROOT / "docs/reference/commands.md").read_text(encoding="utf-8")
    sections = dict(re.findall(r"^## `(.+?)`\n(.*?)(?=^## |\Z)", page, re.MULTILINE | re.DOTALL))
    assert not re.search(r"\|---\|\n(?!\|)", page), "a table has no rows"
    found = dict(commands(typer.main.get_command(app)))
    assert "fusewatch study paper" in found
    for name, command in found.items():
        rows = re.findall(r"^\| `([^` ]+)[^`]*` \| \w.* \|$", sections[name], re.MULTILINE)
        flags = {flag for option in command.params for flag in option.opts if flag[0] == "-"}
        assert len(rows) == len(command.params) > 0, name
        assert flags <= set(rows), name


def test_the_tracks_of_the_guide_follow_the_vehicles(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    page = blocks(ROOT / "docs/guides/tracking.md")
    names = {}
    exec("\n".join(text for kind, _, text in page if kind == "python"), names)
    assert [capsys.readouterr().out] == [text for kind, _, text in page if kind == "text"]
    assert Path("tracks.png").stat().st_size

    tracks = sorted(names["tracks"], key=lambda track: track[0].timestamp)
    for track, (_, times, way) in zip(tracks, names["routes"], strict=True):
        at = {(state.timestamp - names["START"]).seconds: state.state_vector for state in track}
        seconds = np.arange(times[0] + 1, times[-1] + 1)
        found = np.hstack([at[second] for second in seconds])[[0, 2]]
        truth = [np.interp(seconds, times, axis) for axis in way.T]
        assert np.hypot(*(found - truth)).max() < 2

    given = [(when - names["START"]).seconds for when, scan in names["scans"] for _ in scan]
    assert sum(not 10 <= second <= 70 for second in given) >= 5  # with no vehicle anywhere
