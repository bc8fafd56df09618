"""The models that Forest Garrote is compared with, at their defaults."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor

from benchmarks.data import Split


@dataclass(frozen=True)
class Outcome:
    predictions: np.ndarray
    """For the test rows: values, or probabilities in the order of the sorted classes."""
    facts: dict[str, Any] = field(default_factory=dict)


def predict(model: Any, X: Any, split: Split) -> np.ndarray:
    return model.predict_proba(X) if split.is_classification else model.predict(X)


def one_hot(split: Split) -> tuple[np.ndarray, np.ndarray]:
    """Training and test rows for models that take only numbers, with medians in the gaps."""
    medians = split.X_train.median(numeric_only=True)
    train, test = (pd.get_dummies(X.fillna(medians)) for X in (split.X_train, split.X_test))
    return train.to_numpy(float), test.to_numpy(float)


def forest(split: Split) -> Outcome:
    """Fully grown: 100 trees with `max_features` tuned out of bag, or 300 trees to classify."""
    train, test = one_hot(split)
    if split.is_classification:
        model = RandomForestClassifier(300, random_state=split.seed).fit(train, split.y_train)
    else:
        forests = (
            RandomForestRegressor(max_features=share, oob_score=True, random_state=split.seed)
            for share in (0.1, 0.2, 1 / 3, 0.5, 0.75, 1.0)
        )
        model = max((f.fit(train, split.y_train) for f in forests), key=lambda f: f.oob_score_)
    widths = [
        len(c.cat.categories) if c.dtype == "category" else 1 for _, c in split.X_train.items()
    ]
    is_text = [dtype == "category" for dtype in split.X_train.dtypes]
    order = np.argsort(is_text, kind="stable")  # get_dummies moves text columns to the end
    source = np.repeat(order, np.array(widths)[order])
    variables = len(set(source[model.feature_importances_ > 0]))
    return Outcome(predict(model, test, split), {"variables": variables})


def ebm(split: Split) -> Outcome:
    from interpret.glassbox import ExplainableBoostingClassifier, ExplainableBoostingRegressor

    kind = (
        ExplainableBoostingClassifier if split.is_classification else ExplainableBoostingRegressor
    )
    model = kind(random_state=split.seed, n_jobs=1).fit(split.X_train, split.y_train)
    return Outcome(predict(model, split.X_test, split), {"terms": len(model.term_names_)})


def rulefit(split: Split) -> Outcome:
    from imodels import RuleFitRegressor

    train, test = one_hot(split)
    model = RuleFitRegressor(random_state=split.seed).fit(train, split.y_train.to_numpy(float))
    return Outcome(model.predict(test), {"terms": int(np.count_nonzero(model.coef))})


def lightgbm(split: Split) -> Outcome:
    from lightgbm import LGBMClassifier, LGBMRegressor

    kind = LGBMClassifier if split.is_classification else LGBMRegressor
    model = kind(random_state=split.seed, n_jobs=1, verbose=-1).fit(split.X_train, split.y_train)
    return Outcome(predict(model, split.X_test, split))
