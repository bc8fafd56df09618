"""A fit with no option changed, in a file that `scripts/check --quick` runs too."""

import numpy as np

from forest_garrote import ForestGarroteClassifier, ForestGarroteRegressor
from tests.samples import numbers


def test_the_default_regressor_finds_the_columns_that_matter():
    model = ForestGarroteRegressor().fit(*numbers())
    assert model.report_["method"] == "distilled"
    assert model.score(*numbers(1000, seed=1)) > 0.92
    assert model.feature_importances_.argmax() == 0
    assert model.feature_importances_.argmin() == 3  # the only column that is noise


def test_the_default_classifier_predicts_new_rows():
    (X, y), (new, truth) = numbers(), numbers(1000, seed=1)
    model = ForestGarroteClassifier().fit(X, y > 0)
    assert np.mean(model.predict(new) == (truth > 0)) > 0.88
