import io
import json
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import forest_garrote
from forest_garrote.model import model_file
from forest_garrote.model.options import Options
from forest_garrote.tables import ReadOptions
from forest_garrote_service.cli import main
from tests.samples import policies

_random = np.random.default_rng(0)
SHOP = "[red]shop\x1b[2J"
DATA = pl.DataFrame(
    {
        "area": _random.uniform(20, 200, 120).round(1),
        SHOP: _random.choice(["near", "far"], 120),
        "rooms": _random.integers(1, 4, 120),
    }
).with_columns(price=pl.col("area") + 50 * (pl.col(SHOP) == "near") + _random.normal(size=120))
QUICK = ["--n-trees", "8", "--n-folds", "2", "--n-jobs", "1"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cli")
    DATA.write_csv(folder / "houses.csv")
    arguments = ["fit", folder / "houses.csv", "--target", "price", "-o", folder / "model.json"]
    assert main([*map(str, arguments), "--budget", "0.5", *QUICK]) == 0
    return folder


@pytest.fixture
def run(folder, capsys, monkeypatch):
    monkeypatch.chdir(folder)

    def run(*arguments, status=0):
        capsys.readouterr()
        assert main(arguments) == status
        return capsys.readouterr()

    return run


def test_fit_takes_every_option_and_reports_on_stderr(run):
    day = pl.int_range(120)
    DATA.with_columns(
        day=day, street=day % 30, w=1.5, note=pl.lit("x"), cheap=pl.col("price") < 120
    ).write_csv("german.csv", separator=";", decimal_comma=True)
    flags = (
        "--target cheap --task classification --weight w --ignore note,price,day --name cheap "
        "--ensemble extra_trees --budget 0.5 --max-degree none --max-patterns 4 --max-features 1.0 "
        "--monotone area=decreasing --categorical rooms --class-weight balanced --random-state 7 "
        "--decimal comma --positive true --groups street --time day"
    )
    out, err = run("fit", "german.csv", *flags.split(), *QUICK)
    model = model_file.loads(Path("cheap.json").read_bytes())
    assert model.options == Options(
        ensemble="extra_trees",
        budget=0.5,
        max_degree=None,
        max_patterns=4,
        n_trees=8,
        max_features=1.0,
        monotone={"area": "decreasing"},
        categorical=("rooms",),
        class_weight="balanced",
        positive="true",
        n_folds=2,
        random_state=7,
    )
    assert [feature.name for feature in model.features] == ["area", SHOP, "rooms"]
    assert (out, model.report.validation.by) == ("", ("groups", "time"))
    assert all(
        words in err
        for words in (
            "100%",
            "On held-out rows: ",
            "accuracy",
            "AUROC",
            "a Random Forest",
            "Saved to cheap.json",
        )
    )

    predicted = pl.read_csv(run("predict", "cheap.json", "houses.csv").out.encode())
    assert predicted.columns == ["prediction", "probability_false", "probability_true"]
    assert_array_equal(predicted["prediction"], predicted["probability_true"] > 0.5)
    assert (predicted["prediction"] == (DATA["price"] < 120)).mean() > 0.8
    strict = pl.read_csv(
        run("predict", "cheap.json", "houses.csv", "--threshold", "0.9").out.encode()
    )
    assert_array_equal(strict["prediction"], predicted["probability_true"] >= 0.9)


def test_effects_reasons_and_diagnostics_agree_with_python(run):
    model = forest_garrote.load("model.json")
    listed = json.loads(run("effects", "model.json", "--grid").out)
    assert listed["effects"] == [effect.model_dump(mode="json") for effect in model.effects_]
    unwrapped = " ".join(run("effects", "model.json", "--top", "1").out.split())
    assert model.effects_[0].description in unwrapped
    assert "\x1b" not in run("effects", "model.json").out

    reply = json.loads(run("predict", "model.json", "houses.csv", "--reasons", "2", "--json").out)
    assert reply["reasons"] == [[r.model_dump() for r in row] for row in model.reasons(DATA, 2)]
    assert (
        "'reasons' must be"
        in run("predict", "model.json", "houses.csv", "--reasons", "0", status=1).err
    )

    unwrapped = " ".join(run("diagnostics", "model.json").out.split())
    assert model.diagnostics_.verdict.headline in unwrapped
    told = json.loads(run("diagnostics", "model.json", "--json").out)
    assert told == model.diagnostics_.model_dump(mode="json")


def test_help_shows_a_flag_for_each_option(run):
    out = run("fit", "--help").out
    names = [*Options.model_fields, *ReadOptions.model_fields]
    assert all(f"--{name.replace('_', '-')} " in out for name in names)
    assert all(name in run().out for name in ("fit", "predict", "patterns", "serve", "worker"))


def test_predict_agrees_with_python(run):
    out = run("predict", "model.json", "houses.csv", "--explain", "--interval", "0.9").out
    table = pl.read_csv(out.encode(), infer_schema_length=None)
    assert_array_equal(table["prediction"], forest_garrote.load("model.json").predict(DATA))
    parts = table.drop("prediction", "lower", "upper")
    assert_allclose(parts.sum_horizontal(), table["prediction"])
    assert ((table["lower"] < table["prediction"]) & (table["prediction"] < table["upper"])).all()

    run("predict", "model.json", "houses.csv", "--explain", "-o", "out.json")
    reply = json.loads(Path("out.json").read_bytes())
    assert reply["predictions"] == table["prediction"].to_list()
    assert reply["contributions"][0] == parts.drop("intercept").row(0, named=True)


def test_predict_reads_stdin_and_warns_on_stderr(run, monkeypatch):
    row = json.dumps({"area": 50, SHOP: "[/bold]", "rooms": 2}).encode()
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(row)))
    out, err = run("predict", "model.json", "-")
    assert len(out.splitlines()) == 2
    assert "unseen level" in err
    assert "'[/bold]'" in err


