"""The columns that some patterns use, and the direction in which each moves the prediction."""

from collections import defaultdict
from collections.abc import Sequence

from forest_garrote.model.features import Feature, Value
from forest_garrote.model.options import Direction
from forest_garrote.model.patterns import Pattern, Variable

_DIRECTIONS: dict[tuple[bool, ...], Direction] = {(True,): "increasing", (False,): "decreasing"}


def summarise_variables(
    patterns: Sequence[Pattern], features: Sequence[Feature], classes: Sequence[Value] | None
) -> tuple[Variable, ...]:
    """Return the columns in use. Each pattern divides its importance equally among them."""
    by_name = {feature.name: feature for feature in features}
    last_class = classes[-1] if classes else None
    importance: dict[str, float] = defaultdict(float)
    rises: dict[str, set[bool]] = defaultdict(set)
    for pattern in patterns:
        for variable in pattern.variables:
            importance[variable.name] += pattern.importance / pattern.degree
            feature = by_name[variable.name]
            if not variable.missing and (feature.type != "category" or feature.ranked):
                is_against = (pattern.label not in (None, last_class)) != (variable.level is False)
                rises[variable.name].add((variable.direction == "increasing") != is_against)
    return tuple(
        Variable(
            name=name,
            importance=min(share, 1.0),
            missing_as=by_name[name].missing_as,
            monotone=_DIRECTIONS.get(tuple(rises[name])),
        )
        for name, share in sorted(importance.items(), key=lambda item: -item[1])
    )
