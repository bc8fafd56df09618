"""The snippets of docs/spark.md run as pasted, in the session of the tests."""

from tests.docs.snippets import ROOT, run, snippets


def test_the_snippets_run(spark, tmp_path, capsys):
    # Java resolves a relative path against the folder in which it started.
    page = snippets(ROOT / "docs/spark.md")
    run([(kind, code.replace('"examples/', f'"{ROOT}/examples/')) for kind, code in page], tmp_path)
    assert "quantile_0.9" in capsys.readouterr().out
