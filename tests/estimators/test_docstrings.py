"""What `help()` and editors show of the public API is complete, and its examples run."""

import dataclasses
import doctest
import inspect
import json
import re

import pytest

from forest_garrote import (
    ForestGarroteClassifier,
    ForestGarroteRegressor,
    ForestGarroteSurvival,
    RuleEnsembleRegressor,
    load,
)
from forest_garrote.estimators.base import Explanation

ESTIMATORS = [
    ForestGarroteRegressor,
    ForestGarroteClassifier,
    ForestGarroteSurvival,
    RuleEnsembleRegressor,
]
METHODS = {
    member.__qualname__: member
    for estimator in ESTIMATORS
    for name, member in inspect.getmembers(estimator, inspect.isroutine)
    if not name.startswith("_") and member.__module__.startswith("forest_garrote.")
}
FUNCTIONS = [*METHODS.values(), load]


def name_of(documented):
    return documented.__qualname__


def entries(documented, section):
    """The type of each name in a numpydoc section, for those that have a description too."""
    _, *parts = re.split(r"^(.+)\n-{3,}\n", inspect.cleandoc(documented.__doc__), flags=re.M)
    text = dict(zip(parts[::2], parts[1::2], strict=True)).get(section, "")
    return dict(re.findall(r"^\**(\w+) : (.+)\n {4}\S", text, re.M))


@pytest.mark.parametrize("documented", [*ESTIMATORS, *FUNCTIONS], ids=name_of)
def test_every_parameter_has_its_type_and_default(documented):
    parameters = dict(inspect.signature(documented).parameters)
    parameters.pop("self", None)
    types = entries(documented, "Parameters")
    assert list(types) == list(parameters)
    for name, parameter in parameters.items():
        default = parameter.default
        spelled = json.dumps(default) if isinstance(default, str) else repr(default)
        assert types[name].partition(", default=")[2] == (
            "" if default is parameter.empty else spelled
        ), name


@pytest.mark.parametrize("function", FUNCTIONS, ids=name_of)
def test_what_is_returned_is_documented(function):
    returns = inspect.signature(function).return_annotation is not None
    assert len(entries(function, "Returns")) == returns


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=name_of)
def test_every_fitted_attribute_is_documented(estimator):
    X, y = [[x] for x in range(40)], [0] * 20 + [1] * 20
    flags = {"event": [True] * 40} if estimator is ForestGarroteSurvival else {}
    fitted = estimator(budget=1, n_trees=2, n_folds=0).fit(X, y, **flags)
    attributes = {name for name in dir(fitted) if name.endswith("_") and name[0] != "_"}
    assert set(entries(estimator, "Attributes")) == attributes | {"feature_names_in_"}


def test_every_field_of_an_explanation_is_documented():
    fields = [field.name for field in dataclasses.fields(Explanation)]
    assert list(entries(Explanation, "Attributes")) == fields


@pytest.mark.parametrize("documented", [*ESTIMATORS, Explanation, *FUNCTIONS], ids=name_of)
def test_the_example_runs(documented, tmp_path, monkeypatch, shared_fits):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(documented.__doc__, {}, "example", None, 0)
    report = []
    results = doctest.DocTestRunner(verbose=False).run(example, out=report.append)
    assert results.attempted > 0
    assert results.failed == 0, "".join(report)


def test_an_estimator_keeps_its_own_descriptions_beside_the_shared_ones():
    doc = ForestGarroteClassifier.__doc__
    assert "The probability of the" in doc
    assert "The prediction then never" not in doc
    assert "The most variables in a pattern" in doc
