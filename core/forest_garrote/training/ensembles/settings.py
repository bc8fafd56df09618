"""Translates those settings of a given ensemble that speak of the user's columns and classes.

It is refitted on other columns and on class codes, where they would land on the wrong ones.
"""

import json
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from forest_garrote.errors import OptionError
from forest_garrote.model.features import Value
from forest_garrote.training.binning import Encoding

# scikit-learn's names, and LightGBM's with their aliases.
_MONOTONE = ("monotonic_cst", "monotone_constraints", "monotone_constraint", "mc")
_GROUPS = ("interaction_cst", "interaction_constraints")
_NEUTRAL_VALUES = {
    **dict.fromkeys(_MONOTONE, 0),
    **dict.fromkeys(("feature_contri", "feature_contrib", "feature_penalty", "fc", "fp"), 1),
    **dict.fromkeys(("cegb_penalty_feature_lazy", "cegb_penalty_feature_coupled"), 0),
}
_UNTRANSLATABLE = (
    *("categorical_features", "categorical_feature", "categorical_column", "cat_feature"),
    *("cat_column", "max_bin_by_feature", "forcedbins_filename", "forcedsplits_filename"),
    *("forced_splits_filename", "forced_splits_file", "forced_splits", "fs"),
)


class Origin(NamedTuple):
    """The user's column that a new column stems from."""

    name: str
    sign: int | None = 1
    """1 if both rise together, -1 if not, 0 for a marker of gaps, None for a mere level."""


def origins_of(encoding: Encoding) -> list[Origin]:
    origins = []
    for variable in encoding.variables:
        feature = encoding.features[variable.feature]
        of_level = (1 if variable.code else -1) if feature.type == "boolean" else None
        origins.append(
            Origin(feature.name, {"value": 1, "missing": 0}.get(variable.kind, of_level))
        )
    return origins


def translate_columns(
    estimator: Any, names: Sequence[str], origins: Sequence[Origin]
) -> dict[str, Any]:
    """Return settings for the new columns that mean what the estimator's own do for `names`."""
    changed: dict[str, Any] = {}
    for key, given in estimator.get_params(deep=False).items():
        if given is None or (isinstance(given, str) and given.replace("_", "").isalpha()):
            continue  # such as auto, from_dtype or pairwise
        try:
            if key in _NEUTRAL_VALUES:
                changed[key] = _per_column(key, _as_list(given), names, origins)
            elif key in _GROUPS:
                changed[key] = _groups(_as_list(given), names, origins)
            elif key in _UNTRANSLATABLE and np.size(given):
                raise ValueError("the columns are encoded and binned before it sees them")
        except (ValueError, TypeError) as error:
            raise _refuse(estimator, key, error) from None
    return changed


def translate_classes(estimator: Any, classes: Sequence[Value] | None) -> dict[str, Any]:
    """Return class weights by each label's code."""
    weights = getattr(estimator, "class_weight", None)
    weights = weights[0] if isinstance(weights, list) and len(weights) == 1 else weights
    if classes is None or not isinstance(weights, Mapping):
        return {}
    if unknown := [label for label in weights if label not in classes]:
        raise _refuse(estimator, "class_weight", f"{unknown[0]!r} is not among {list(classes)}")
    return {"class_weight": {code: weights.get(label, 1) for code, label in enumerate(classes)}}


def _refuse(estimator: Any, key: str, reason: object) -> OptionError:
    return OptionError(f"The {type(estimator).__name__}'s {key} cannot be kept: {reason}.")


def _as_list(given: Any) -> Any:
    """LightGBM also takes lists as text, such as "1,0" and "[0,1],[2]"."""
    if not isinstance(given, str):
        return given
    items = json.loads(f"[{given.strip('()')}]")
    is_wrapped = len(items) == 1 and given.startswith("[[")
    return items[0] if is_wrapped else items


def _per_column(key: str, given: Any, names: Sequence[str], origins: Sequence[Origin]) -> list[Any]:
    if not isinstance(given, Mapping):
        if len(given) != len(names):
            raise ValueError(f"it has {len(given)} values for {len(names)} columns")
        given = dict(zip(names, np.asarray(given).tolist(), strict=True))
    if unknown := [name for name in given if name not in names]:
        raise ValueError(f"there is no column {unknown[0]!r}")
    values = [given.get(origin.name, _NEUTRAL_VALUES[key]) for origin in origins]
    if key not in _MONOTONE:
        return values
    for value, origin in zip(values, origins, strict=True):
        if value and origin.sign is None:
            raise ValueError(f"{origin.name!r} is a category, whose levels have no order")
    return [value * (origin.sign or 0) for value, origin in zip(values, origins, strict=True)]


def _groups(given: Any, names: Sequence[str], origins: Sequence[Origin]) -> list[list[int]]:
    groups = []
    for group in given:
        if wrong := [p for p in group if not isinstance(p, Integral) or p not in range(len(names))]:
            raise ValueError(f"there is no column at {wrong[0]!r}")
        members = {names[place] for place in group}
        groups.append([place for place, origin in enumerate(origins) if origin.name in members])
    return [group for group in groups if group]
