"""How each SQL engine spells literals, and reads a column as the type that training gave it."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from typing import Literal, TypeAlias

from forest_garrote.errors import OptionError
from forest_garrote.model.features import CalendarPart, Value
from forest_garrote.tables.cells.zones import offset_of

Dialect: TypeAlias = Literal["sqlite", "postgresql", "duckdb", "spark"]

MISSING = ("", "NA", "N/A", "NaN", "nan", "NULL", "null", "?")


def _enclose(text: str, mark: str) -> str:
    if "\0" in text:
        raise OptionError(f"SQL cannot hold the NUL character in {text!r}.")
    return mark + text.replace(mark, 2 * mark) + mark


class Engine(ABC):
    """Each reader takes an expression for a cell, and gives NULL where that is missing."""

    name_mark = '"'
    differs = "IS DISTINCT FROM"
    greatest, least = "GREATEST", "LEAST"
    fence = ""
    """Ends a subquery that the planner would otherwise copy into each use of its columns."""
    limits_columns = True
    """Whether a second alias for each input could take a subquery over the engine's limit."""

    @abstractmethod
    def real(self, number: float) -> str: ...

    @abstractmethod
    def read_number(self, cell: str) -> str: ...

    def quote(self, name: str) -> str:
        return _enclose(name, self.name_mark)

    def string(self, text: str) -> str:
        return _enclose(text, "'")

    def among(self, words: Sequence[str]) -> str:
        return f"({', '.join(map(self.string, words))})"

    def literal(self, value: Value) -> str:
        if isinstance(value, str):
            return self.string(value)
        return self.real(value) if isinstance(value, float) else str(value).upper()

    def date(self, iso: str) -> str:
        return f"DATE '{iso}'"

    def read_date(self, cell: str) -> str:
        return f"CAST({cell} AS DATE)"

    def read_seconds(self, cell: str) -> str:
        return f"CAST(EXTRACT(EPOCH FROM {cell}) AS DOUBLE PRECISION)"

    def in_utc(self, cell: str) -> str:
        """Return a time for `read_date` and `read_seconds`, which mostly convert it themselves."""
        return cell

    def on_wall_clock(self, cell: str, zone: str | None) -> str:
        """Return a time as its clock showed it. A type that keeps only UTC is put in `zone`."""
        offset = offset_of(zone) if zone and zone[0] in "+-" else 0
        name = self.string("UTC" if offset or not zone else zone)
        local = f"timezone({name}, CAST({cell} AS TIMESTAMPTZ))"
        if offset:
            local += f" + INTERVAL '{offset:.0f} seconds' /* Daylight saving time is not known. */"
        has_zone = f"LOWER(CAST(pg_typeof({cell}) AS TEXT)) = 'timestamp with time zone'"
        return f"CASE WHEN {has_zone} THEN {local} ELSE {self._without_offset(cell)} END"

    def _without_offset(self, cell: str) -> str:
        return f"CAST({cell} AS TIMESTAMP)"

    def part(self, part: CalendarPart, seconds: str) -> str:
        """Return a part of a time. Weekdays count from 0 on Sunday, and months from 1."""
        field = "DOW" if part == "weekday" else part.upper()
        return f"EXTRACT({field} FROM {self._moment(seconds)})"

    def _moment(self, seconds: str) -> str:
        return f"(to_timestamp({seconds}) AT TIME ZONE 'UTC')"

    def read_text(self, cell: str) -> str:
        return f"TRIM(CAST({cell} AS TEXT))"

    def read_code(self, cell: str) -> str:
        """Return text in which a number is written out in digits."""
        return self.read_text(cell)

    def strip_leading(self, text: str, digits: str) -> str:
        return f"LTRIM({text}, '{digits}')"

    def identity(self, name: str) -> bytes:
        """Equal for two names that the engine cannot tell apart."""
        return name.encode().lower()

    def with_inputs(self, expression: str, inputs: dict[str, str]) -> str:
        return f"(SELECT {expression}\n  FROM {self.reading(inputs)})"

    def reading(self, inputs: dict[str, str]) -> str:
        return f"(SELECT\n    {_aliased(inputs)}{self.fence}) AS inputs"

    def add_columns(
        self, columns: Sequence[tuple[str, str, dict[str, str]]], source: str, kept: str
    ) -> str:
        """Select (name, expression, its inputs by alias) columns, and then the `kept` ones."""
        items = [
            f"{self.with_inputs(total, inputs) if inputs else total} AS {self.quote(name)}"
            for name, total, inputs in columns
        ]
        return "SELECT\n  " + ",\n  ".join(filter(None, [*items, kept])) + f"\nFROM {source}"


