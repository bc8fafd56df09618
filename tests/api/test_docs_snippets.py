"""The Python snippets of docs/api.md run as pasted, but for the server's port."""

import polars as pl

from tests.api.samples import train
from tests.docs.snippets import ROOT, run, snippets


def test_the_snippets_run_against_a_server(server, tmp_path):
    train(server.client, pl.read_csv(ROOT / "examples/houses.csv"), target="price", name="houses")
    page = [
        (kind, code.replace("localhost:8000", f"127.0.0.1:{server.port}"))
        for kind, code in snippets(ROOT / "docs/api.md")
        if kind != "sh"
    ]
    assert page
    run(page, tmp_path)
