"""Runs a page's snippets as a reader would paste them."""

import doctest
import re
import shlex
from contextlib import chdir
from pathlib import Path
from textwrap import dedent

from forest_garrote_service.cli import main

ROOT = Path(__file__).parents[2]
_FENCE = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.M | re.S)


def snippets(page):
    """Return the language and code of each snippet, up to the last one in Python."""
    found = [(kind, dedent(code)) for kind, code in _FENCE.findall(page.read_text("utf-8"))]
    while found and found[-1][0] not in ("python", "pycon"):
        found.pop()
    return found


def run(page_snippets, folder):
    """Run the Python snippets in order, and the `forest-garrote` commands that make their files."""
    (folder / "examples").symlink_to(ROOT / "examples")
    names = {}
    with chdir(folder):
        for kind, code in page_snippets:
            if kind == "python":
                exec(code, names)
            elif kind == "pycon":
                for example in doctest.DocTestParser().get_examples(code):
                    exec(compile(example.source, "<snippet>", "single"), names)
            elif kind == "sh":
                for command in re.findall(r"^forest-garrote .*", code.replace("\\\n", ""), re.M):
                    assert main(shlex.split(command, comments=True)[1:]) == 0, command