def _aliased(inputs: dict[str, str]) -> str:
    return ",\n    ".join(f"{expression} AS {alias}" for alias, expression in inputs.items())


class SQLite(Engine):
    differs = "IS NOT"
    greatest, least = "MAX", "MIN"
    fence = " LIMIT -1 OFFSET 0"

    def real(self, number: float) -> str:
        """SQLite can misround a decimal that lies nearly halfway between two floats."""
        error = abs(Fraction(repr(number)) - Fraction(number))
        return repr(number) if error <= 0.45 * math.ulp(number) else f"{number:.17g}"

    def read_number(self, cell: str) -> str:
        # A cast would make 0 of the empty text that `.import` leaves for a missing value.
        is_number = f"typeof({cell}) <> 'text' OR {cell} GLOB '*[0-9]*'"
        return f"CASE WHEN {is_number} THEN CAST({cell} AS REAL) END"

    def date(self, iso: str) -> str:
        return f"'{iso}'"

    def read_date(self, cell: str) -> str:
        return f"date({cell})"

    def read_seconds(self, cell: str) -> str:
        return f"round((julianday({cell}) - 2440587.5) * 86400000) / 1000"

    def on_wall_clock(self, cell: str, zone: str | None) -> str:
        has_offset = f"{cell} GLOB '*:??*[+-]??:??'"
        note = " /* Give local times: SQLite cannot convert those in UTC. */" if zone else ""
        local = f"substr({cell}, 1, length({cell}) - 6)"
        return f"CASE WHEN {has_offset} THEN {local} ELSE {cell} END{note}"

    def part(self, part: CalendarPart, seconds: str) -> str:
        field = {"weekday": "%w", "month": "%m", "hour": "%H"}[part]
        return f"CAST(strftime('{field}', {seconds}, 'unixepoch') AS INTEGER)"


class PostgreSQL(Engine):
    fence = " OFFSET 0"

    def real(self, number: float) -> str:
        return f"{number!r}::float8"

    def read_number(self, cell: str) -> str:
        return f"NULLIF(CAST({cell} AS float8), 'NaN')"

    def string(self, text: str) -> str:
        """The E form means the same whatever `standard_conforming_strings` is."""
        plain = super().string(text)
        return "E" + plain.replace("\\", "\\\\") if "\\" in text else plain

    def with_inputs(self, expression: str, inputs: dict[str, str]) -> str:
        """On a large table the JIT would spend many minutes compiling the sum, deaf to a cancel.

        It leaves a list of VALUES alone. A correlated subquery in that list makes the executor
        prepare it once, and not again for every row.
        """
        zero = f"(SELECT 0 * CAST({next(iter(inputs))} IS NULL AS int))"
        parts = f"LATERAL (VALUES ({expression}\n    + {zero}), (0)) AS parts (part)"
        return f"(SELECT sum(part)\n  FROM {self.reading(inputs)},\n  {parts})"

    def identity(self, name: str) -> bytes:
        return name.encode()[:63].decode(errors="ignore").encode()


class DuckDB(Engine):
    def real(self, number: float) -> str:
        """Without an exponent it would be a DECIMAL."""
        return repr(number) if "e" in repr(number) else f"{number!r}e0"

    def read_number(self, cell: str) -> str:
        return f"NULLIF(CAST({cell} AS DOUBLE), 'NaN'::DOUBLE)"

    def _without_offset(self, cell: str) -> str:
        """A cast would convert text with an offset to UTC."""
        text = f"regexp_replace(CAST({cell} AS TEXT), '(:[0-9.]+)[-+][0-9:]+$', '\\1')"
        return super()._without_offset(text)

    def _moment(self, seconds: str) -> str:
        return f"make_timestamp(CAST(floor({seconds}) AS BIGINT) * 1000000)"

    def add_columns(
        self, columns: Sequence[tuple[str, str, dict[str, str]]], source: str, kept: str
    ) -> str:
        """A correlated subquery would become a join here, which is slow and reorders the rows."""
        inputs = {alias: read for _, _, own in columns for alias, read in own.items()}
        if inputs:
            source = f"(SELECT\n    {_aliased(inputs)},\n    *\n  FROM {source}) AS source"
            kept += f" EXCLUDE ({', '.join(inputs)})" if kept == "source.*" else ""
        return super().add_columns([(name, sum, {}) for name, sum, _ in columns], source, kept)


