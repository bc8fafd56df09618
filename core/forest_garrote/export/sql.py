"""A model as one SELECT, with a CASE for each rule."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from forest_garrote.errors import OptionError, unknown
from forest_garrote.export.dialects import ENGINES, Engine
from forest_garrote.export.extras import NO_EXTRAS, Extras, Ramps
from forest_garrote.export.sql_cells import has_numeric_levels, read_cell, unpadded_codes
from forest_garrote.model import LARGEST_LOG, Model
from forest_garrote.model.features import Feature, Value
from forest_garrote.model.links import ByLink
from forest_garrote.model.patterns import Condition, Rule
from forest_garrote.reporting.predict_options import column_names
from forest_garrote.words import spell

# Engines refuse expressions 1,000 deep, and SQLite functions of over 127 arguments.
_FAN = 24


def to_sql(
    model: Model,
    dialect: str = "sqlite",
    table: str = "data",
    keep: Sequence[str] | None = None,
    extras: Extras = NO_EXTRAS,
) -> str:
    """Return a SELECT of `prediction`, a classifier's probabilities and scores, and `keep`.

    Under a log link it also has `log_rate`, and the `exposure_used` if the model has one.
    `table` may be `schema.table`. By default all its columns are kept.
    """
    if dialect not in ENGINES:
        raise unknown("dialect", dialect, list(ENGINES))
    engine = ENGINES[dialect]
    features = [*{f.name: f for f in (*model.inputs, *extras.features)}.values()]
    read = [feature.column for feature in (*features, model.exposure) if feature]
    _check_distinct(engine, read)
    classes = model.classes or ()
    chances = _name_per_class(engine, "probability", classes)
    scores = _name_per_class(engine, "score", classes) if len(classes) > 2 else ["log_odds"]
    scores = scores if classes else [model.link.score_name]

    intercepts = np.atleast_1d(model.intercept).tolist()
    sums = [
        (name, *_Sum(features, engine).of(_rules_of(model, label), intercept))
        for name, label, intercept in zip(scores, model.labels, intercepts, strict=True)
    ]
    if model.exposure:
        amount = read_cell(engine, model.exposure)
        sums.append(("exposure_used", f"CASE WHEN {amount} >= 0 THEN {amount} END", {}))
    scored = [f"scored.{engine.quote(name)}" for name, _, _ in sums]
    if extras.ranges:
        sums.append(("log_width", *_Sum(features, engine).of(extras.ranges.rules, 0.0)))
    added = dict(_extra_columns(model, engine, extras))
    outputs = ["prediction", *chances, *(name for name, _, _ in sums), *added]
    kept = _kept(model, engine, keep, read, outputs)
    select = engine.add_columns(sums, f"{_table(engine, table)} AS source", kept)
    if classes:
        prediction, shares = _classify(engine, classes, scored)
        items = zip(["prediction", *chances], [prediction, *shares], strict=True)
        select = _around(engine, select, _aliased(engine, items), "scored.*")
    elif inverse := model.link.pick(ByLink(identity=None, log=_exp)):
        prediction = " * ".join([inverse(engine, scored[0]), *scored[1:]])
        select = _around(engine, select, _aliased(engine, [("prediction", prediction)]), "scored.*")
    if added:
        select = _around(engine, select, "scored.*", _aliased(engine, added.items()))
    return "".join(f"-- {warning}\n" for warning in extras.warnings) + select + "\n"


def _around(engine: Engine, select: str, first: str, last: str) -> str:
    return f"SELECT\n  {first},\n  {last}\nFROM ({select}{engine.fence}) AS scored"


def _aliased(engine: Engine, columns: Iterable[tuple[str, str]]) -> str:
    return ",\n  ".join(f"{expression} AS {engine.quote(name)}" for name, expression in columns)


def _rules_of(model: Model, label: Value | None) -> list[Rule]:
    return [rule for pattern in model.patterns if pattern.label == label for rule in pattern.rules]


def _extra_columns(model: Model, engine: Engine, extras: Extras) -> Iterator[tuple[str, str]]:
    """Yield the name and the expression of each chance of lasting, and of each quantile."""
    prediction, log_width = (f"scored.{engine.quote(n)}" for n in ("prediction", "log_width"))
    for name, hazard in zip(column_names("survival", extras.times), extras.hazards, strict=True):
        yield name, _exp(engine, f"{engine.real(-hazard)} * {prediction}")
    if (ranges := extras.ranges) is None:
        return

    def interpolated(ramps: Ramps) -> str:
        parts = [engine.real(float(ramps.first))]
        for ramp in np.transpose(ramps[1:]).tolist():
            low, high, slope = map(engine.real, ramp)
            clipped = f"{engine.least}({engine.greatest}({prediction}, {low}), {high})"
            parts.append(f"{slope} * ({clipped} - ({low}))")
        return _nest(parts, _added)

    scale = f"exp({log_width}) * {interpolated(Ramps.of(ranges.scale_knots, ranges.scales))}"
    if power := model.options.power:
        scale = f"power({prediction}, {engine.real(power / 2)}) * {scale}"
    names = column_names("quantile", extras.levels)
    for name, run in zip(names, ranges.residuals_at(extras.levels), strict=True):
        found = f"{prediction} + {scale} * {interpolated(Ramps.of(ranges.residual_knots, run))}"
        for limit, bound in (engine.greatest, ranges.lowest), (engine.least, ranges.highest):
            found = found if bound is None else f"{limit}({found}, {engine.real(bound)})"
        yield name, f"CASE WHEN {prediction} IS NOT NULL THEN {found} END"


def _added(terms: Sequence[str]) -> str:
    return "(" + "\n    + ".join(terms) + ")"


class _Sum:
    """Writes one score. Each column is read and converted once, under an alias."""

    def __init__(self, features: Sequence[Feature], engine: Engine) -> None:
        self.engine = engine
        self.features = {f.name: (f, f"garrote_{at + 1}") for at, f in enumerate(features)}
        self.inputs: dict[str, str] = {}
        self.unpadded = {feature.name: unpadded_codes(feature)[0] for feature in features}

    def of(self, rules: Iterable[Rule], intercept: float) -> tuple[str, dict[str, str]]:
        return _nest([self.engine.real(intercept), *map(self._case, rules)], _added), self.inputs

    def _case(self, rule: Rule) -> str:
        tests = " AND ".join(map(self._test, rule.conditions))
        return f"CASE WHEN {tests} THEN {self.engine.real(rule.weight)} ELSE 0 END"

    def _test(self, condition: Condition) -> str:
        feature, alias = self.features[condition.variable]
        if condition.value is None:
            cell = read_cell(self.engine, feature)
            if not self.engine.limits_columns:
                self.inputs[f"{alias}_unfilled"], cell = cell, f"{alias}_unfilled"
            return f"{cell} IS {'' if condition.op == 'is_missing' else 'NOT '}NULL"
        if alias not in self.inputs:
            read, fill = read_cell(self.engine, feature), feature.missing_as
            filled = read if fill is None else f"COALESCE({read}, {self._value(feature, fill)})"
            self.inputs[alias] = filled
        op = {"==": "=", "!=": self.engine.differs}.get(condition.op, condition.op)
        return f"{alias} {op} {self._value(feature, condition.value)}"

    def _value(self, feature: Feature, value: Value) -> str:
        if feature.type == "date":
            return self.engine.date(str(feature.decode(feature.encode(value))))
        if feature.is_ordered:
            return self.engine.real(feature.encode(value))
        if feature.type == "boolean" or has_numeric_levels(feature):
            return self.engine.literal(value)
        return self.engine.string(self.unpadded[feature.name].get(value, spell(value)))


def _nest(parts: list[str], combine: Callable[[Sequence[str]], str]) -> str:
    """Combine in a tree, whose depth grows with the logarithm of the number of parts."""
    while len(parts) > 1:
        groups = (parts[start : start + _FAN] for start in range(0, len(parts), _FAN))
        parts = [combine(group) if len(group) > 1 else group[0] for group in groups]
    return parts[0]


def _exp(engine: Engine, log: str) -> str:
    """PostgreSQL raises an error where exp overflows or underflows."""
    return f"exp({engine.greatest}({engine.least}({log}, {LARGEST_LOG:g}), -{LARGEST_LOG:g}))"


def _classify(engine: Engine, classes: Sequence[Value], scores: list[str]) -> tuple[str, list[str]]:
    """Return the likeliest class, the first of them in a tie, and each class's probability."""
    scores = scores if len(scores) > 1 else ["0", *scores]

    def odds(other: str, own: str) -> str:
        return "1" if other == own else _exp(engine, f"{other} - {own}")

    def total(own: str) -> str:
        return _nest([odds(other, own) for other in scores], lambda s: f"({' + '.join(s)})")

    is_mixed = len({isinstance(label, str) for label in classes}) > 1
    labels = [engine.literal(spell(label) if is_mixed else label) for label in classes]
    best = _nest(scores, lambda some: f"{engine.greatest}({', '.join(some)})")
    choices = " ".join(map("WHEN {} THEN {}".format, scores, labels))
    return f"CASE {best} {choices} END", [f"1 / {total(own)}" for own in scores]


