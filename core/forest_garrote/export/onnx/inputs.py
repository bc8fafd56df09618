"""The part of an ONNX graph that turns a column into the bins of the predictor's plan."""

from functools import partial, reduce

import numpy as np

from forest_garrote.arrays import Floats
from forest_garrote.errors import OptionError
from forest_garrote.export.onnx.calendar_parts import code_part
from forest_garrote.export.onnx.graph import ML, Graph
from forest_garrote.model.features import Feature
from forest_garrote.tables import read_inputs, table_from_columns
from forest_garrote.tables.cells.dates import parse_date
from forest_garrote.tables.cells.levels import to_text
from forest_garrote.tables.cells.spellings import MISSING
from forest_garrote.tables.columns import DAY

_MEANINGS = {
    "number": "A number, or NaN if it is missing.",
    "date": "Days since 1970-01-01, or NaN if it is missing.",
    "datetime": "Seconds since 1970-01-01 in UTC, or NaN if it is missing.",
}
_PADDED_TO = 6  # the zeros before a code are known up to this width, or that of the longest
_TRUTHS = ("true", "false", "yes", "no", "t", "f", "y", "n", "1", "0", "1.0", "0.0")
_REPRESENTED = {
    *("name", "type", "levels", "rare_levels", "ranked", "words", "missing_as", "missing_values"),
}
_OF_FILES = {
    "decimal",
    "thousands",
    "unit",
    "converts",
    "bounds",
    "flag",
    "date_order",
    "row_width",
}
_OF_TIMES = {"last_year", "wall_clock", "zone"}  # the caller turns times into doubles
_OF_WARNINGS = {"complete", "training_range", "plausible_range"}


def check_supported(feature: Feature) -> None:
    """Refuse a feature that is read in a way that the graph does not know."""
    known = _REPRESENTED | _OF_FILES | _OF_TIMES | _OF_WARNINGS
    if unknown := feature.model_dump(exclude_none=True).keys() - known:
        raise OptionError(
            f"ONNX cannot represent how the model reads {feature.name!r} ({min(unknown)}). "
            "Export it as SQL or as a model file."
        )


def declare(graph: Graph, feature: Feature) -> str:
    if feature.levels is not None:
        return graph.input(feature.name, object, "A level, or empty text if it is missing.")
    meaning = _MEANINGS[feature.type]
    if feature.wall_clock:
        meaning = f"{meaning.replace(' in UTC', '')} Count on the local clock, and not in UTC."
    return graph.input(feature.name, np.float64, meaning)


def bins_of(graph: Graph, feature: Feature, cuts: Floats) -> str:
    """Bin `b` holds the values above exactly `b` cuts. One more bin holds the missing."""
    if (date := feature.source) and feature.part:
        found = _search(graph, code_part(graph, date, feature.part), cuts)
        return graph.apply("Where", is_missing(graph, date), len(cuts) + 1, found)
    if feature.levels is not None:
        return _bin_levels(graph, feature, cuts)
    values = graph.apply("Floor", feature.name) if feature.type == "date" else feature.name
    found = _search(graph, values, cuts)
    return graph.apply("Where", is_missing(graph, feature), len(cuts) + 1, found)


def is_missing(graph: Graph, feature: Feature) -> str:
    """Return the test of whether a column of doubles is missing."""
    tests = [graph.apply("Equal", feature.name, marker) for marker in _markers(feature)]
    return reduce(partial(graph.apply, "Or"), tests, graph.apply("IsNaN", feature.name))


def _search(graph: Graph, values: str, cuts: Floats) -> str:
    """Return each value's bin, by a walk down a binary tree whose nodes are numbered from 1."""
    depth = len(cuts).bit_length()
    padded = np.append(cuts, np.full(2**depth - len(cuts), np.inf))
    levels = [padded[2**below - 1 :: 2 ** (below + 1)] for below in reversed(range(depth))]
    tree, node = graph.constant(np.concatenate([[np.nan], *levels])), graph.constant(1)
    for _ in range(depth):
        is_above = graph.apply("Greater", values, graph.apply("Gather", tree, node))
        node = graph.apply("Add", graph.apply("Add", node, node), graph.cast(is_above, np.int64))
    return graph.apply("Sub", node, 2**depth)


def _markers(feature: Feature) -> list[float]:
    """Return those of the feature's `missing_values` that a double can hold."""
    markers = feature.missing_values or ()
    if feature.type == "number":
        return [float(marker) for marker in markers if not isinstance(marker, str)]
    moments = (parse_date(marker)[0] for marker in markers if isinstance(marker, str))
    unit = DAY if feature.type == "date" else 1
    return [moment / unit for moment in moments if moment is not None]


def _bin_levels(graph: Graph, feature: Feature, cuts: Floats) -> str:
    """Return each level's bin. The reader says what a spelling means, so the two cannot differ."""
    texts = _spellings(feature)
    unseen = "#" * (max(map(len, texts)) + 9)
    codes = read_inputs(table_from_columns({feature.name: [*texts, unseen]}), [feature])[0][:, 0]
    *bins, other = np.where(np.isnan(codes), len(cuts) + 1, np.searchsorted(cuts, codes)).tolist()
    known = {text: own for text, own in zip(texts, bins, strict=True) if own != other or not text}
    lookup = {"keys_strings": [*known], "values_int64s": [*known.values()], "default_int64": other}
    return graph.apply("LabelEncoder", feature.name, domain=ML, **lookup)


def _spellings(feature: Feature) -> list[str]:
    cells = [*feature.codes, *(feature.missing_values or ()), *(feature.words or ())]
    texts = {*map(to_text, cells), *MISSING, "NaN", "NaT"}
    codes = {text.lstrip("0") or "0" for text in texts if text.isascii() and text.isdigit()}
    widest = max([_PADDED_TO, *(len(text) for text in texts if text.isdigit())])
    texts |= {code.zfill(width) for code in codes for width in range(len(code), widest + 1)}
    texts |= {f"{text}.0" for text in texts if text.removeprefix("-").isdigit()}
    if feature.type == "boolean":
        texts.update(_TRUTHS)
    cases = (str, str.lower, str.upper, str.title)
    return sorted({in_case(text) for text in texts for in_case in cases})
