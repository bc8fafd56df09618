"""Reads the trees out of fitted scikit-learn and LightGBM models."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from sklearn import ensemble as sk

from forest_garrote.arrays import Bools, Floats, Ints
from forest_garrote.errors import OptionError
from forest_garrote.training.ensembles.trees import LEAF

FORESTS = (
    *(sk.RandomForestRegressor, sk.RandomForestClassifier),
    *(sk.ExtraTreesRegressor, sk.ExtraTreesClassifier),
)
_BOOSTING = (sk.GradientBoostingRegressor, sk.GradientBoostingClassifier)
_HISTOGRAM = (sk.HistGradientBoostingRegressor, sk.HistGradientBoostingClassifier)
_LIGHTGBM_ZERO = float(np.float32(1e-35))  # it reads anything up to this size as zero


class RawTree(NamedTuple):
    """By node. A float64 up to `threshold` goes left, and children follow their parent."""

    column: Ints
    threshold: Floats
    left: Ints
    right: Ints
    missing_goes_left: Bools
    value: Floats
    """Only leaves need one. It includes the tree's weight in the ensemble."""
    n_rows: Floats


def is_lightgbm(estimator: Any) -> bool:
    return any(kind.__name__ == "LGBMModel" for kind in type(estimator).__mro__)


def is_readable(estimator: Any) -> bool:
    return isinstance(estimator, FORESTS + _BOOSTING + _HISTOGRAM) or is_lightgbm(estimator)


def refuse(estimator: Any, what: str) -> OptionError:
    return OptionError(f"This {type(estimator).__name__} cannot be written as rules: {what}.")


def read_trees(estimator: Any) -> list[RawTree]:
    """The trees take turns at the outputs: one, or one per class if there are three or more."""
    if isinstance(estimator, FORESTS):
        return list(_read_forest(estimator))
    if isinstance(estimator, _BOOSTING):
        trees = (member.tree_ for member in estimator.estimators_.ravel())
        return [_read_cart(tree, tree.value[:, 0, 0] * estimator.learning_rate) for tree in trees]
    if isinstance(estimator, _HISTOGRAM):
        return list(_read_histogram(estimator))
    return list(_read_lightgbm(estimator))


def _read_forest(forest: Any) -> Iterator[RawTree]:
    if forest.n_outputs_ > 1:
        raise refuse(forest, "it has several targets")
    for member in forest.estimators_:
        values = member.tree_.value[:, 0].T / len(forest.estimators_)
        for output in values[1:] if len(values) == 2 else values:
            yield _read_cart(member.tree_, output)


def _read_cart(tree: Any, values: Floats) -> RawTree:
    column = np.where(tree.children_left < 0, LEAF, tree.feature)
    children = tree.children_left, tree.children_right
    gaps, n_rows = tree.missing_go_to_left.astype(bool), tree.weighted_n_node_samples
    return RawTree(column, _before_float32_cast(tree.threshold), *children, gaps, values, n_rows)


def _before_float32_cast(thresholds: Floats) -> Floats:
    """These trees round a value to float32 first. Find the last float64 that then goes left."""
    below = thresholds.astype(np.float32)
    below = np.where(below > thresholds, np.nextafter(below, np.float32(-np.inf)), below)
    middle = (below.astype(np.float64) + np.nextafter(below, np.float32(np.inf))) / 2
    return np.where(middle.astype(np.float32) > below, np.nextafter(middle, -np.inf), middle)


def _read_histogram(model: Any) -> Iterator[RawTree]:
    if model.is_categorical_ is not None:
        raise refuse(model, "it has categorical splits; fit it on dummy columns instead")
    for predictors in model._predictors:
        for nodes in (predictor.nodes for predictor in predictors):
            yield RawTree(
                np.where(nodes["is_leaf"], LEAF, nodes["feature_idx"]),
                *(nodes["num_threshold"], nodes["left"], nodes["right"]),
                nodes["missing_go_to_left"].astype(bool),
                *(nodes["value"], nodes["count"].astype(np.float64)),
            )


def _read_lightgbm(model: Any) -> Iterator[RawTree]:
    dump = model.booster_.dump_model()
    n_rounds = len(dump["tree_info"]) // dump["num_tree_per_iteration"]
    weight = 1 / n_rounds if dump["average_output"] else 1.0
    for tree in dump["tree_info"]:
        nodes, rows = [tree["tree_structure"]], []
        for node in nodes:  # grows as it goes, breadth first
            if "leaf_const" in node:
                raise refuse(model, "its leaves hold linear models (linear_tree)")
            if "leaf_value" in node:
                value, n_rows = weight * node["leaf_value"], node.get("leaf_count", 1)
                rows.append((LEAF, 0.0, 0, 0, False, value, float(n_rows)))
                continue
            if node["decision_type"] != "<=":
                raise refuse(model, "it has categorical splits; fit it on dummy columns instead")
            if node["missing_type"] == "Zero":
                raise refuse(model, "it reads zero as missing (zero_as_missing)")
            column, threshold = node["split_feature"], float(node["threshold"])
            if threshold == -_LIGHTGBM_ZERO:
                threshold = math.nextafter(threshold, -math.inf)
            # Where training saw no gaps, LightGBM reads one as zero.
            gaps = node["default_left"] if node["missing_type"] == "NaN" else threshold >= 0
            rows.append((column, threshold, len(nodes), len(nodes) + 1, gaps, 0.0, 0.0))
            nodes += node["left_child"], node["right_child"]
        yield RawTree(*map(np.array, zip(*rows, strict=True)))