def _name_per_class(engine: Engine, prefix: str, classes: Sequence[Value]) -> list[str]:
    """Return a name for each class: by label, or by index where the engine would confuse two."""
    names = [f"{prefix}_{spell(label)}" for label in classes]
    if len(set(map(engine.identity, names))) == len(names):
        return names
    return [f"{prefix}_{place}" for place in range(len(classes))]


def _check_distinct(engine: Engine, names: Sequence[str]) -> None:
    seen: dict[bytes, str] = {}
    for name in names:
        if (other := seen.setdefault(engine.identity(name), name)) != name:
            raise OptionError(
                f"This engine cannot tell the columns {other!r} and {name!r} apart. Rename one, "
                "and train again."
            )


def _kept(
    model: Model, engine: Engine, keep: Sequence[str] | None, read: list[str], outputs: list[str]
) -> str:
    """Return the source's columns, with a new name for any known to have that of an output."""
    taken = set(map(engine.identity, outputs))
    if keep is None:
        known = [feature.name for feature in model.features] + [model.target, *read]
        if taken.isdisjoint(map(engine.identity, known)):
            return "source.*"
        keep = read
    items = []
    names = list(dict.fromkeys([keep] if isinstance(keep, str) else keep))
    in_use = taken | set(map(engine.identity, names))
    for name in names:
        alias = name
        while engine.identity(name) in taken and engine.identity(alias) in in_use:
            alias = f"source_{alias}"
        items.append(f"source.{engine.quote(name)} AS {engine.quote(alias)}")
    return ", ".join(items)


def _table(engine: Engine, table: str) -> str:
    mark = engine.name_mark
    part = f"{mark}(?:[^{mark}]|{mark}{mark})+{mark}|[^{mark}.]+"
    if not re.fullmatch(rf"(?:{part})(?:\.(?:{part}))*", table):
        if not table.strip(f".{mark}"):
            raise OptionError(
                f"The table needs a name, such as sales or shop.sales; got {table!r}."
            )
        return engine.quote(table)
    names = (
        p[1:-1].replace(2 * mark, mark) if p[0] == mark else p for p in re.findall(part, table)
    )
    return ".".join(map(engine.quote, names))
