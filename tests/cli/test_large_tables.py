"""`predict` and `evaluate` work a block at a time, and give what they give at once."""

import json
import os
import pty
import sys
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from unittest.mock import patch

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from polars.testing import assert_frame_equal

import forest_garrote
from forest_garrote.tables import files
from forest_garrote_service.cli import main
from tests.survival.samples import patients
from tests.training.test_ranges import shops

QUICK = "--n-trees 8 --n-folds 2 --n-jobs 1 --budget 1 -q"
X, Y, _ = shops(900, 0)
TABLE = X.with_columns(sales=Y, key=pl.int_range(900).cast(pl.String).str.zfill(5))
SOURCES = "table.csv", "table.parquet", "lake"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("large")
    TABLE.write_csv(folder / "table.csv")
    TABLE.write_parquet(folder / "table.parquet", row_group_size=250)
    (folder / "lake").mkdir()
    for index, part in enumerate(TABLE.iter_slices(400)):
        part.write_parquet(folder / "lake" / f"part-{index}.parquet")
    fit = f"fit {folder}/table.csv --target sales --ignore key -o {folder}/model.json {QUICK}"
    assert main(fit.split()) == 0
    return folder


@pytest.fixture
def run(folder, capsys, monkeypatch):
    monkeypatch.chdir(folder)

    def run(command, status=0):
        capsys.readouterr()
        assert main(command.split()) == status
        return capsys.readouterr()

    return run


@contextmanager
def small_blocks():
    predict, evaluate = (
        import_module(f"forest_garrote_service.cli.{name}") for name in ("predict", "evaluate")
    )
    with (
        patch.multiple(files, TEXT_BYTES=5000, PARQUET_BYTES=4000),
        patch.multiple(predict, _NUMBERS_PER_BLOCK=500, _EXPLAINED_PER_BLOCK=2000),
        patch.object(evaluate, "_CELLS_PER_BLOCK", 500),
    ):
        yield


@pytest.mark.parametrize("source", SOURCES)
def test_every_output_holds_the_librarys_answers_and_the_key(run, source):
    model = forest_garrote.load("model.json")
    command = f"predict model.json {source} --keep key --quantiles 0.1,0.9 --reasons 2"
    with small_blocks():
        for suffix in "parquet", "csv", "json":
            run(f"{command} --direction up -o out.{suffix}")
    found = pl.read_parquet("out.parquet")
    assert found.columns[:4] == ["key", "prediction", "quantile_0.1", "quantile_0.9"]
    assert found["key"].equals(TABLE["key"])
    assert_allclose(found["prediction"], model.predict(X))
    assert_allclose(found["quantile_0.1", "quantile_0.9"], model.predict_quantiles(X, [0.1, 0.9]))
    assert found["reason_2_contribution"].min() > 0 < found["reason_2"].null_count()
    assert_frame_equal(pl.read_csv("out.csv", schema=found.schema), found)
    at_once = json.loads(run(f"{command} --direction up --json").out)
    assert json.loads(Path("out.json").read_bytes()) == at_once
    assert at_once["kept"] == {"key": TABLE["key"].to_list()}


@pytest.mark.parametrize("source", SOURCES)
def test_an_evaluation_does_not_depend_on_the_blocks(run, source):
    def rounded(text):
        return json.loads(text, parse_float=lambda number: round(float(number), 6))

    at_once = rounded(run("evaluate model.json table.csv --json").out)
    with small_blocks():
        assert rounded(run(f"evaluate model.json {source} --json").out) == at_once
    assert at_once["n_rows"] == 900


@pytest.mark.parametrize("output", ["out.csv", "out.parquet", "out.json", "-"])
def test_a_late_fault_names_its_row_and_leaves_no_output(run, folder, output):
    sizes = TABLE["size"].cast(pl.String).scatter(876, "large")
    TABLE.with_columns(sizes).write_csv("bad.csv")
    Path(output).write_text("earlier")
    before = sorted(folder.iterdir())
    with small_blocks():
        said = run(f"predict model.json bad.csv -o {output}", status=1)
        assert "row 877: 'large'" in run("evaluate model.json bad.csv", status=1).err
    assert "row 877: 'large'" in said.err
    assert (said.out, Path(output).read_text()) == ("", "earlier")
    assert sorted(folder.iterdir()) == before


def test_what_cannot_be_kept_or_written_is_refused(run):
    assert "'keys'" in run("predict model.json lake --keep keys", status=1).err
    assert "name of an output" in run("predict model.json lake --keep prediction", status=1).err
    assert "part of the input" in run("predict model.json lake -o lake/x.parquet", status=1).err
    assert "needs 'reasons'" in run("predict model.json lake --direction up", status=1).err


def test_progress_shows_on_a_terminal_alone(run, monkeypatch):
    assert not run("predict model.json lake -o out.csv").err
    monkeypatch.setenv("TERM", "xterm")
    reader, writer = pty.openpty()
    with os.fdopen(writer, "w") as terminal, patch.object(sys, "stderr", terminal):
        assert main(["predict", "model.json", "lake", "-o", "out.csv"]) == 0
        assert b"Predicting" in os.read(reader, 1 << 16)
    os.close(reader)


def test_a_time_to_an_event_is_fitted_predicted_and_exported(run):
    (table := patients(300)).write_csv("patients.csv")
    assert "look like follow-up" in run(f"fit patients.csv --target days -o s.json {QUICK}").err
    run(f"fit patients.csv --target days --event died -o s.json {QUICK}")
    said = run("predict s.json patients.csv --times 365,9999 -o out.csv")
    assert "9999 is beyond the longest follow-up" in said.err
    expected = forest_garrote.load("s.json").predict_survival(table, [365])
    assert_allclose(pl.read_csv("out.csv")["survival_365"], np.ravel(expected))
    assert "its concordance is" in run("evaluate s.json patients.csv").out
    assert '"survival_365"' in run("export s.json --times 365").out
    assert "formats sql and onnx" in run("export s.json --times 365 -o r.html", status=1).err