def test_patterns(run):
    out = run("patterns", "model.json", "--rules").out
    assert "rises with area" in out
    assert "[red]shop" in out
    assert "\x1b" not in out
    flags = ["--json", "--rules", "--variable", "area", "--degree", "1"]
    pattern, *others = json.loads(run("patterns", "model.json", *flags).out)["patterns"]
    assert pattern["variables"] == [{"name": "area", "direction": "increasing"}]
    assert all(p["variables"] == [{"name": "area", "direction": "decreasing"}] for p in others)
    assert len(pattern["rules"]) == pattern["n_rules"]


def test_exported_sql_predicts_the_same(run):
    sql = run("export", "model.json", "--table", "houses", "--keep", "area").out
    with closing(sqlite3.connect(":memory:")) as database:
        database.execute(f'CREATE TABLE houses (area, "{SHOP}", rooms, price)')
        database.executemany("INSERT INTO houses VALUES (?, ?, ?, ?)", DATA.rows())
        database.row_factory = sqlite3.Row
        predictions = [row["prediction"] for row in database.execute(sql)]
    assert_allclose(predictions, forest_garrote.load("model.json").predict(DATA))


def test_the_suffix_onnx_chooses_that_format(run):
    run("export", "model.json", "-o", "model.onnx")
    assert Path("model.onnx").read_bytes() == forest_garrote.load("model.json").to_onnx()


def test_figures_and_report(run):
    assert "effect --variable area  #" in run("plot", "model.json", "--list").out
    run("plot", "model.json", "effect", "--variable", "area")
    assert b"<svg" in Path("effect.svg").read_bytes()
    run("plot", "model.json", "waterfall", "--data", "houses.csv", "--row", "3", "-o", "why.png")
    assert Path("why.png").read_bytes().startswith(b"\x89PNG")
    run("export", "model.json", "-o", "report.html", "--title", "Houses")
    assert "<title>Houses" in Path("report.html").read_text()


@pytest.mark.parametrize(
    ("command", "message", "status"),
    [
        ("fit houses.csv", "--target", 2),
        ("fit houses.csv --target price --bogus", "--bogus", 2),
        ("fly", "fly", 2),
        ("fit absent.csv --target price", "absent.csv: No such file", 1),
        ("fit houses.csv --target prize", "Did you mean 'price'", 1),
        ("fit houses.csv --target price --budget lots", "Option 'budget' must be", 1),
        ("fit houses.csv --target price --monotone area", "Option 'monotone' must be", 1),
        ("fit houses.csv --target price --encoding klingon", "Option 'encoding' must be", 1),
        ("fit houses.csv --target price -o no/model.json", "there is no directory no", 1),
        ("fit houses.csv --target price -o houses.csv", "also an input", 1),
        ("predict houses.csv houses.csv", "model file is not valid JSON", 1),
        ("predict model.json houses.csv --interval 90", "between 0 and 1", 1),
        ("patterns model.json --variable aria", "'aria'", 1),
        ("plot model.json waterfall", "--data", 1),
        ("plot model.json waterfall --data houses.csv --row 121", "120 rows", 1),
        ("plot model.json -o figure.gif", "'gif'", 1),
    ],
)
def test_an_error_is_one_line_and_changes_no_file(run, command, message, status):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    out, err = run(*command.split(), status=status)
    [line] = err.splitlines()
    assert out == ""
    assert line.startswith("Error: ")
    assert message in line
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def in_new_process(folder, prelude, *arguments):
    code = f"import sys; from forest_garrote_service.cli import main; {prelude}; sys.exit(main())"
    command = [sys.executable, "-c", code, *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)


