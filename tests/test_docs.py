"""Runs the examples in the README and the manual, and follows their links.

A page's `python` and `sh` blocks run in order, in one scratch folder that holds a copy of data/, and its Python blocks
share their names. A block below a line such as `<!-- not run: installs -->` is skipped.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from ctmn_phylo.cli.main import run

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)

BLOCK = re.compile(
    r"(?P<skip>^<!-- not run: .*-->\n+)?^(?P<indent> *)```(?P<language>\w*)\n(?P<code>(?s:.*?))^ *```$", re.MULTILINE
)
LINK = re.compile(r"\]\(([^)\s]+)|\b(?:src|href)=\"([^\"]+)\"")
SHELL_SYNTAX = re.compile(r"[|&;<>$`*?{}~]")
SHELL_STATE = re.compile(r"^\s*(?:(?:cd|export|source|for|while|if)\s|\w+=)|<<", re.MULTILINE)


def run_examples(text, name):
    names = {"__name__": "__main__"}
    for block in BLOCK.finditer(text):
        code = re.sub(rf"(?m)^{block['indent']}", "", block["code"])
        if block["language"] == "python" and not block["skip"]:
            # Blank lines in front make a traceback point at the page's own line.
            exec(compile("\n" * text.count("\n", 0, block.start("code")) + code, name, "exec"), names)
        elif block["language"] == "sh" and not block["skip"]:
            run_shell(code)


def run_shell(code):
    """Line by line, to spare each `ctmn-phylo` its start-up, unless the lines depend on each other."""
    for line in [code] if SHELL_STATE.search(code) else code.replace("\\\n", "").splitlines():
        if line.startswith("ctmn-phylo ") and "\n" not in line and not SHELL_SYNTAX.search(line):
            status = run(shlex.split(line, comments=True)[1:])
        else:
            path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
            status = subprocess.run(["bash", "-ec", line], env=os.environ | {"PATH": path}, check=False).returncode
        assert status == 0, line


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text(encoding="utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    broken = []
    for link in map("".join, LINK.findall(BLOCK.sub("", page.read_text(encoding="utf-8")))):
        if not re.match(r"[a-z]+:", link):
            name, _, anchor = link.partition("#")
            target = page.parent / name if name else page
            if not target.exists() or (anchor and target.suffix == ".md" and anchor not in anchors(target)):
                broken.append(link)
    return broken


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    yield tmp_path
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@each_page
def test_the_examples_run(page, scratch):
    run_examples(page.read_text(encoding="utf-8"), str(page))


@each_page
def test_no_example_escapes_by_its_label(page):
    languages = {block["language"] for block in BLOCK.finditer(page.read_text(encoding="utf-8"))}
    assert not languages & {"", "py", "python3", "pycon", "bash", "shell", "console"}


@each_page
def test_the_links_and_images_resolve(page):
    assert broken_links(page) == []


@pytest.mark.parametrize(
    ("language", "code"),
    [("python", "assert 1 > 2"), ("sh", "ctmn-phylo score none -o -"), ("sh", "cd data\nfalse\ntrue")],
)
def test_a_broken_example_fails_unless_it_is_marked(language, code, scratch):
    block = f"```{language}\n{code}\n```\n"
    run_examples("<!-- not run: installs -->\n" + block, "page")
    with pytest.raises(AssertionError):
        run_examples(block, "page")


def test_broken_links_are_found(tmp_path):
    page = tmp_path / "a.md"
    page.write_text("## What's `here`\n[1](#whats-here) [2](a.md#gone) ![3](gone.png) [4](https://example.org/a)")
    assert broken_links(page) == ["a.md#gone", "gone.png"]
