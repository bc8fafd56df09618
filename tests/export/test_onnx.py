"""The ONNX file, run in ONNX Runtime against the predictor."""

import numpy as np
import onnx
import onnxruntime
import polars as pl
import pytest
from numpy.testing import assert_allclose

from forest_garrote import ForestGarroteRegressor
from forest_garrote.errors import OptionError
from forest_garrote.export import to_onnx
from forest_garrote.export.onnx.inputs import check_supported
from forest_garrote.model import model_file
from forest_garrote.model.features import TargetColumn
from forest_garrote.predictor import Predictor, plan
from forest_garrote.reporting import replies
from forest_garrote.tables import read_inputs, table_from_frame
from tests.export import extras
from tests.reporting import models
from tests.samples import PAPER, QUICK, graded, policies, visits


def run(model, feed, file=None):
    file = file or to_onnx(model)
    onnx.checker.check_model(file, full_check=True)
    session = onnxruntime.InferenceSession(file)
    outputs = session.run(None, {own.name: feed[own.name] for own in session.get_inputs()})
    return {own.name: output for own, output in zip(session.get_outputs(), outputs, strict=True)}


def feed_of(model, frame):
    """As a program without this library would make it: dates as numbers, and levels as text."""

    def column(feature):
        cells = frame[feature.name]
        if feature.levels is not None:
            return cells.cast(pl.String).fill_null("").to_numpy()
        ticks = cells.to_physical().cast(pl.Float64).to_numpy()
        return ticks / 1e6 if feature.type == "datetime" else ticks

    return {feature.name: column(feature) for feature in model.features}


def assert_agrees(model, feed, values):
    outputs, expected = run(model, feed), replies.predict(Predictor(model), values)
    if model.classes is None:
        assert [*outputs] == ["prediction"]
        assert_allclose(outputs["prediction"], expected.predictions, rtol=1e-12, atol=1e-12)
    else:
        assert outputs["prediction"].tolist() == expected.predictions.tolist()
        assert_allclose(outputs["probabilities"], expected.probabilities, rtol=1e-10)


@pytest.mark.parametrize("kind", models.KINDS)
@pytest.mark.parametrize("n_rows", [0, 1, 300])
def test_every_kind_of_model_predicts_alike(kind, n_rows):
    model, frame = models.model(kind), models.awkward(seed=1)[0].head(n_rows)
    assert_agrees(model, feed_of(model, frame), models.coded(model, frame))


def test_a_pattern_over_many_levels():
    shop = np.random.default_rng(0).integers(30, size=600)
    frame = pl.DataFrame({"shop": [f"shop {number}" for number in shop]})
    model = models.fit_frame(frame, np.sin(shop), budget="auto")
    assert any(variable.levels for pattern in model.patterns for variable in pattern.variables)
    frame = pl.concat([frame, pl.DataFrame({"shop": ["new", None]})])
    assert_agrees(model, feed_of(model, frame), models.coded(model, frame))


@pytest.mark.parametrize("max_cells", [0, 1 << 16], ids=["masks", "tables"])
def test_rows_at_a_threshold_and_next_to_it(max_cells, monkeypatch):
    monkeypatch.setattr(plan, "_MAX_CELLS", max_cells)
    model, frame = models.model("regression"), models.awkward()[0]
    feed, values = feed_of(model, frame), models.coded(model, frame)
    conditions = [c for p in model.patterns for rule in p.rules for c in rule.conditions]
    for column, feature in zip(values.T, model.inputs, strict=True):
        own = {c.value for c in conditions if c.variable == feature.name and c.op in ("<=", ">")}
        if cuts := np.array(sorted(map(feature.encode, own))).tolist():
            near = [*cuts, *np.nextafter(cuts, np.inf), *np.nextafter(cuts, -np.inf), np.inf]
            feed[feature.name] = given = np.random.default_rng(0).choice(near, len(frame))
            column[:] = np.floor(given) if feature.type == "date" else given
    assert_agrees(model, feed, values)


def test_spellings_unseen_levels_and_the_users_own_missing_values():
    model, frame = models.model("regression"), models.awkward()[0].head(8)
    markers = {models.MONEY: (-999, "none"), models.TOWN: ("unknown",), "day": ("1900-01-01",)}
    features = [
        f.model_copy(update={"missing_values": markers.get(f.name)}) for f in model.features
    ]
    marked = model.model_dump() | {"features": [feature.model_dump() for feature in features]}
    model = type(model).model_validate(marked)
    cells = {
        models.MONEY: [-999.0, 5.0, None, 30.0] * 2,
        models.TOWN: ["unknown", "Unknown", "Atlantis", "NA", "", "O'FALLON", "o'fallon", "東京"],
        "member": ["Yes", "no", "TRUE", "0", "1", "maybe", "n/a", "f"],
        "shop": ["10", "10.0", "3", "7", "NaN", "42", "?", "None"],
        "day": pl.Series(["1900-01-01", "2022-01-01"] * 4).str.to_date(),
    }
    frame = frame.with_columns(pl.Series(name, own) for name, own in cells.items())
    values = read_inputs(table_from_frame(frame), model.inputs)[0]
    assert {feature.name for feature in model.inputs} >= set(cells)
    assert_agrees(model, feed_of(model, frame), values)


