"""What makes a prediction unsure, in sentences: where its range is wide, and where narrow."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from forest_garrote.explain.terms import masks_of
from forest_garrote.model import Model
from forest_garrote.model.features import Feature
from forest_garrote.model.patterns import Rule
from forest_garrote.model.ranges import Ranges
from forest_garrote.model.wording import name_value
from forest_garrote.words import amount, join

_WORTH_TELLING = 1.5
_FEWEST_KNOTS, _MOST_LEVELS_NAMED = 6, 3


def describe_uncertainty(model: Model) -> tuple[str, ...]:
    """Return a sentence for each column that widens the ranges, the strongest first."""
    if (ranges := model.ranges) is None:
        return ()
    found = (_of_column(model.feature(name), ranges.rules) for name in ranges.columns)
    texts = [text for _, text in sorted(found, reverse=True)]
    return (*texts, *_of_prediction(model, ranges)) or (
        "No column clearly makes a prediction more or less sure.",
    )


def _of_column(feature: Feature, rules: Sequence[Rule]) -> tuple[float, str]:
    rules = [rule for rule in rules if rule.conditions[0].variable == feature.name]
    tested = {rule.conditions[0].value for rule in rules}
    if feature.levels is None:
        codes = [*sorted(feature.encode(cut) for cut in tested if cut is not None), math.inf]
    else:
        codes = [*map(float, range(len(feature.levels)))]
    points = np.array(codes + [math.nan] * (None in tested and not feature.complete))
    logs = [rule.weight for rule in rules] @ masks_of(rules, [feature], [points])[0]

    def where(log: float) -> str:
        at = np.flatnonzero(np.isclose(logs, log)).tolist()
        if feature.levels is not None or at[0] == len(codes):
            names = [name_value(feature, points[index]) for index in at]
            return "anything else" if len(at) > _MOST_LEVELS_NAMED else join(names, "or")
        ends = zip(("above", "at most"), [-math.inf, *codes][at[0] : at[0] + 2], strict=True)
        said = [f"{word} {name_value(feature, end)}" for word, end in ends if math.isfinite(end)]
        return join(said or ["present"])

    wide, narrow = where(float(logs.max())), where(float(logs.min()))
    ratio = math.exp(np.ptp(logs))
    if wide == "anything else":
        return ratio, f"Ranges are {_times(1 / ratio)} as wide where {feature.name} is {narrow}."
    places = f"where {feature.name} is {wide} as where it is {narrow}"
    return ratio, f"Ranges are {_times(ratio)} as wide {places}."


def _of_prediction(model: Model, ranges: Ranges) -> Iterator[str]:
    if len(ranges.scales) < _FEWEST_KNOTS:
        return
    power, thirds = model.options.power or 0, ("lowest", "middle", "highest")
    scales = np.array(ranges.scales) * np.abs(ranges.scale_knots) ** (power / 2)
    sizes = np.array([np.median(third) for third in np.array_split(scales, 3)])
    if sizes.max() >= _WORTH_TELLING * sizes.min() > 0:
        lead = f", which depend most on {model.variables[0].name}" if model.variables else ""
        yield (
            f"Ranges follow the predictions{lead}: they are {_times(sizes.max() / sizes.min())} as "
            f"wide in the {thirds[sizes.argmax()]} third as in the {thirds[sizes.argmin()]}."
        )


def _times(ratio: float) -> str:
    return f"about {amount(ratio, 2)} times"
