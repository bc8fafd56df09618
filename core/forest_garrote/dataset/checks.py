"""Whether options suit the data. This needs no fit, so the service asks it on submission."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from forest_garrote.arrays import Floats
from forest_garrote.dataset import FEWEST_EARLIER_ROWS, Dataset
from forest_garrote.dataset.calendar_parts import LEVELS, part_of
from forest_garrote.errors import OptionError
from forest_garrote.model.features import Value
from forest_garrote.model.options import Options


def check_options(dataset: Dataset, options: Options) -> None:
    _check_columns(dataset, options)
    if options.n_folds == 1:
        raise OptionError("Option 'n_folds' must be 2 or more, or 0 to skip the folds; got 1.")
    if options.n_folds == 0 and (options.is_cross_validated or options.ensemble == "auto"):
        raise OptionError(
            "With n_folds=0 nothing can be chosen on held-out rows: name an ensemble, and set "
            "budget to a number or to match."
        )
    if options.n_folds == 0 and options.only_firm:
        raise OptionError(
            "Option 'only_firm' needs held-out rows to test effects on, so n_folds cannot be 0."
        )
    _check_loss(dataset, options)
    weigh_classes(dataset, options)
    put_event_last(dataset, options)
    _check_keys(*dataset.keys)


def _check_columns(dataset: Dataset, options: Options) -> None:
    features = {feature.name: feature for feature in dataset.features}
    for option in ("monotone", "no_interactions", "calendar"):
        for name in (name for name in options[option] or () if name not in features):
            raise OptionError(f"Option {option!r} names {name!r}, which is not a column in use.")
    for name in options.calendar or ():
        if features[name].type not in ("date", "datetime"):
            raise OptionError(f"Option 'calendar' names {name!r}, which does not hold dates.")
        for taken in features.keys() & {part_of(features[name], part).name for part in LEVELS}:
            raise OptionError(
                f"Option 'calendar' makes a column {taken!r}. Rename the table's own."
            )
    for name in options.monotone or ():
        if features[name].type == "category" and not features[name].ranked:
            raise OptionError(
                f"Option 'monotone' names {name!r}, whose levels have no order. Give them one with "
                "the option 'ordered'."
            )


def _check_loss(dataset: Dataset, options: Options) -> None:
    if dataset.classes is not None and options.loss != "squared":
        raise OptionError("Option 'loss' is for regression, and this is classification.")
    if dataset.event and options.loss not in ("squared", "poisson"):
        raise OptionError("Option 'loss' does not go with 'event', which has a loss of its own.")
    if dataset.exposure and not dataset.event and options.loss == "squared":
        raise OptionError(
            "Option 'exposure' needs a regression whose 'loss' is poisson, gamma or tweedie."
        )


def _check_keys(groups: Floats | None, times: Floats | None) -> None:
    if groups is not None and not np.ptp(groups):
        raise OptionError("Option 'groups' needs at least two, and all rows are in the same.")
    if times is not None and np.count_nonzero(times < times.max()) < FEWEST_EARLIER_ROWS:
        raise OptionError(
            f"Option 'time' needs at least {FEWEST_EARLIER_ROWS} rows before the last time."
        )


def put_event_last(dataset: Dataset, options: Options) -> Dataset:
    """Return the dataset with the `positive` class last, since a model speaks of its last."""
    if options.positive is None or dataset.event:
        return dataset
    classes = dataset.classes or ()
    if len(classes) != 2:
        kind = f"has {len(classes)}" if classes else "is for regression"
        raise OptionError(f"Option 'positive' is for two classes, and this target {kind}.")
    if _find_class("positive", str(options.positive), classes) == [0]:
        return replace(dataset, y=1 - dataset.y, classes=classes[::-1])
    return dataset


def weigh_classes(dataset: Dataset, options: Options) -> Floats:
    """Return the rows' weights, times that of their class."""
    if options.class_weight is None:
        return dataset.weights
    if dataset.classes is None:
        raise OptionError(
            f"Option 'class_weight' is for classification, and this is {dataset.task}."
        )
    codes = dataset.y.astype(np.int64)
    if options.class_weight == "balanced":
        return dataset.weights / np.bincount(codes, dataset.weights)[codes]
    return dataset.weights * _by_class(options.class_weight, dataset.classes)[codes]


def _by_class(weights: Mapping[str, float], classes: Sequence[Value]) -> Floats:
    factors = np.ones(len(classes))
    for name, weight in weights.items():
        factors[_find_class("class_weight", name, classes)] = weight
    return factors


def _find_class(option: str, name: str, classes: Sequence[Value]) -> list[int]:
    """JSON keys are text, so a label may also be spelled 1.0 for 1, or true for True."""
    matches = [index for index, label in enumerate(classes) if _is_spelled(label, name)]
    if not matches:
        known = ", ".join(map(repr, classes))
        raise OptionError(f"Option {option!r} names {name!r}; the classes are {known}.")
    return matches


def _is_spelled(label: Value, name: str) -> bool:
    if isinstance(label, str):
        return label == name
    try:
        return float(name) == label
    except ValueError:
        return name.lower() == str(label).lower()
