"""SQL that reads a table's cell as the type that training gave its column."""

import re
from collections import Counter

from forest_garrote.dataset.calendar_parts import LEVELS
from forest_garrote.export.dialects import MISSING, Engine
from forest_garrote.model.features import CalendarPart, Feature, Value
from forest_garrote.tables.cells.dates import parse_date

_CODE = re.compile(r"0*([0-9]*)(?:\.00?)?")
_TRUE, _FALSE = ("1", "1.0", "true", "t", "yes", "y"), ("0", "0.0", "false", "f", "no", "n")


def has_numeric_levels(feature: Feature) -> bool:
    return not any(isinstance(level, str | bool) for level in feature.levels or ())


def unpadded_codes(feature: Feature) -> tuple[dict[Value, str], list[str]]:
    """Return the levels that are digits, each without its leading zeros, as 2134 for 02134.

    Levels such as 01 and 1 must stay apart, so what several of them share is returned instead.
    """
    matches = (_CODE.fullmatch(level) for level in feature.codes if isinstance(level, str))
    digits: dict[Value, str] = {match[0]: match[1] for match in matches if match}
    counts = Counter(digits.values())
    shared = [own for own, count in counts.items() if count > 1]
    return {level: own for level, own in digits.items() if counts[own] == 1}, shared


def read_cell(engine: Engine, feature: Feature) -> str:
    """Return a cell as its type, and NULL if it is one of the feature's `missing_values`."""
    if feature.source and feature.part:
        return _read_part(engine, feature.source, feature.part)
    value, markers = _read_typed(engine, feature), feature.missing_values
    if not markers:
        return value
    text = engine.read_text(f"source.{engine.quote(feature.name)}")
    tests = [f"LOWER({text}) IN {engine.among([str(marker).lower() for marker in markers])}"]
    if feature.type == "number" or (feature.type == "category" and has_numeric_levels(feature)):
        tests += [f"{value} = {engine.real(m)}" for m in markers if not isinstance(m, str)]
    elif feature.type == "datetime":
        moments = (parse_date(str(marker))[0] for marker in markers)
        tests += [f"{value} = {engine.real(moment)}" for moment in moments if moment is not None]
    return f"CASE {''.join(f'WHEN {test} THEN NULL ' for test in tests)}ELSE {value} END"


def _read_part(engine: Engine, date: Feature, part: CalendarPart) -> str:
    moment = read_cell(engine, date)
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
    if has_numeric_levels(feature):
        # Whole codes stay as they are, since a float would merge long ones.
        is_long = any(abs(float(level)) >= 2**53 for level in feature.levels or ())
        return cell if is_long else engine.read_number(cell)
    missing = [word for word in MISSING if word not in feature.codes]
    level = _level(engine, feature, cell)
    return f"CASE WHEN {text} NOT IN {engine.among(missing)} THEN {level} END"


def _level(engine: Engine, feature: Feature, cell: str) -> str:
    """Return a cell's text, or what `unpadded_codes` makes of it. A code may lose its zeros."""
    unpadded, shared = unpadded_codes(feature)
    if not unpadded:
        return engine.read_text(cell)
    text = engine.read_code(cell)
    rest = engine.strip_leading(text, "0123456789")
    digits = f"SUBSTR({text}, 1, LENGTH({text}) - LENGTH({rest}))"
    code = engine.strip_leading(digits, "0")
    if shared:
        code = f"CASE WHEN {code} IN {engine.among(shared)} THEN {digits} ELSE {code} END"
    return f"CASE WHEN {rest} IN ('', '.0', '.00') THEN {code} ELSE {text} END"
