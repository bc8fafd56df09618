"""An ensemble that the user brings: a scikit-learn or LightGBM model, to be fitted or frozen."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.frozen import FrozenEstimator

from forest_garrote.arrays import Floats, Ints
from forest_garrote.errors import OptionError
from forest_garrote.model.options import Options
from forest_garrote.training.binned_data import BinnedData
from forest_garrote.training.binning import Encoding, encode
from forest_garrote.training.ensembles.readers import (
    FORESTS,
    RawTree,
    is_lightgbm,
    is_readable,
    read_trees,
    refuse,
)
from forest_garrote.training.ensembles.settings import (
    origins_of,
    translate_classes,
    translate_columns,
)
from forest_garrote.training.ensembles.trees import LEAF, NO_MISSING, NODE, Nodes, Trees
from forest_garrote.training.garrote.rules import CUT_MASK

_ROWS_CHECKED = 2000


class GivenEnsemble:
    """Grows copies of the user's estimator.

    The folds need copies of a frozen one too: its own rules may have seen their held-out rows.
    """

    def __init__(self, estimator: Any, options: Options, data: BinnedData) -> None:
        self.is_frozen = isinstance(estimator, FrozenEstimator)
        self.estimator = estimator.estimator if self.is_frozen else estimator
        self.name = type(self.estimator).__name__
        self.seed = options.random_state
        if not is_readable(self.estimator):
            raise OptionError(
                f"Option 'ensemble' cannot be a {self.name}. It takes random_forest, extra_trees, "
                "boosting, auto, a scikit-learn forest or gradient boosting model, or LightGBM."
            )
        if is_classifier(self.estimator) != (data.dataset.task == "classification"):
            raise OptionError(f"A {self.name} does not suit a {data.dataset.task} task.")
        if data.dataset.event:
            raise OptionError(
                f"A {self.name} cannot learn a time to an event. Set the option 'ensemble' to the "
                "name of a built-in one."
            )
        if options.power:
            raise OptionError(
                f"The {options.loss} loss does not reach a {self.name}. Set the option 'ensemble' "
                "to random_forest, extra_trees, boosting or auto."
            )
        for name in ("n_trees", "max_depth", "max_features"):
            if options[name] is not None:
                raise OptionError(f"Option {name!r} does not reach a {self.name}: set it there.")

    def grow(self, data: BinnedData, rows: Ints) -> Trees:
        names = [feature.name for feature in data.dataset.features]
        copy = clone(self.estimator).set_params(
            **translate_columns(self.estimator, names, origins_of(data.encoding)),
            **translate_classes(self.estimator, data.dataset.classes),
        )
        settings = copy.get_params()
        if settings["random_state"] is None:
            copy.set_params(random_state=self.seed)
        if is_lightgbm(copy) and not {"verbose", "verbosity"} & set(settings):
            copy.set_params(verbose=-1)
        # Bin numbers are exact in float32, where large timestamps and close values are not.
        matrix = data.bins[:, rows].T.astype(np.float64)
        y, weights = data.dataset.y[rows], data.dataset.weights[rows]
        with _blaming(copy, "could not be fitted"):
            copy.fit(matrix, y, sample_weight=weights / weights.mean() if np.ptp(weights) else None)
        nodes = [
            _to_nodes(tree, tree.column, np.floor(tree.threshold).clip(0, CUT_MASK))
            for tree in read_trees(copy)
        ]
        return _match_own_predictions(copy, nodes, matrix, data, rows)

    def thaw(self, data: BinnedData) -> tuple[BinnedData, Trees]:
        """Return the frozen trees themselves, and the data binned at their thresholds."""
        with _blaming(self.estimator, "could not be read"):
            raw = read_trees(self.estimator)
        dataset = data.dataset
        columns = np.concatenate([tree.column for tree in raw])
        thresholds = np.concatenate([tree.threshold for tree in raw])
        is_cut = np.isfinite(thresholds)
        cuts = [
            np.unique(thresholds[is_cut & (columns == c)]) for c in range(len(dataset.features))
        ]
        for feature, own in zip(dataset.features, cuts, strict=True):
            if len(own) >= CUT_MASK:
                raise refuse(self.estimator, f"it cuts {feature.name!r} in {len(own):,} places")
        encoding = encode(dataset.features, dataset.values, cuts)
        data = replace(data, encoding=encoding, bins=encoding.bin(dataset.values))
        nodes, rows = list(_on_encoding(raw, encoding)), np.arange(len(data.loss))
        return data, _match_own_predictions(self.estimator, nodes, dataset.values, data, rows)


@contextmanager
def _blaming(estimator: Any, failure: str) -> Iterator[None]:
    try:
        yield
    except OptionError:
        raise
    except (ValueError, AttributeError) as error:
        raise OptionError(f"The {type(estimator).__name__} {failure}: {error}") from error


def _on_encoding(trees: Sequence[RawTree], encoding: Encoding) -> Iterator[Nodes]:
    value_of, missing_of = np.full((2, len(encoding.features)), NO_MISSING)
    for index, variable in enumerate(encoding.variables):
        (value_of if variable.kind == "value" else missing_of)[variable.feature] = index
    for tree in trees:
        cut = np.zeros(len(tree.column))
        for column in np.unique(tree.column[tree.column != LEAF]):
            own = tree.column == column
            cut[own] = encoding.variables[value_of[column]].cuts.searchsorted(tree.threshold[own])
        nodes = _to_nodes(tree, np.where(tree.column == LEAF, LEAF, value_of[tree.column]), cut)
        nodes["missing"] = missing_of[tree.column]
        yield nodes


def _to_nodes(tree: RawTree, variable: Ints, cut: Floats) -> Nodes:
    nodes = np.zeros(len(variable), NODE)
    nodes["variable"], nodes["cut"], nodes["missing"] = variable, cut, NO_MISSING
    nodes["left"], nodes["right"] = tree.left, tree.right
    nodes["missing_child"] = np.where(tree.missing_goes_left, tree.left, tree.right)
    # An inner node's value is the mean of its leaves over the rows, as in the paper.
    values, sizes = tree.value.tolist(), np.maximum(tree.n_rows, 1e-300).tolist()
    inner = np.flatnonzero(variable != LEAF)[::-1]
    for node, left, right in np.column_stack([inner, tree.left[inner], tree.right[inner]]).tolist():
        sizes[node] = sizes[left] + sizes[right]
        values[node] = values[left] + (values[right] - values[left]) * sizes[right] / sizes[node]
    nodes["value"] = values
    return nodes


def _match_own_predictions(
    estimator: Any, nodes: Sequence[Nodes], matrix: Floats, data: BinnedData, rows: Ints
) -> Trees:
    """Find the constant that the trees add to, and refuse a model that is not such a sum."""
    checked = np.linspace(0, len(rows) - 1, min(len(rows), _ROWS_CHECKED)).astype(np.int64)
    n_outputs = len(data.loss.targets)
    trees = Trees.join(nodes, np.zeros(n_outputs), 1 / data.loss.unit)
    summed = trees.predict(data.bins.take(rows[checked], axis=1))
    are_probabilities = is_classifier(estimator) and isinstance(estimator, FORESTS)
    with (
        _blaming(estimator, "could not predict these rows"),
        warnings.catch_warnings(action="ignore"),
    ):
        if is_classifier(estimator):
            own = estimator.predict_proba(matrix[checked]).T[-n_outputs:]
        else:
            own = (estimator.predict(matrix[checked])[None] - data.loss.origin) / data.loss.unit
    is_linked = is_classifier(estimator) and not are_probabilities
    clearest = own.min(axis=0).argmax() if n_outputs > 1 else np.abs(own[0] - 0.5).argmin()
    base = (data.loss.link(own[:, clearest]) if is_linked else own[:, clearest]) - summed[
        :, clearest
    ]
    summed += base[:, None]
    rounding = 1e-6 + 1e-12 * abs(data.loss.origin) / data.loss.unit
    if not np.allclose(data.loss.mean(summed) if is_linked else summed, own, 1e-6, rounding):
        settings = estimator.get_params()
        causes = [f"{k}={settings[k]!r}" for k in ("loss", "objective", "init") if settings.get(k)]
        raise refuse(estimator, f"its prediction is not the sum of its trees ({', '.join(causes)})")
    return replace(trees, base=base, are_probabilities=are_probabilities)
