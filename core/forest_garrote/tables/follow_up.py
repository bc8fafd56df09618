"""Censored follow-up: a time for each row, and a flag that says whether the event ended it."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from forest_garrote.arrays import Floats
from forest_garrote.dataset import Dataset, Exposure
from forest_garrote.dataset.column_names import words_in
from forest_garrote.errors import DataError, OptionError
from forest_garrote.model.features import Feature, Value
from forest_garrote.stats import area_under_roc
from forest_garrote.tables.cells.levels import code_level, code_levels, count_texts
from forest_garrote.tables.cells.spellings import quote, quote_some, truth_of
from forest_garrote.tables.columns import to_coded
from forest_garrote.tables.names import find_columns
from forest_garrote.tables.table import Table

_OPPOSITE = re.compile(r"cens\w*|cnsr|alive|surviv(ed|or|es)|active|retained")
_FLAG = re.compile(
    rf"{_OPPOSITE.pattern}|events?|status|death|dead|died|deceased|(churn|default|fail|cancell?"
    r"|arrest)(ed|ure)?|relapsed?|recur(red|rence)?|attrition"
)
_FOLLOW_UP = re.compile(r"\w*time|surv(ival)?|follow(up)?|days?|weeks?|months?|years|tte")
_SPAN = re.compile(rf"{_FOLLOW_UP.pattern}|duration|tenure")
# Beside other words, as in years_in_job, a span is most likely a predictor.
_ONLY_FOLLOW_UP = re.compile(
    rf"{_FOLLOW_UP.pattern}|{_FLAG.pattern}|to|of|in|until|up|last|os|\wfs"
)
_SOONER = 0.55  # the chance that an event's time is shorter than another row's


def is_named_for_censoring(name: str) -> bool:
    """Return whether true would mean that the event was not seen, as under censored or alive."""
    return _says(name, _OPPOSITE)


def settle_event(table: Table, name: str, positive: Value | None = None) -> Feature:
    """Return how to read the flag. `positive` is the value that means an event, if it needs one."""
    labels = sorted(count_texts(to_coded(table.columns[name])))
    advice = "Name the value that means the event was seen, in the option 'positive'."
    if positive is None:
        if is_named_for_censoring(name):
            fault = "has a name that suggests the opposite of an event"
            raise DataError(f"The event {quote(name)} {fault}. {advice}", name)
        if len(labels) <= 2 and None in map(truth_of, labels):
            fault = f"holds {quote_some(labels)}, which leaves unclear what an event is"
            raise DataError(f"The event {quote(name)} {fault}. {advice}", name)
    if positive is None or None not in map(truth_of, [*labels, positive]):
        seen = positive is None or bool(truth_of(positive))
        return Feature(name=name, type="boolean", levels=(not seen, seen))
    if len(labels) > 2:
        fault = f"must have two values, for seen and censored; it has {quote_some(labels)}"
        raise DataError(f"The event {quote(name)} {fault}.", name)
    code = code_level(positive, Feature(name=name, type="category", levels=labels))
    if code not in (0, 1):
        raise OptionError(
            f"Option 'positive' names {positive!r}; {quote(name)} holds {quote_some(labels)}."
        )
    seen_as = labels.pop(int(code or 0))
    return Feature(name=name, type="category", levels=(*(labels or [""]), seen_as))


def read_events(table: Table, name: str, event: Feature, times: Floats) -> Floats:
    """Return 1 where the event was seen, 0 where it was not, and NaN for a row without a time."""
    codes, timed = code_levels(to_coded(table.columns[name]), event)[0], ~np.isnan(times)
    if len(wrong := np.flatnonzero(timed & ~(codes >= 0))):
        clear = (
            "1 or 0, or true or false"
            if event.type == "boolean"
            else quote_some(event.levels or ())
        )
        fault = f"does not say whether the event was seen. Every row needs one of {clear}."
        raise table.refuse(name, wrong[0], fault)
    return np.where(timed, codes, np.nan)


def check_times(table: Table, name: str, times: Floats) -> None:
    if len(wrong := np.flatnonzero(times < 0)):
        raise table.refuse(name, wrong[0], "is negative, which a time to an event cannot be.")


def read_new_events(table: Table, event: Feature, times: Floats, warnings: list[str]) -> Floats:
    """Return the flags of new rows, from the column that training read them from."""
    [flag] = find_columns(table.columns, [event.name], "which says if the event was seen", warnings)
    table.check_unique([flag])
    return read_events(table, flag, event, times)


def as_follow_up(dataset: Dataset, table: Table, event: Feature) -> Dataset:
    """Return a regression on times as a time-to-event dataset. `table` has both their columns."""
    check_times(table, dataset.target, dataset.y)
    seen = read_events(table, event.name, event, dataset.y)
    if not seen.any():
        fault = "was seen in no row, so there is nothing to learn"
        raise DataError(f"The event {quote(event.name)} {fault}.", event.name)
    at_risk = Exposure(Feature(name=dataset.target, type="number"), dataset.y)
    return replace(dataset, y=seen, exposure=at_risk, event=event)


def on_follow_up(dataset: Dataset, ignored: Iterable[str] = ()) -> Iterator[str]:
    """Yield a warning if the target is a time beside a flag, or a flag beside a time."""
    if dataset.event or dataset.exposure or dataset.y.min() < 0:
        return
    columns = [*zip(dataset.features, dataset.values.T, strict=True)]
    if dataset.classes is None and _says(dataset.target, _SPAN):
        flags = [f.name for f, values in columns if _says(f.name, _FLAG) and _is_flag(values)]
        pairs = [(dataset.target, name) for name in (*flags, *ignored) if _says(name, _FLAG)]
    elif len(dataset.classes or ()) == 2 and _says(dataset.target, _FLAG):
        timed = (c for c in columns if c[0].type == "number" and _is_follow_up(c[0].name))
        pairs = [(f.name, dataset.target) for f, times in timed if _ends_sooner(dataset, times)]
    else:
        return
    for time, flag in pairs[:1]:
        yield (
            f"{quote(time)} and {quote(flag)} look like follow-up: a time, and whether an event "
            "ended it. If so, this model will mislead, since some rows have had no event yet. Make "
            f"{quote(time)} the target, and name {quote(flag)} in the option 'event'."
        )


def _says(name: str, pattern: re.Pattern[str]) -> bool:
    return any(map(pattern.fullmatch, words_in(name)))


def _is_follow_up(name: str) -> bool:
    return _says(name, _FOLLOW_UP) and all(map(_ONLY_FOLLOW_UP.fullmatch, words_in(name)))


def _is_flag(values: Floats) -> bool:
    return len(np.unique(values[~np.isnan(values)])) == 2


def _ends_sooner(dataset: Dataset, times: Floats) -> bool:
    """Events cut the follow-up short. Either class may be the event, unless it is 1 or true."""
    if not (times >= 0).all():
        return False
    sooner = area_under_roc(-times, dataset.y > 0, dataset.weights)
    is_plain = truth_of((dataset.classes or (0,))[-1]) and not _says(dataset.target, _OPPOSITE)
    return sooner > _SOONER or (not is_plain and 1 - sooner > _SOONER)