class Spark(Engine):
    """No answer depends on ANSI mode or the session's time zone. Times are read without a zone."""

    name_mark = "`"
    limits_columns = False
    _EPOCH = "TIMESTAMP_NTZ '1970-01-01 00:00:00'"

    def real(self, number: float) -> str:
        return f"{number!r}D"

    def quote(self, name: str) -> str:
        if "${" in name:
            raise OptionError(f"Spark would take the ${{ in the name {name!r} for a variable.")
        return super().quote(name)

    def string(self, text: str) -> str:
        """Settings decide what a quote, a backslash and ${ mean, so those are given by number."""
        pieces = re.split(r"(['\\]|\$(?={))", text)
        plain = super().string
        parts = [f"CHR({ord(p)})" if at % 2 else plain(p) for at, p in enumerate(pieces)]
        return f"CONCAT({', '.join(parts)})" if parts[1:] else parts[0]

    def _cast(self, cell: str, to: str) -> str:
        """Without ANSI mode, a plain cast would make a missing value of any unreadable text."""
        text = self.read_text(cell)
        refusal = f"RAISE_ERROR(CONCAT({text}, {self.string(f' is no {to}, in {cell}')}))"
        otherwise = f"CASE WHEN {text} NOT IN {self.among(MISSING)} THEN {refusal} END"
        return f"COALESCE(TRY_CAST({cell} AS {to}), {otherwise})"

    def read_number(self, cell: str) -> str:
        return f"NANVL({self._cast(cell, 'DOUBLE')}, NULL)"

    def read_text(self, cell: str) -> str:
        return f"TRIM(CAST({cell} AS STRING))"

    def read_code(self, cell: str) -> str:
        """A cast would write ten million as 1.0E7."""
        digits = f"FORMAT_NUMBER(TRY_CAST({cell} AS DOUBLE), '0.{'#' * 15}')"
        return f"IF(TYPEOF({cell}) IN ('double', 'float'), {digits}, {self.read_text(cell)})"

    def strip_leading(self, text: str, digits: str) -> str:
        return f"TRIM(LEADING '{digits}' FROM {text})"

    def read_seconds(self, cell: str) -> str:
        since = f"CAST({cell} AS TIMESTAMP_NTZ) - {self._EPOCH}"
        return f"CAST(CAST({since} AS DECIMAL(18, 6)) AS DOUBLE)"

    def in_utc(self, cell: str) -> str:
        has_offset = f"{self.read_text(cell)} RLIKE ':[0-9.]+ ?(Z|UTC|[-+][0-9:]+)$'"
        return self._clock(
            cell, "UTC", f"'timestamp' OR TYPEOF({cell}) = 'string' AND {has_offset}"
        )

    def on_wall_clock(self, cell: str, zone: str | None) -> str:
        return self._clock(cell, zone or "UTC", "'timestamp'")

    def _clock(self, cell: str, zone: str, instants: str) -> str:
        """Return a time without a zone. A cell whose type is in `instants` is put in `zone`."""
        micros = f"UNIX_MICROS({self._cast(cell, 'TIMESTAMP_LTZ')})"
        moment = f"{self._EPOCH} + INTERVAL '0.000001' SECOND * {micros}"
        if zone != "UTC":
            moment = f"CONVERT_TIMEZONE('UTC', {self.string(zone)}, {moment})"
        return f"IF(TYPEOF({cell}) = {instants}, {moment}, {self._cast(cell, 'TIMESTAMP_NTZ')})"

    def part(self, part: CalendarPart, seconds: str) -> str:
        moment = f"{self._EPOCH} + INTERVAL '1' SECOND * FLOOR({seconds})"
        return f"(DAYOFWEEK({moment}) - 1)" if part == "weekday" else f"{part.upper()}({moment})"

    def identity(self, name: str) -> bytes:
        return name.lower().encode()

    def add_columns(
        self, columns: Sequence[tuple[str, str, dict[str, str]]], source: str, kept: str
    ) -> str:
        """A lateral view reads each input once, and leaves it out of `source.*`.

        Spark would compile a whole stage as one Java method, which for many rules is too long to
        optimise, or exhausts the driver's memory. A stage with ARRAY_SORT gets many small ones.
        """
        zero = "ARRAY_SORT(ARRAY(0D))[0] /* Keep this: it makes Spark compile the sum in parts. */"
        sums = [(name, f"{sum}\n    + {zero}" if own else sum) for name, sum, own in columns]
        if inputs := {alias: read for _, _, own in columns for alias, read in own.items()}:
            source += f"\nLATERAL VIEW INLINE(ARRAY(STRUCT(\n    {_aliased(inputs)}))) inputs"
        return super().add_columns([(name, sum, {}) for name, sum in sums], source, kept)


ENGINES: dict[str, Engine] = {
    "sqlite": SQLite(),
    "postgresql": PostgreSQL(),
    "duckdb": DuckDB(),
    "spark": Spark(),
}
