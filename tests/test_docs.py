"""Runs the examples of the manual and of the docstrings.

Page by page in an empty folder: a block with title="name" is written to that file, `pycon` blocks are doctests, and
in `console` blocks each `$ eme ...` must print what follows it, where ... stands for anything. A `python` block is a
fragment, and is only compiled. A page on which nothing was run is reported as skipped.
"""

import contextlib
import doctest
import io
import re
import shlex
from pathlib import Path

import pytest

import eme
import eme_backends
from eme._cli.main import run

pytestmark = [pytest.mark.differential, pytest.mark.filterwarnings("ignore::eme.EmeWarning")]

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.DOTALL | re.MULTILINE)
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def printed_by(line, monkeypatch):
    words = shlex.split(line, comments=True)
    with monkeypatch.context() as patch, io.StringIO() as output:
        while "=" in words[0]:
            patch.setenv(*words.pop(0).split("=", 1))
        assert words.pop(0) == "eme"
        file = Path(words[-1]) if ">" in words else None
        with contextlib.redirect_stdout(output), contextlib.redirect_stderr(output):
            run(words[:-2] if file else words)
        if file:
            file.write_text(output.getvalue(), encoding="utf-8")
        return "" if file else output.getvalue()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_of_a_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, ran, text = {}, 0, page.read_text("utf-8")
    blocks = BLOCK.findall(text)
    assert 2 * len(blocks) == len(re.findall(r"^\s*```", text, re.MULTILINE)), "a block has no language, or is indented"
    for language, title, body in blocks:
        if title:
            Path(title).parent.mkdir(parents=True, exist_ok=True)
            Path(title).write_text(body, encoding="utf-8")
        elif language == "pycon":
            examples = doctest.DocTestParser().get_doctest(body, names, page.name, str(page), 0)
            assert (
                examples.examples
                and not doctest.DocTestRunner(optionflags=FLAGS).run(examples, clear_globs=False).failed
            )
            names, ran = examples.globs, ran + 1
        elif language == "python":
            compile(body, page.name, "exec")
        elif language == "console":
            assert body.startswith("$ "), body
            ran += 1
            for line, expected in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", body, re.MULTILINE):
                printed = printed_by(line, monkeypatch)
                assert doctest.OutputChecker().check_output(expected, printed, FLAGS), f"$ {line}\n{printed}"
    if not ran:
        pytest.skip(f"{page.name} has no example that can be run")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([\w./-]+\.\w+)(?:#[\w-]+)?\)", BLOCK.sub("", page.read_text("utf-8")))
    assert [link for link in links if not (page.parent / link).exists()] == []


@pytest.mark.parametrize("package", [eme, eme_backends])
def test_docstrings(package):
    outcome = doctest.testmod(package)
    assert (outcome.failed, outcome.attempted > 0) == (0, True)


def test_the_manual_names_the_whole_public_api():
    manual = (ROOT / "docs" / "python.md").read_text("utf-8")
    assert [name for name in eme.__all__ if not re.search(rf"`(eme\.)?{name}\b", manual)] == []


def test_the_architecture_names_real_files_and_every_package():
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    paths = set(re.findall(r"`((?:_[a-z]|eme_)[\w/]*(?:\.py)?)`", page))
    assert [path for path in paths if not any((ROOT / top / path).exists() for top in ("eme", "backends"))] == []
    assert {path.name for path in (ROOT / "eme").glob("_[a-z]*")} <= paths
