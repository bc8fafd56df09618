"""Every page's Python snippets run as pasted. tests/api/ and tests/spark/ run their own pages'."""

import pytest

from tests.docs.snippets import ROOT, run, snippets

ELSEWHERE = {ROOT / "docs/api.md", ROOT / "docs/spark.md"}
PAGES = sorted({*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")} - ELSEWHERE)


@pytest.mark.filterwarnings("ignore::forest_garrote.GarroteWarning")
@pytest.mark.parametrize("page", [*filter(snippets, PAGES)], ids=lambda page: page.stem)
def test_the_snippets_run_in_order(page, tmp_path, shared_fits):
    run(snippets(page), tmp_path)


@pytest.mark.parametrize(
    ("kind", "code", "error"),
    [
        ("python", "model.predict(X)", NameError),
        ("pycon", ">>> model.predict(X)", NameError),
        ("sh", "forest-garrote effects \\\n  absent.json", AssertionError),
    ],
)
def test_a_broken_snippet_fails(kind, code, error, tmp_path):
    page = tmp_path / "page.md"
    page.write_text(f"```{kind}\n{code}\n```\n\n```python\npass\n```\n")
    with pytest.raises(error):
        run(snippets(page), tmp_path)
