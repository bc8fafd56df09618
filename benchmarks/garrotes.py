"""The settings of Forest Garrote that the accuracy benchmark runs."""

import time
from functools import partial
from typing import Any

import numpy as np

from benchmarks.data import Split
from benchmarks.peers import Outcome, predict
from benchmarks.readability import agreement, readability
from forest_garrote import ForestGarroteClassifier, ForestGarroteRegressor, RuleEnsembleRegressor

LEVELS = (0.5, 0.8, 0.9, 0.95)


def garrote(split: Split, kind: Any = None, **options: Any) -> Outcome:
    kind = kind or (ForestGarroteClassifier if split.is_classification else ForestGarroteRegressor)
    start = time.process_time()
    model = kind(random_state=split.seed, **options).fit(split.X_train, split.y_train)
    spent = time.process_time() - start
    report, seconds = model.report_, model.report_["seconds"]
    selecting = (seconds["budget"] + seconds["solving"]) / seconds["total"]
    facts = {
        "terms": len(model.patterns_),
        "rules": report["rules"]["after"],
        "variables": report["variables"]["after"],
        "selection_seconds": selecting * spent,
        "seconds": spent,
    }
    if split.y_train.nunique() == 2 or not split.is_classification:
        facts |= readability(model, split.X_test)
    if report["held_out"]:
        facts["held_out"] = report["held_out"]["garrote"]["error"]
    if report["held_out"] and not split.is_classification:
        for level in LEVELS:
            low, high = model.predict_interval(split.X_test, level).T
            facts[f"covers {level}"] = np.mean((low <= split.y_test) & (split.y_test <= high))
    return Outcome(predict(model, split.X_test, split), facts)


def halves(split: Split) -> Outcome:
    """The default on the training rows, and on as many of the test rows."""
    kind = ForestGarroteClassifier if split.is_classification else ForestGarroteRegressor
    size = len(split.X_train)
    one = kind(random_state=split.seed).fit(split.X_train, split.y_train)
    other = kind(random_state=split.seed).fit(split.X_test[:size], split.y_test[:size])
    return Outcome(predict(one, split.X_test, split), {"agreement": agreement(one, other)})


_as_in_the_paper = partial(garrote, max_degree=None, max_features="oob")

METHODS = {
    "default": garrote,
    "auto": partial(garrote, ensemble="auto"),
    "ten": partial(garrote, max_patterns=10),
    "halves": halves,
    "match": partial(garrote, ensemble="boosting", budget="match"),
    "paper": partial(garrote, method="paper", n_folds=0),
    "paper_cv": partial(_as_in_the_paper, budget="cv"),
    "rule_ensemble": partial(_as_in_the_paper, kind=RuleEnsembleRegressor),
}