@pytest.mark.parametrize("name", ["_0", "_7", "prediction"])
def test_a_column_may_have_any_name_but_an_outputs(name):
    frame = models.awkward()[0].rename({"flag": name})
    file = model_file.dumps(models.model("regression"))
    model = model_file.loads(
        file.replace(b'"flag"', f'"{name}"'.encode()).replace(
            f'"{name}":true'.encode(), b'"flag":true'
        )
    )
    if name == "prediction":
        with pytest.raises(OptionError, match="cannot be called 'prediction'"):
            to_onnx(model)
    else:
        assert_agrees(model, feed_of(model, frame), models.coded(model, frame))


@pytest.mark.parametrize("is_exposed", [False, True])
def test_a_log_link_with_and_without_an_exposure(is_exposed):
    table = policies(300)
    X, given = table[["age", "urban"]], {"exposure": table["years"]} if is_exposed else {}
    estimator = ForestGarroteRegressor(loss="poisson", budget=1, n_trees=5, n_folds=0)
    model = estimator.fit(X, table["poisson"], **given).model_
    feed = feed_of(model, X) | {"years": table["years"].to_numpy().copy()}
    expected = estimator.predict(X, **given)
    if is_exposed:
        feed["years"][:4], expected[:4] = [0, -1, np.nan, np.inf], [0, np.nan, np.nan, np.nan]
    assert_allclose(run(model, feed)["prediction"], expected, rtol=1e-12)


def test_a_way_of_reading_that_the_graph_does_not_know_is_refused():
    with pytest.raises(OptionError, match="weighed_by"):
        check_supported(TargetColumn(name="price", type="number", weighed_by="weight"))


@pytest.mark.parametrize("unit", ["s", "D"])
def test_the_parts_of_a_date_are_found_in_the_graph(unit):
    table, new = visits(unit=unit), visits(20_000, seed=1, unit=unit)
    model = ForestGarroteRegressor(calendar=["when"], **QUICK).fit(table[["when"]], table["y"])
    assert {feature.part for feature in model.model_.inputs} >= {"weekday", "month"}
    ticks = new["when"].to_physical().cast(pl.Float64).to_numpy()
    outputs = run(model.model_, {"when": ticks / 1000 if unit == "s" else ticks})
    assert_allclose(outputs["prediction"], model.predict(new), rtol=1e-12, atol=1e-12)


def test_an_ordered_category_is_given_as_text():
    X, y = graded()
    model = ForestGarroteRegressor(**PAPER).fit(X, y)
    feed = {"grade": X.grade.astype(object).fillna("").to_numpy(), "x": X.x.to_numpy()}
    assert_allclose(run(model.model_, feed)["prediction"], model.predict(X), atol=1e-12)


@pytest.mark.parametrize("levels", [["00501", "02134", "10001"], [501, 2134, 10001]])
def test_a_code_is_found_with_or_without_its_zeros(levels):
    X = pl.DataFrame({"zip": levels * 10})
    fitted = ForestGarroteRegressor(budget=1, n_trees=5, n_folds=0, categorical=["zip"])
    model = fitted.fit(X, [1.0, 5.0, 9.0] * 10).model_
    cells = pl.DataFrame({"zip": ["501", "0501", "00501", "2134.0", "02134", "10001", "7"]})
    values = read_inputs(table_from_frame(cells), model.inputs)[0]
    assert values[:, 0].tolist() == [0, 0, 0, 1, 1, 2, -1]
    assert_agrees(model, feed_of(model, cells), values)


@pytest.mark.parametrize("kind", extras.KINDS)
def test_quantiles_and_chances_of_lasting_are_the_librarys(kind):
    fitted, options, rows, expected = extras.case(kind)
    feed = feed_of(fitted.model_, rows)
    if kind == "costs":
        feed["years"], expected = rows["years"].to_numpy().copy(), expected.copy()
        feed["years"][0], expected[0] = -1, np.nan
    outputs = run(fitted.model_, feed, fitted.to_onnx(**options))
    found = outputs["survival" if "times" in options else "quantiles"]
    assert_allclose(found, expected, rtol=1e-9, atol=1e-9)
