"""A model as one SELECT, with a CASE for each rule."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from forest_garrote.dataset.calendar_parts import LEVELS
from forest_garrote.errors import OptionError, unknown
from forest_garrote.export.dialects import ENGINES, MISSING, Engine
from forest_garrote.model import LARGEST_LOG, Model
from forest_garrote.model.features import CalendarPart, Feature, Value
from forest_garrote.model.links import ByLink
from forest_garrote.model.patterns import Condition, Rule
from forest_garrote.tables.cells.dates import parse_date
from forest_garrote.words import spell

# Engines refuse expressions 1,000 deep, and SQLite functions of over 127 arguments.
_FAN = 24
_CODE = re.compile(r"0*([0-9]*)(?:\.00?)?")
_TRUE, _FALSE = ("1", "1.0", "true", "t", "yes", "y"), ("0", "0.0", "false", "f", "no", "n")


def to_sql(
    model: Model, dialect: str = "sqlite", table: str = "data", keep: Sequence[str] | None = None
) -> str:
    """Return a SELECT of `prediction`, a classifier's probabilities and scores, and `keep`.

    Under a log link it also has `log_rate`, and the `exposure_used` if the model has one.
    `table` may be `schema.table`. By default all its columns are kept.
    """
    if dialect not in ENGINES:
        raise unknown("dialect", dialect, list(ENGINES))
    engine = ENGINES[dialect]
    _check_distinct(engine, _columns_read(model))
    classes = model.classes or ()
    chances = _name_per_class(engine, "probability", classes)
    scores = _name_per_class(engine, "score", classes) if len(classes) > 2 else ["log_odds"]
    scores = scores if classes else [model.link.score_name]

    intercepts = np.atleast_1d(model.intercept).tolist()
    sums = [
        (name, *_Sum(model, engine).of(label, intercept))
        for name, label, intercept in zip(scores, model.labels, intercepts, strict=True)
    ]
    if model.exposure:
        amount = _read(engine, model.exposure)
        sums.append(("exposure_used", f"CASE WHEN {amount} >= 0 THEN {amount} END", {}))
    kept = _kept(model, engine, keep, ["prediction", *chances, *(name for name, _, _ in sums)])
    select = engine.add_columns(sums, f"{_table(engine, table)} AS source", kept)
    scored = [f"scored.{engine.quote(name)}" for name, _, _ in sums]
    if classes:
        prediction, shares = _classify(engine, classes, scored)
    elif inverse := model.link.pick(ByLink(identity=None, log=_exp)):
        prediction, shares = " * ".join([inverse(engine, scored[0]), *scored[1:]]), []
    else:
        return select + "\n"
    items = zip([prediction, *shares], map(engine.quote, ["prediction", *chances]), strict=True)
    columns = "".join(f"  {expression} AS {name},\n" for expression, name in items)
    return f"SELECT\n{columns}  scored.*\nFROM ({select}{engine.fence}) AS scored\n"


class _Sum:
    """Writes one score. Each column is read and converted once, under an alias."""

    def __init__(self, model: Model, engine: Engine) -> None:
        self.model, self.engine = model, engine
        self.features = {f.name: (f, f"garrote_{at + 1}") for at, f in enumerate(model.inputs)}
        self.inputs: dict[str, str] = {}
        self.unpadded = {feature.name: _unpadded_codes(feature)[0] for feature in model.inputs}

    def of(self, label: Value | None, intercept: float) -> tuple[str, dict[str, str]]:
        patterns = [pattern for pattern in self.model.patterns if pattern.label == label]
        cases = [self._case(rule) for pattern in patterns for rule in pattern.rules]
        terms = [self.engine.real(intercept), *cases]
        return _nest(terms, lambda some: "(" + "\n    + ".join(some) + ")"), self.inputs

    def _case(self, rule: Rule) -> str:
        tests = " AND ".join(map(self._test, rule.conditions))
        return f"CASE WHEN {tests} THEN {self.engine.real(rule.weight)} ELSE 0 END"

    def _test(self, condition: Condition) -> str:
        feature, alias = self.features[condition.variable]
        if condition.value is None:
            cell = _read(self.engine, feature)
            if not self.engine.limits_columns:
                self.inputs[f"{alias}_unfilled"], cell = cell, f"{alias}_unfilled"
            return f"{cell} IS {'' if condition.op == 'is_missing' else 'NOT '}NULL"
        if alias not in self.inputs:
            read, fill = _read(self.engine, feature), feature.missing_as
            filled = read if fill is None else f"COALESCE({read}, {self._value(feature, fill)})"
            self.inputs[alias] = filled
        op = {"==": "=", "!=": self.engine.differs}.get(condition.op, condition.op)
        return f"{alias} {op} {self._value(feature, condition.value)}"

    def _value(self, feature: Feature, value: Value) -> str:
        if feature.type == "date":
            return self.engine.date(str(feature.decode(feature.encode(value))))
        if feature.is_ordered:
            return self.engine.real(feature.encode(value))
        if feature.type == "boolean" or _has_numeric_levels(feature):
            return self.engine.literal(value)
        return self.engine.string(self.unpadded[feature.name].get(value, spell(value)))


def _has_numeric_levels(feature: Feature) -> bool:
    return not any(isinstance(level, str | bool) for level in feature.levels or ())


def _unpadded_codes(feature: Feature) -> tuple[dict[Value, str], list[str]]:
    """Return the levels that are digits, each without its leading zeros, as 2134 for 02134.

    Levels such as 01 and 1 must stay apart, so what several of them share is returned instead.
    """
    matches = (_CODE.fullmatch(level) for level in feature.codes if isinstance(level, str))
    digits: dict[Value, str] = {match[0]: match[1] for match in matches if match}
    counts = Counter(digits.values())
    shared = [own for own, count in counts.items() if count > 1]
    return {level: own for level, own in digits.items() if counts[own] == 1}, shared


def _read(engine: Engine, feature: Feature) -> str:
    """Return a cell as its type, and NULL if it is one of the feature's `missing_values`."""
    if feature.source and feature.part:
        return _read_part(engine, feature.source, feature.part)
    value, markers = _read_typed(engine, feature), feature.missing_values
    if not markers:
        return value
    text = engine.read_text(f"source.{engine.quote(feature.name)}")
    tests = [f"LOWER({text}) IN {engine.among([str(marker).lower() for marker in markers])}"]
    if feature.type == "number" or (feature.type == "category" and _has_numeric_levels(feature)):
        tests += [f"{value} = {engine.real(m)}" for m in markers if not isinstance(m, str)]
    elif feature.type == "datetime":
        moments = (parse_date(str(marker))[0] for marker in markers)
        tests += [f"{value} = {engine.real(moment)}" for moment in moments if moment is not None]
    return f"CASE {''.join(f'WHEN {test} THEN NULL ' for test in tests)}ELSE {value} END"


