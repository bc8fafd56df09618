"""A model as an ONNX graph, which runs the predictor's own plan in double precision."""

from functools import partial, reduce
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from forest_garrote.dataset.calendar_parts import sources_of
from forest_garrote.errors import OptionError
from forest_garrote.export.onnx.graph import Graph
from forest_garrote.export.onnx.inputs import bins_of, check_supported, declare, is_missing
from forest_garrote.model import LARGEST_LOG, Model
from forest_garrote.model.features import Feature, Value
from forest_garrote.model.links import ByLink
from forest_garrote.predictor.plan import Plan, make_plan
from forest_garrote.words import spell

_BYTES = np.arange(8)
_COLUMNS = np.array([1])


def write(model: Model) -> bytes:
    used = sources_of(feature for feature in (*model.inputs, model.exposure) if feature)
    features = used or model.features[:1]  # without any, nothing would count the rows
    for feature in features:
        check_supported(feature)
        if feature.name in ("", "prediction") or (
            model.classes and feature.name == "probabilities"
        ):
            raise OptionError(
                f"An ONNX input cannot be called {feature.name!r}. Rename that column, and train "
                "again."
            )
    graph = Graph(reserved=[feature.name for feature in features])
    columns = [declare(graph, feature) for feature in features]
    scores = _scores(graph, model, graph.apply("Shape", columns[0]))
    metadata = {"target": model.target}
    if model.classes is not None:
        _classify(graph, scores, model.classes)
        metadata["classes"] = orjson.dumps(model.classes).decode()
    elif inverse := model.link.pick(ByLink(identity=None, log=_totals)):
        graph.output("prediction", inverse(graph, scores[0], model.exposure), np.float64)
    else:
        graph.output("prediction", scores[0], np.float64)
    return graph.to_bytes(metadata)


def _scores(graph: Graph, model: Model, shape: str) -> list[str]:
    plan = make_plan(model, [model.output_of(pattern.label) for pattern in model.patterns])
    bins = [
        bins_of(graph, feature, plan.cuts[start : start + n_cuts])
        for feature, (start, _, n_cuts, *_) in zip(model.inputs, plan.axes, strict=True)
    ]
    sums = graph.constant(plan.sums)
    scores = [graph.apply("Expand", base, shape) for base in np.atleast_1d(model.intercept)]
    for output, is_word, first, end, offset in plan.steps.tolist():
        entries = [(_entries(plan, axis, at), bins[axis]) for axis, at in plan.keys[first:end]]
        added = (_word if is_word else _table)(graph, entries, sums, offset)
        scores[output] = graph.apply("Add", scores[output], added)
    return scores


def _entries(plan: Plan, axis: int, start: int) -> NDArray[Any]:
    """One for each bin: those between the cuts, and that of the missing."""
    return plan.entries[start : start + plan.axes[axis, 2] + 2]


def _table(graph: Graph, entries: list[tuple[NDArray[Any], str]], sums: str, offset: int) -> str:
    parts = [
        graph.apply("Gather", own.astype(np.int64) + (0 if place else offset), bins)
        for place, (own, bins) in enumerate(entries)
    ]
    return graph.apply("Gather", sums, reduce(partial(graph.apply, "Add"), parts))


def _word(graph: Graph, entries: list[tuple[NDArray[Any], str]], sums: str, offset: int) -> str:
    masks = [graph.apply("Gather", own[:, None], bins) for own, bins in entries]
    holding = reduce(partial(graph.apply, "BitwiseAnd"), masks)
    shifted = graph.apply("BitShift", holding, (8 * _BYTES).astype(np.uint64), direction="RIGHT")
    bits = graph.cast(graph.apply("BitwiseAnd", shifted, np.array(255, np.uint64)), np.int64)
    by_byte = graph.apply("Gather", sums, graph.apply("Add", bits, offset + 256 * _BYTES))
    return graph.apply("ReduceSum", by_byte, _COLUMNS, keepdims=0)


def _totals(graph: Graph, score: str, exposure: Feature | None) -> str:
    """Return the rates times the exposure. A graph cannot refuse a row, so a bad one gets NaN."""
    rates = graph.apply("Exp", graph.apply("Clip", score, -LARGEST_LOG, LARGEST_LOG))
    if exposure is None:
        return rates
    totals = graph.apply("Mul", rates, exposure.name)
    is_wrong = graph.apply(
        "Or", is_missing(graph, exposure), graph.apply("Less", exposure.name, 0.0)
    )
    is_wrong = graph.apply("Or", is_wrong, graph.apply("Equal", totals, np.inf))
    return graph.apply("Where", is_wrong, np.nan, totals)


def _classify(graph: Graph, scores: list[str], classes: tuple[Value, ...]) -> None:
    if len(scores) == 1:
        scores = [graph.apply("Sub", scores[0], scores[0]), scores[0]]
    columns = [graph.apply("Unsqueeze", score, _COLUMNS) for score in scores]
    chances = graph.apply("Softmax", graph.apply("Concat", *columns, axis=1), axis=1)
    labels = _as_tensor(classes)
    best = graph.apply("ArgMax", chances, axis=1, keepdims=0)
    graph.output("prediction", graph.apply("Gather", labels, best), labels.dtype)
    graph.output("probabilities", chances, np.float64, len(classes))


def _as_tensor(labels: tuple[Value, ...]) -> NDArray[Any]:
    """Return the labels as a tensor. Labels of mixed types become text."""
    is_numeric = set(map(type, labels)) in ({bool}, {int}, {float}, {int, float})
    if is_numeric and (array := np.array(labels)).dtype != object:
        return array
    return np.array([*map(spell, labels)], object)
