"""Runs the examples of each page in order, in an empty folder, and checks the output that the page shows.

A block with a title is a file. In a `console` block, the lines after a command must be among its output;
in a `python` block, so must each comment that starts with an arrow.
"""

import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w*)(?: title="(.+?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)


def blocks_of(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


def squeezed(text):
    return " ".join(text.split())


@pytest.mark.parametrize("page", [page for page in PAGES if blocks_of(page)], ids=lambda page: page.name)
def test_examples(page, cli, capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("optnet.registry._registered", {})
    names = {}
    for language, title, body in blocks_of(page):
        if title:
            Path(title).write_text(body, encoding="utf-8")
        elif language == "python":
            exec(compile(body, page.name, "exec"), names)
            printed = [squeezed(line) for line in capsys.readouterr().out.splitlines()]
            assert printed == re.findall(r"# -> (.*)", body)
        elif language == "console":
            for example in re.split(r"^\$ ", body, flags=re.MULTILINE)[1:]:
                line, *shown = example.splitlines()
                command, _, target = line.partition(" > ")
                program, *arguments = shlex.split(command, comments=True)
                ended = cli(*arguments)
                assert (program, ended.code) == ("optnet", 0), ended.err
                assert [text for text in shown if squeezed(text) not in squeezed(ended.out)] == [], ended.out
                if target:
                    Path(target).write_text(ended.out, encoding="utf-8")
        else:  # installing and testing are what `.ci/run` does
            assert all(line.startswith(("pip install", "python -m pytest")) for line in body.splitlines())


def test_links_lead_somewhere_and_the_readme_lists_every_page():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
