"""What mkdocs.yml needs beyond its settings: the root's pages, and the completed docstrings."""

from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import griffe
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parent.parent


def on_files(files: Files, config: MkDocsConfig) -> None:
    """Add the pages at the repository's root to the site, so that their links are checked too."""
    for page in ROOT.glob("*.md"):
        text = page.read_text(encoding="utf-8").replace("](docs/", "](")
        files.append(File.generated(config, page.name, content=text))


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Return a page whose links to the root's pages lead to their copies in the site."""
    return markdown.replace("](../", "](")


class CompletedDocstrings(griffe.Extension):
    """Show what `help()` does for the classes whose docstrings `documented_like` completes."""

    def on_class_instance(self, *, cls: griffe.Class, **_: Any) -> None:
        if cls.docstring and any("documented_like" in str(d.value) for d in cls.decorators):
            cls.docstring.value = resolve_name(cls.path).__doc__
