"""Summaries add up, agree with the measures of whole rows, and compare two models."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn import metrics

from forest_garrote import ForestGarroteClassifier, ForestGarroteRegressor, OptionError
from forest_garrote.evaluation.diagnosis import diagnose
from forest_garrote.evaluation.histogram import SparseHistogram
from forest_garrote.evaluation.summarising import summarise, take
from forest_garrote.evaluation.summary import Summary
from forest_garrote.losses import choose_loss
from forest_garrote.predictor import Predictor
from forest_garrote.reporting.evaluation import evaluation_of
from forest_garrote.reporting.traffic import traffic_of
from forest_garrote.tables import read_inputs, table_from_frame
from forest_garrote.tables.new_rows import NewRows, read_new_rows

SMALL = {"budget": 1, "n_trees": 10, "max_depth": 3, "max_features": 1.0, "n_folds": 2}


def table(n_rows, seed):
    """The noise is far larger where `a` is high, and `twin` says the same as `a`."""
    rng = np.random.default_rng(seed)
    a, b = rng.normal(size=(2, n_rows)).round(2)
    town = rng.choice(["u", "v"], n_rows)
    X = pd.DataFrame({"a": a, "b": b, "twin": 2 * a, "town": town})
    return X, a + b + 2 * (town == "u") + rng.normal(0, np.where(a > 1.3, 3, 0.5))


KINDS = {
    "squared": (ForestGarroteRegressor, {}, lambda y: y + 1e6),
    "gamma": (ForestGarroteRegressor, {"loss": "gamma"}, lambda y: np.exp(y / 3)),
    "two": (ForestGarroteClassifier, {"class_weight": "balanced"}, lambda y: 1 * (y > 1.5)),
    "three": (ForestGarroteClassifier, {}, lambda y: np.digitize(y, [0, 1.5])),
}


@pytest.fixture(scope="module")
def fitted():
    X, y = table(400, 0)
    return {
        kind: estimator(**SMALL, **options).fit(X, target(y))
        for kind, (estimator, options, target) in KINDS.items()
    }


def new_rows(model, kind, n_rows):
    X, y = table(n_rows, 1)
    frame = X.assign(**{model.target: KINDS[kind][2](y)}, w=np.arange(n_rows) % 3 + 0.5)
    return read_new_rows(table_from_frame(frame), model, weight="w")


def leaves(value):
    if isinstance(value, dict):
        return leaves([*value.items()])
    is_list = isinstance(value, list | tuple)
    return [leaf for item in value for leaf in leaves(item)] if is_list else [value]


def assert_close(ours, theirs, **tolerance):
    assert ours == [pytest.approx(x, **tolerance) if isinstance(x, float) else x for x in theirs]


@pytest.mark.parametrize("n_values", [50, 5000])
def test_a_histogram_is_the_same_however_its_rows_are_divided(n_values):
    rng = np.random.default_rng(0)
    values = np.append(rng.standard_cauchy(n_values), [0.0, -0.0, np.nan, -np.nan, np.inf, -np.inf])
    rng.shuffle(values)
    whole = SparseHistogram.of(values, 100, rows=np.ones(len(values)))
    first, *others = (
        SparseHistogram.of(part, 100, rows=np.ones(len(part))) for part in np.array_split(values, 7)
    )
    added = sum(reversed(others), first)
    assert (added.keys.tolist(), added["rows"].tolist()) == (
        whole.keys.tolist(),
        whole["rows"].tolist(),
    )
    assert 50 < len(whole.keys) <= 100
    reached = [np.sum(values <= end) for end in whole.upper_ends[:-1]]
    assert whole["rows"].cumsum().tolist() == [*reached, len(values)]
    assert (whole.dropped_bits == 0) == (n_values == 50)


@pytest.mark.parametrize("kind", KINDS)
def test_stored_parts_add_up_to_the_whole(fitted, kind):
    model = fitted[kind].model_
    predictor, rows = Predictor(model), new_rows(model, kind, 3000)
    parts = (take(rows, part) for part in (slice(2000, None), slice(1), slice(1, 2000)))
    stored = [summarise(predictor, part).to_bytes() for part in parts]
    added = evaluation_of(model, sum(map(Summary.from_bytes, stored), Summary()))
    whole = evaluation_of(model, summarise(predictor, rows))
    assert_close(leaves(added.model_dump()), leaves(whole.model_dump()), rel=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_a_summary_gives_what_the_rows_themselves_give(fitted, kind):
    model = fitted[kind].model_
    predictor, rows = Predictor(model), new_rows(model, kind, 500)
    found, weights = evaluation_of(model, summarise(predictor, rows)), rows.weights
    if kind == "two":
        weights = weights / np.bincount(rows.y.astype(int), weights)[rows.y.astype(int)]
    loss = choose_loss(rows.y, weights, model.classes and len(model.classes), model.options.power)
    scores = np.atleast_2d(predictor.scores(rows.values[:, : len(model.inputs)]).T)
    scores = (scores - loss.origin) / loss.unit
    for name, value in loss.measure(scores).model_dump().items():
        assert found.scores[name] == pytest.approx(value, rel=1e-5)
    columns = zip(rows.features, rows.values.T, strict=True)
    plain = diagnose(loss, scores, rows.y, rows.weights, model.classes, columns)
    ours, theirs = (
        leaves(one.model_dump(exclude={"slices": True, "bands": {"__all__": "quantiles"}}))
        for one in (found.diagnostics, plain)
    )
    assert_close(ours, theirs, rel=1e-5, abs=0.011)
    if plain.bands:  # the quantiles of their residuals come from bins
        ours, theirs = (
            np.array([b.quantiles for b in d.bands]) for d in (found.diagnostics, plain)
        )
        assert np.median(np.abs(ours - theirs)) < 0.03 * found.scores.rmse
    ours, theirs = (
        leaves([(s.description, s.share, s.score.error, s.score.r2, s.actual) for s in one.slices])
        for one in (found.diagnostics, plain)
    )
    assert_close(ours, theirs, rel=1e-5)


def test_a_large_table_has_a_bounded_summary_that_finds_the_planted_slice(fitted):
    model = fitted["squared"].model_
    summary = summarise(Predictor(model), new_rows(model, "squared", 70_000))
    assert max(len(histogram.keys) for histogram in summary.histograms.values()) <= 4096
    worst, *others = evaluation_of(model, summary).diagnostics.slices
    assert worst.description.startswith(("a is above 1.", "twin is above 2."))
    assert not {"a", "twin"} & {other.variable for other in others}


def test_two_classes_lead_with_auroc_and_have_gini_and_ks(fitted, monkeypatch):
    X, y = table(5000, 1)
    is_event = y > 1.5
    for most_bins, tolerance in ((2**15, 1e-9), (0, 2e-3)):
        monkeypatch.setattr("forest_garrote.evaluation.new_scores._RANKING_BINS", most_bins)
        found, chances = (
            fitted["two"].evaluate(X, 1 * is_event),
            fitted["two"].predict_proba(X)[:, 1],
        )
        auroc = metrics.roc_auc_score(is_event, chances)
        ks = stats.ks_2samp(chances[is_event], chances[~is_event]).statistic
        measured = found.scores.auroc, found.scores.gini, found.scores.ks
        assert measured == pytest.approx((auroc, 2 * auroc - 1, ks), abs=tolerance)
    assert "its AUROC is" in found.summary[0]


def test_the_training_rows_show_no_rounding_error_as_drift(fitted):
    found = fitted["squared"].evaluate(table(400, 0)[0])
    assert {(drift.shift, drift.psi) for drift in found.drift} == {(0, 0)}


def test_two_models_are_compared_by_a_paired_test(fitted):
    model, (X, y) = fitted["squared"], table(500, 1)
    y, worse = y + 1e6, fitted["squared"].edit(remove_variables="b")
    versus = model.evaluate(X, y, versus=worse).versus
    ours, theirs = model.predict(X), worse.predict(X)
    gaps = (y - ours) ** 2 - (y - theirs) ** 2
    assert versus.scores == worse.evaluate(X, y).scores
    assert versus.difference.error == pytest.approx(gaps.mean())
    assert versus.difference.margin == pytest.approx(2 * stats.sem(gaps, ddof=0))
    assert versus.predictions.mean == pytest.approx(np.abs(ours - theirs).mean())
    assert versus.difference.verdict == "better"
    assert worse.evaluate(X, y, versus=model).versus.difference.verdict == "worse"
    assert model.evaluate(X[:5], y[:5], versus=worse).versus.difference.verdict == "noise"
    assert "the same as the other model" in model.evaluate(X, y, versus=model).summary[1]
    assert model.evaluate(X, versus=worse).versus.difference is None
    with pytest.raises(OptionError, match="predicts the classes 0, 1"):
        model.evaluate(X, y, versus=fitted["two"])


def test_models_that_are_equally_good_rarely_differ_clearly(fitted):
    model, X = fitted["squared"], table(100, 1)[0]
    other, rng = model.edit(scale={"p1": 0.8}), np.random.default_rng(0)
    middle = (model.predict(X) + other.predict(X)) / 2
    found = [model.evaluate(X, rng.normal(middle), versus=other).versus for _ in range(200)]
    assert sum(versus.difference.verdict != "noise" for versus in found) <= 18  # 9 are expected


def test_classes_are_compared_by_their_labels_and_not_their_order(fitted):
    (X, y), (new_X, new_y) = table(400, 0), table(300, 1)
    flipped = ForestGarroteClassifier(**SMALL, positive=0).fit(X, 1 * (y > 1.5))
    versus = flipped.evaluate(new_X, 1 * (new_y > 1.5), versus=fitted["two"]).versus
    pair = flipped, fitted["two"]
    ours, theirs = (metrics.log_loss(new_y > 1.5, one.predict_proba(new_X)) for one in pair)
    assert versus.difference.error == pytest.approx(ours - theirs)
    changed = np.mean(flipped.predict(new_X) != fitted["two"].predict(new_X))
    assert versus.predictions.changed_classes == pytest.approx(changed)


def test_traffic_names_planted_faults_and_no_others(fitted):
    model, X = fitted["squared"].model_, table(1000, 1)[0]

    def traffic(frame):
        values = read_inputs(table_from_frame(frame), model.inputs_in_full)[0]
        rows = NewRows(model.inputs_in_full, values, np.ones(len(frame)))
        return traffic_of(model, summarise(Predictor(model), rows), 24)

    sound = traffic(X)
    assert sound.summary[2:] == ("No column has drifted: each has a PSI under 0.1.",)
    predictions = fitted["squared"].predict(X)
    assert sound.predictions.mean == pytest.approx(predictions.mean())
    expected = np.quantile(predictions, [0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99])
    assert [*sound.predictions.percentiles.values()] == pytest.approx(expected, rel=0, abs=0.1)

    b, town = np.repeat([np.nan, 99, 0], [300, 200, 500]), np.repeat(["new", "u"], [100, 900])
    broken = traffic(X.assign(b=b, town=town))
    odd = {v.variable: (v.missing, v.unseen, v.out_of_range) for v in broken.values}
    assert (odd["b"], odd["town"]) == ((0.3, None, 0.2), (0, 0.1, None))
    assert "b is missing in 30% of the rows, against 0% in training." in broken.summary
    assert traffic_of(model, Summary(), 1).summary == (
        "It was asked about 0 rows in the last hour.",
    )