def _read_part(engine: Engine, date: Feature, part: CalendarPart) -> str:
    moment = _read(engine, date)
    number = engine.part(part, engine.read_seconds(moment) if date.type == "date" else moment)
    if (levels := LEVELS[part]) is None:
        return number
    numbered = {(at % 7 if part == "weekday" else at): name for at, name in enumerate(levels, 1)}
    cases = (f"WHEN {at} THEN {engine.string(name)}" for at, name in numbered.items())
    return f"CASE {number} {' '.join(cases)} END"


def _read_typed(engine: Engine, feature: Feature) -> str:
    # Unqualified, SQLite would take the name of an absent column for a string.
    cell = f"source.{engine.quote(feature.name)}"
    if feature.wall_clock:
        cell = engine.on_wall_clock(cell, feature.zone)
    elif feature.type in ("date", "datetime"):
        cell = engine.in_utc(cell)
    if feature.type == "date":
        return engine.read_date(cell)
    if feature.type == "datetime":
        return engine.read_seconds(cell)
    text = engine.read_text(cell)
    if feature.type == "boolean" or feature.flag:
        is_boolean = feature.type == "boolean"
        true, false = ("TRUE", "FALSE") if is_boolean else ("1", "0")
        rest = "" if is_boolean else f" ELSE {engine.read_number(text)}"
        return (
            f"CASE WHEN LOWER({text}) IN {engine.among(_TRUE)} THEN {true} "
            f"WHEN LOWER({text}) IN {engine.among(_FALSE)} THEN {false}{rest} END"
        )
    if feature.type == "number":
        return engine.read_number(cell)
    if _has_numeric_levels(feature):
        # Whole codes stay as they are, since a float would merge long ones.
        is_long = any(abs(float(level)) >= 2**53 for level in feature.levels or ())
        return cell if is_long else engine.read_number(cell)
    missing = [word for word in MISSING if word not in feature.codes]
    level = _level(engine, feature, cell)
    return f"CASE WHEN {text} NOT IN {engine.among(missing)} THEN {level} END"


def _level(engine: Engine, feature: Feature, cell: str) -> str:
    """Return a cell's text, or what `_unpadded_codes` makes of it. A code may lose its zeros."""
    unpadded, shared = _unpadded_codes(feature)
    if not unpadded:
        return engine.read_text(cell)
    text = engine.read_code(cell)
    rest = engine.strip_leading(text, "0123456789")
    digits = f"SUBSTR({text}, 1, LENGTH({text}) - LENGTH({rest}))"
    code = engine.strip_leading(digits, "0")
    if shared:
        code = f"CASE WHEN {code} IN {engine.among(shared)} THEN {digits} ELSE {code} END"
    return f"CASE WHEN {rest} IN ('', '.0', '.00') THEN {code} ELSE {text} END"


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


def _columns_read(model: Model) -> list[str]:
    return [feature.column for feature in (*model.inputs, model.exposure) if feature]


def _check_distinct(engine: Engine, names: Sequence[str]) -> None:
    seen: dict[bytes, str] = {}
    for name in names:
        if (other := seen.setdefault(engine.identity(name), name)) != name:
            raise OptionError(
                f"This engine cannot tell the columns {other!r} and {name!r} apart. Rename one, "
                "and train again."
            )


def _kept(model: Model, engine: Engine, keep: Sequence[str] | None, outputs: list[str]) -> str:
    """Return the source's columns, with a new name for any known to have that of an output."""
    taken = set(map(engine.identity, outputs))
    if keep is None:
        known = [feature.name for feature in model.features] + [model.target, *_columns_read(model)]
        if taken.isdisjoint(map(engine.identity, known)):
            return "source.*"
        keep = _columns_read(model)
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
