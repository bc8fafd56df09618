"""A table that makes its model look too good gets a warning, and an ordinary one gets none."""

import numpy as np
import pandas as pd
import pytest

from forest_garrote import ForestGarroteRegressor, GarroteWarning
from forest_garrote.export import to_html, to_notebook_html
from forest_garrote.reporting.listing import as_text
from forest_garrote.reporting.quality import quality_as_text
from forest_garrote.tables import prepare, prepare_xy, table_from_frame
from forest_garrote.training.assessment.suspicions import suspicions
from forest_garrote.training.binned_data import BinnedData
from tests.samples import PAPER, labels, mixed, numbers


def suspected(X, y):
    dataset = prepare(table_from_frame(X.assign(y=y)), "y")
    return " ".join(suspicions(BinnedData.of(dataset), list(X)[:4]))


def visits(rng, **columns):
    """Five of each of 100 subjects."""
    who = np.repeat(np.arange(100), 5)
    X = pd.DataFrame(columns).iloc[who].assign(dose=rng.normal(size=500))
    return X, X.dose + rng.normal(size=100)[who]


def test_repeated_subjects_are_seen_by_measurements_coarse_facts_or_a_name():
    rng = np.random.default_rng(0)
    coarse = {
        name: rng.integers(0, size, 100)
        for name, size in zip("abcde", (30, 20, 9, 5, 4), strict=True)
    }
    measured = {name: rng.normal(size=100) for name in "abc"}
    for columns in measured, coarse, {"patient_id": np.arange(100)}:
        assert "Name the subject with the option 'groups'" in suspected(*visits(rng, **columns))
    X, _ = visits(rng, **measured)
    assert suspected(X, rng.normal(size=500)) == suspected(X, X.dose + 2 * X.a) == ""


@pytest.mark.parametrize("n_classes", [None, 2, 4])
def test_a_column_that_gives_the_target_away_is_named(n_classes):
    X, y = mixed()
    y = np.array(list("abcd"))[labels(y, n_classes)] if n_classes else np.exp(y / 60)
    assert suspected(X, y) == ""
    leak = y if n_classes else np.log(y) + np.random.default_rng(0).normal(0, 0.05, len(y))
    assert "'refund' alone predicts 'y'" in suspected(X.assign(refund=leak).iloc[:, ::-1], y)


@pytest.mark.parametrize(
    ("name", "step", "is_named"),
    [
        ("rownum", 3, True),
        ("k", 1, True),
        ("userId", 97, True),
        ("day", 1, False),
        ("paid", 97, False),
    ],
)
def test_a_row_number_that_predicts_the_target_is_named(name, step, is_named):
    rng = np.random.default_rng(0)
    y = rng.normal(size=400)
    for leaks in True, False:
        ranks = (y * leaks + rng.normal(size=400)).argsort().argsort()
        X = pd.DataFrame({name: step * ranks + 1, "a": rng.normal(size=400)})
        dataset = prepare_xy(table_from_frame(X), y, None, task="regression")
        said = " ".join(suspicions(BinnedData.of(dataset), list(X)))
        assert (f"{name!r} looks like a row number" in said) == (is_named and leaks)


def test_coarse_columns_and_a_code_beside_its_name_are_no_subjects():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.integers(0, 4, (2000, 4)), columns=list("abcd"))
    code = rng.integers(0, 30, 2000)
    X = X.assign(code=code, name=[f"job {c}" for c in code])
    assert suspected(X, X.a + X.code / 5 + rng.normal(size=2000)) == ""


def test_every_view_says_that_a_model_is_little_better_than_a_guess():
    with pytest.warns(GarroteWarning, match="little better than a guess"):
        model = ForestGarroteRegressor(**PAPER).fit(numbers()[0], numbers(seed=1)[1]).model_
    as_once_stored = model.model_copy(update={"warnings": ()})
    for view in as_text, quality_as_text, to_html, to_notebook_html:
        assert "little better than a guess" in view(as_once_stored)
