"""The model as versioned JSON. Loading checks everything and runs nothing."""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from contextlib import suppress
from itertools import combinations, pairwise
from typing import Any

import orjson
from pydantic import ValidationError

from forest_garrote.errors import ModelFileError
from forest_garrote.model import Model
from forest_garrote.model.decomposition import Decomposition, can_split
from forest_garrote.model.features import CALENDAR_LEVELS, Feature, Value
from forest_garrote.model.patterns import Condition, Pattern, PatternVariable
from forest_garrote.model.ranges import Ranges
from forest_garrote.model.record import first_problem
from forest_garrote.stats import LARGEST_LOG

FORMAT = "forest-garrote"
VERSION = 3


def dumps(model: Model) -> bytes:
    return orjson.dumps({"format": FORMAT, "version": VERSION, **model.model_dump(mode="json")})


def loads(data: bytes) -> Model:
    try:
        document = orjson.loads(data.removeprefix(b"\xef\xbb\xbf"))
    except orjson.JSONDecodeError as error:
        raise ModelFileError(f"The model file is not valid JSON: {error}.") from None
    if not isinstance(document, dict) or document.pop("format", None) != FORMAT:
        raise ModelFileError(f'This is not a model file: it lacks "format": "{FORMAT}".')
    if (version := document.pop("version", None)) not in range(1, VERSION + 1):
        raise ModelFileError(
            f"The model file has format version {version!r}, and this release reads 1 to "
            f"{VERSION}. A newer release may read it."
        )
    with suppress(AttributeError, LookupError, TypeError, ValidationError):  # named below
        _share_conditions(document["patterns"])
    try:
        model = Model.model_validate(document)
    except ValidationError as error:
        raise ModelFileError(f"The model file is damaged at {first_problem(error)}.") from None
    _check_model(model)
    return model


def _share_conditions(patterns: Any) -> None:
    """Rules repeat the same few conditions, so each is checked once and held once."""
    known: dict[tuple[Any, ...], Condition] = {}
    for conditions in (rule["conditions"] for pattern in patterns for rule in pattern["rules"]):
        for place, fields in enumerate(conditions):
            key = *fields.items(), type(fields.get("value"))  # as 1, 1.0 and true are equal
            if key not in known:
                known[key] = Condition.model_validate(fields)
            conditions[place] = known[key]


def _require(is_sound: object, problem: str) -> None:
    if not is_sound:
        raise ModelFileError(f"The model file is inconsistent: {problem}.")


def _are_distinct(items: Sequence[Hashable]) -> bool:
    return len(set(items)) == len(items)


