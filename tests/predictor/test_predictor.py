from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pytest

from forest_garrote import ForestGarroteClassifier, ForestGarroteRegressor, load
from forest_garrote.model.features import Feature
from forest_garrote.model.patterns import Condition
from forest_garrote.predictor import Predictor, plan
from forest_garrote.predictor.axes import Axis
from forest_garrote.tables import read_inputs, table_from_frame
from tests.samples import PAPER, QUICK, labels, mixed, naive_contributions, numbers


@pytest.fixture(
    scope="module", params=[{"budget": 0.6}, {"budget": 0.3, "max_degree": None, "max_depth": 5}]
)
def model(request):
    return ForestGarroteRegressor(**QUICK, **request.param).fit(*mixed())


@pytest.fixture(scope="module")
def rows(model):
    """New rows, with every ordered column of the first 120 exactly on a published threshold."""
    frame = mixed(150, seed=1)[0].astype(object)
    conditions = [c for p in model.patterns_ for r in p.rules for c in r.conditions]
    for name in ("area", "age", "sold"):
        cuts = [c.value for c in conditions if c.variable == name and c.op in ("<=", ">")]
        frame.loc[:119, name] = np.random.default_rng(0).choice(cuts, 120).tolist()
    return frame.assign(sold=frame.sold.map(str)).infer_objects()


@pytest.mark.parametrize("max_cells", [0, 1 << 16], ids=["masks", "tables"])
def test_the_predictor_the_published_rules_and_the_file_agree(
    model, rows, max_cells, monkeypatch, tmp_path
):
    monkeypatch.setattr(plan, "_MAX_CELLS", max_cells)
    model.save(tmp_path / "model.json")
    loaded = load(tmp_path / "model.json")
    naive = naive_contributions(model, rows)
    np.testing.assert_allclose(loaded.predict(rows), model.intercept_ + naive.sum(axis=1), 1e-12)
    np.testing.assert_allclose(loaded.explain(rows).contributions, naive, atol=1e-9)
    assert loaded.model_ == model.model_
    if max_cells:
        assert loaded.predict(rows).tolist() == model.predict(rows).tolist()


def test_the_fit_scored_the_model_that_it_published(model):
    X, y = mixed()
    reported = model.report_["training"]["garrote"]["error"]
    assert np.mean((model.predict(X) - y) ** 2) == pytest.approx(reported)
    for pattern, values in zip(model.patterns_, model.explain(X).contributions.T, strict=True):
        effect = pattern.effect
        expected = values.min(), values.max(), values.mean(), values.std()
        assert (effect.low, effect.high, effect.mean, effect.std) == pytest.approx(
            expected, abs=1e-9
        )


def test_class_scores_are_the_sums_of_their_own_patterns():
    X, y = mixed()
    model = ForestGarroteClassifier(**PAPER).fit(X, np.array(["low", "mid", "top"])[labels(y, 3)])
    is_own = np.array([[p.label == label for label in model.classes_] for p in model.patterns_])
    expected = naive_contributions(model, X[:50]) @ is_own + model.intercept_
    np.testing.assert_allclose(model.decision_function(X[:50]), expected, atol=1e-9)


@pytest.mark.filterwarnings("ignore:.*far outside")
def test_a_row_predicts_the_same_in_any_batch_layout_or_thread():
    model = ForestGarroteRegressor(**PAPER).fit(*numbers(gaps=0.1))
    X = numbers(9000, seed=1, gaps=0.1)[0]
    X[:2, 0] = np.inf, -np.inf
    expected = model.predict(X)
    assert [model.predict(X[i : i + 1])[0] for i in range(600)] == expected[:600].tolist()
    assert np.array_equal(model.predict(np.asfortranarray(X)), expected)
    assert np.array_equal(model.predict(pd.DataFrame(X)), expected)
    assert np.array_equal(model.set_params(n_jobs=2).predict(X), expected)


def test_callers_that_share_the_threads_each_get_all_their_rows(model):
    values = read_inputs(table_from_frame(mixed(20_481, seed=1)[0]), model.model_.inputs)[0]
    predictor, starts = Predictor(model.model_), range(0, 4000, 100)
    expected = predictor.scores(values)
    with ThreadPoolExecutor(4) as callers:
        results = callers.map(lambda start: predictor.scores(values[start:], 4), starts)
    for start, scores in zip(starts, results, strict=True):
        assert np.array_equal(scores, expected[start:])


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame])
def test_columns_that_no_pattern_uses_are_not_read(kind):
    X, y = numbers()
    columns = {f"c{place}": column for place, column in enumerate(X.T)}
    model = ForestGarroteRegressor(**PAPER).fit(kind(columns), y)
    wider = kind({"odd": X[:, 0] * 1j} | columns)
    assert np.array_equal(model.predict(wider), model.predict(X))


@pytest.mark.parametrize("unused", [[], ["Nowhere"]])
def test_a_pandas_category_reads_as_its_texts(model, unused):
    X = mixed(seed=1)[0].astype({"town": object})
    X.loc[:5, "town"] = None
    kind = pd.CategoricalDtype([*unused, *sorted(X.town.dropna().unique(), reverse=True)])
    assert np.array_equal(model.predict(X.astype({"town": kind})), model.predict(X))


@pytest.mark.parametrize(
    "cuts",
    [
        [0.0],
        [1e-300, 2e-300],
        [-1.7e308, 0.0, 1.7e308],
        [0.0, 5e-324],
        list(2.0 ** np.arange(-40, 40)),
    ],
)
def test_the_grid_search_is_a_binary_search_at_any_scale(cuts):
    model = ForestGarroteRegressor(max_patterns=1, max_degree=1, **PAPER).fit(*numbers()).model_
    pattern = model.patterns[0]
    conditions = [Condition(variable=pattern.variables[0].name, op=">", value=cut) for cut in cuts]
    rules = [
        pattern.rules[0].model_copy(update={"weight": 1.0, "conditions": (c,)}) for c in conditions
    ]
    counting = {"intercept": 0.0, "patterns": (pattern.model_copy(update={"rules": rules}),)}
    values = np.concatenate(
        [cuts, np.nextafter(cuts, np.inf), np.nextafter(cuts, -np.inf), [np.inf, -np.inf]]
    )
    counts = Predictor(model.model_copy(update=counting)).scores(values[:, None])
    assert counts.tolist() == np.searchsorted(cuts, values).tolist()


def test_unseen_and_missing_cells_equal_no_level():
    condition = Condition(variable="town", op="!=", value="Hull")
    axis = Axis(Feature(name="town", type="category", levels=("Ely", "Hull")), [condition])
    assert axis.holds(condition).tolist() == [True, False, True, True]