def test_a_write_that_fails_halfway_leaves_the_old_file(folder):
    (folder / "old.json").write_text("old")
    small_disk = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    done = in_new_process(folder, small_disk, "export", "model.json", "-o", "old.json")
    assert (done.returncode, done.stderr) == (1, "Error: Cannot write old.json: File too large.\n")
    assert (folder / "old.json").read_text() == "old"
    assert not list(folder.glob(".*"))


def test_help_needs_no_heavy_library(folder):
    absent = "sys.modules.update(dict.fromkeys(['sklearn', 'cvxpy', 'matplotlib', 'fastapi']))"
    done = in_new_process(folder, absent, "--help")
    assert (done.returncode, done.stderr) == (0, "")


def test_an_edited_model_is_evaluated(run):
    edit = [
        "edit",
        "model.json",
        "--remove-variables",
        SHOP,
        "--scale",
        "p1=0.5",
        "--note",
        "Unfair",
    ]
    assert "Removed the column [red]shop\\x1b[2J." in run(*edit, "-o", "edited.json").err
    assert "it is also an input" in run(*edit, "-o", "model.json", status=1).err
    edited = forest_garrote.load("edited.json")
    assert (edited.history_[0].scale, edited.history_[0].note) == ({"p1": 0.5}, "Unfair")
    found = json.loads(run("evaluate", "edited.json", "houses.csv", "--json").out)
    assert found["scores"]["r2"] == pytest.approx(edited.score(DATA.drop("price"), DATA["price"]))
    text = run("evaluate", "edited.json", "houses.csv", "--report", "later.html").out
    assert "<h3>Drift since training" in Path("later.html").read_text()
    assert "With under 200 rows, chance alone" in text
    assert "\x1b" not in text


def test_counts_are_fitted_and_predicted_with_their_exposure(run):
    table = policies(200).select("age", "urban", "years", "tweedie")
    table.write_csv("policies.csv")
    flags = "--target tweedie --loss tweedie --tweedie-power 1.2 --exposure years --budget 1"
    assert "deviance" in run("fit", "policies.csv", "-o", "costs.json", *flags.split(), *QUICK).err
    model = forest_garrote.load("costs.json")
    assert model.tweedie_power == 1.2
    predicted = pl.read_csv(run("predict", "costs.json", "policies.csv").out.encode())
    assert_allclose(predicted["prediction"], model.predict(table, exposure=table["years"]))


def test_the_format_of_predictions_follows_the_outputs_suffix(run):
    for name in "out.csv", "out.tsv", "out.parquet":
        assert not run("predict", "model.json", "houses.csv", "--reasons", "1", "-o", name).err
    expected = pl.read_csv("out.csv")
    assert pl.read_parquet("out.parquet").equals(expected)
    assert pl.read_csv("out.tsv", separator="\t").equals(expected)
    assert "holds plain CSV" in run("predict", "model.json", "houses.csv", "-o", "out.xlsx").err


def test_predict_warns_of_a_column_that_arrived_empty(run):
    DATA.with_columns(area=None).write_csv("broken.csv")
    assert "'area' is missing in 120 of 120 rows" in run("predict", "model.json", "broken.csv").err


def test_fit_reads_a_calendar_on_its_own_clock(run):
    days = [f"2024-01-{row % 28 + 1:02}T00:00:00+01:00" for row in range(120)]
    DATA.with_columns(day=pl.Series(days)).write_csv("days.csv")
    flags = "--target price --calendar day -o days.json --budget 1"
    run("fit", "days.csv", *flags.split(), *QUICK)
    model = model_file.loads(Path("days.json").read_bytes())
    assert (model.feature("day").type, model.feature("day").zone) == ("date", "+01:00")