def _check_model(model: Model) -> None:
    classes, features = model.classes or (), {feature.name: feature for feature in model.features}
    _require(len(features) == len(model.features), "two features share a name")
    _require(_are_distinct([pattern.id for pattern in model.patterns]), "two patterns share an id")
    _require(model.classes is None or len(classes) > 1, "it has fewer than two classes")
    _require(_are_distinct(classes), "a class is listed twice")
    read = {feature.column for feature in model.features}
    _require(read <= set(model.column_names), "a feature is not among its columns")
    _require(not (classes and model.options.power), "its loss is not for classes")
    if model.exposure:
        is_usable = model.options.power and model.exposure.type == "number"
        _require(is_usable, "its exposure must be a number, under a loss with a log link")
    if model.survival:
        is_usable = model.options.loss == "poisson" and model.exposure is None
        _require(is_usable, "a time to an event needs the poisson loss, and no exposure")
    labels = model.labels
    if isinstance(model.intercept, tuple):
        _require(
            len(model.intercept) == len(classes) > 2, "its intercepts do not match its classes"
        )
        reach = max(map(abs, model.intercept))
    else:
        _require(len(classes) <= 2, "it needs an intercept for each class")
        reach = abs(model.intercept)
    _require(all(a <= b for a, b in pairwise((0, *model.residuals))), "its residuals do not ascend")
    reach += max(model.residuals, default=0)
    if model.noise:
        reach += max(model.noise.scales) * max(model.noise.ratios, default=0)
    _require(
        model.diagnostics is None or model.diagnostics.suit(model.classes, bool(model.survival)),
        "its diagnostics do not suit its target",
    )

    for feature in model.features:
        _check_feature(feature)
    if model.ranges:
        _require(model.residuals and not classes, "only a regression with residuals has ranges")
        reach += _check_ranges(model.ranges, features)
    for pattern in model.patterns:
        _require(pattern.label in labels, f"pattern {pattern.id!r} has the wrong class")
        _check_pattern(pattern, features)
        reach += sum(abs(rule.weight) for rule in pattern.rules)
    _require(math.isfinite(2 * reach), "its weights overflow")

    used = {variable.name for pattern in model.patterns for variable in pattern.variables}
    listed = sorted(variable.name for variable in model.variables)
    _require(listed == sorted(used), "its variables are not those of its patterns")
    _require(model.summaries.suit(model.inputs, labels), "its summaries do not suit its variables")
    is_profiled = model.profiles is None or model.profiles.keys() == features.keys()
    _require(is_profiled, "its profiles are not those of its features")
    tallied = {name for tally in model.tallies or () for name in tally.names}
    _require(tallied <= features.keys(), "its tallies are not those of its features")
    for variable in model.variables:
        is_same = variable.missing_as == features[variable.name].missing_as
        _require(is_same, f"{variable.name!r} has two values of missing_as")
    if model.decomposition is not None:
        _check_decomposition(model.decomposition, model.patterns)


def _check_ranges(ranges: Ranges, features: dict[str, Feature]) -> float:
    """Return how far a quantile can lie from its prediction, but for a log link's own growth."""
    for condition in (rule.conditions[0] for rule in ranges.rules):
        feature = features.get(condition.variable)
        if feature and condition.op in ("is_missing", "is_present"):
            is_sound = condition.value is None
        else:
            is_threshold = condition.op in ("<=", ">")
            is_sound = bool(feature and feature.is_ordered == is_threshold)
            is_sound = is_sound and _suits(features[condition.variable], condition.value)
        _require(is_sound, f"a rule of its ranges does not suit {condition.variable!r}")
    log_width = sum(max(rule.weight, 0) for rule in ranges.rules)
    _require(log_width < LARGEST_LOG, "its ranges overflow")
    farthest = max(abs(residual) for run in ranges.residuals for residual in run)
    return math.exp(log_width) * max(ranges.scales) * farthest


def _check_decomposition(decomposition: Decomposition, patterns: Sequence[Pattern]) -> None:
    """Effects only add up to the model if there is one for each set of each pattern's columns."""
    _require(can_split(patterns), "it cannot have effects")
    wanted = {p.id: p.n_rules * (2 ** len(p.columns) - 1) for p in patterns}
    for shares in decomposition.shares, decomposition.plain_shares:
        is_whole = shares is None or {id: len(own) for id, own in shares.items()} == wanted
        _require(is_whole, "its shares do not match its rules")
    subjects = {
        (columns, pattern.label)
        for pattern in patterns
        for size in range(len(pattern.columns))
        for columns in combinations(sorted(pattern.columns), size + 1)
    }
    listed = [(tuple(sorted(effect.columns)), effect.label) for effect in decomposition.effects]
    _require(_are_distinct(listed) and set(listed) == subjects, "its effects are not its patterns'")


def _check_feature(feature: Feature) -> None:
    has_levels = feature.type in ("category", "boolean")
    _require(
        has_levels != feature.is_ordered, f"the levels of {feature.name!r} do not suit its type"
    )
    _require(feature.type == "category" or not feature.ranked, f"{feature.name!r} is no category")
    if feature.part or feature.source:
        is_of_date = feature.source and feature.source.type in ("date", "datetime")
        is_part = is_of_date and feature.part and feature.levels == CALENDAR_LEVELS[feature.part]
        _require(is_part, f"{feature.name!r} is no part of a date")
    _require(_are_distinct(feature.levels or ()), f"{feature.name!r} lists a level twice")
    is_filled = (
        _suits(feature, feature.missing_as) if feature.is_ordered else feature.missing_as is None
    )
    _require(is_filled, f"the missing_as of {feature.name!r} does not suit its type")


def _check_pattern(pattern: Pattern, features: dict[str, Feature]) -> None:
    """Every rule must move the way its pattern says, or the monotone guarantees would be void."""
    name = f"pattern {pattern.id!r}"
    _require(pattern.n_rules == len(pattern.rules), f"{name} miscounts its rules")
    _require(pattern.degree == len(pattern.variables), f"{name} miscounts its variables")
    for rule in pattern.rules:
        _require(len(rule.conditions) == pattern.degree, f"a rule of {name} has the wrong degree")
        for condition, variable in zip(rule.conditions, pattern.variables, strict=True):
            feature = features.get(condition.variable)
            if feature is None or not _tests(condition, variable, feature):
                _require(False, f"a condition of {name} does not suit {variable.name!r}")
            if _is_ranked(variable, features):
                continue
            rises = (condition.op in (">", "==", "is_missing")) == (rule.weight > 0)
            if rule.weight and rises != (variable.direction == "increasing"):
                _require(
                    False, f"a rule of {name} is not {variable.direction} in {variable.name!r}"
                )
    for place, variable in enumerate(pattern.variables):
        if _is_ranked(variable, features):
            is_sound = _follows_levels(pattern, place, features[variable.name])
            _require(is_sound, f"{name} is not {variable.direction} in {variable.name!r}")


def _is_ranked(variable: PatternVariable, features: dict[str, Feature]) -> bool:
    return bool(features[variable.name].ranked) and not variable.missing


def _follows_levels(pattern: Pattern, place: int, feature: Feature) -> bool:
    """Whether rules that differ only in their level have weights that go the pattern's way."""
    runs: dict[Hashable, list[float]] = defaultdict(lambda: [0.0] * len(feature.levels or ()))
    for rule in pattern.rules:
        if (level := rule.conditions[place].value) is not None:
            others = rule.conditions[:place] + rule.conditions[place + 1 :]
            runs[others][int(feature.encode(level))] += rule.weight
    sign = 1 if pattern.variables[place].direction == "increasing" else -1
    rounding = 1e-9 * max(abs(rule.weight) for rule in pattern.rules)
    return all(sign * (b - a) >= -rounding for run in runs.values() for a, b in pairwise(run))


def _tests(condition: Condition, variable: PatternVariable, feature: Feature) -> bool:
    if condition.variable != variable.name:
        return False
    if feature.ranked and not variable.missing:
        is_gap = condition.op == "is_missing" and condition.value is None
        is_level = condition.op == "==" and _suits(feature, condition.value)
        return variable.level is None and variable.levels is None and (is_gap or is_level)
    if variable.levels is not None:
        is_alone = variable.level is variable.missing is None and not feature.is_ordered
        is_listed = condition.value in variable.levels and _suits(feature, condition.value)
        return is_alone and condition.op == "==" and is_listed
    if variable.missing:
        return (
            condition.op in ("is_missing", "is_present")
            and condition.value is variable.level is None
        )
    if feature.is_ordered:
        return (
            condition.op in ("<=", ">")
            and variable.level is None
            and _suits(feature, condition.value)
        )
    return (
        condition.op in ("==", "!=")
        and condition.value == variable.level
        and _suits(feature, variable.level)
    )


def _suits(feature: Feature, value: Value | None) -> bool:
    if value is None or (feature.type == "number" and isinstance(value, str | bool)):
        return False
    try:
        return math.isfinite(feature.encode(value))
    except (ValueError, TypeError, OverflowError):
        return False
