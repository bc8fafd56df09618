"""A model as an ONNX graph, which runs the predictor's own plan in double precision."""

from collections.abc import Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from forest_garrote.dataset.calendar_parts import sources_of
from forest_garrote.errors import OptionError
from forest_garrote.export.extras import Extras, Ramps
from forest_garrote.export.onnx.graph import Graph
from forest_garrote.export.onnx.inputs import bins_of, check_supported, declare, is_missing
from forest_garrote.model import LARGEST_LOG, Model
from forest_garrote.model.features import Feature, Value
from forest_garrote.model.links import ByLink
from forest_garrote.predictor.plan import Plan, make_additive_plan, make_plan
from forest_garrote.words import spell

_BYTES = np.arange(8)
_COLUMNS = np.array([1])


def write(model: Model, extras: Extras) -> bytes:
    used = sources_of(filter(None, [*model.inputs, *extras.features, model.exposure]))
    features = used or model.features[:1]  # without any, nothing would count the rows
    outputs = {"probabilities": model.classes, "quantiles": extras.levels, "survival": extras.times}
    for feature in features:
        check_supported(feature)
        if feature.name in ("", "prediction") or outputs.get(feature.name):
            raise OptionError(
                f"An ONNX input cannot be called {feature.name!r}. Rename that column, and train "
                "again."
            )
    graph = Graph(reserved=[feature.name for feature in features])
    columns = [declare(graph, feature) for feature in features]
    shape = graph.apply("Shape", columns[0])
    plan = make_plan(model, [model.output_of(pattern.label) for pattern in model.patterns])
    scores = _sums(graph, plan, model.inputs, np.atleast_1d(model.intercept).tolist(), shape)
    if model.classes is not None:
        _classify(graph, scores, model.classes)
    else:
        inverse = model.link.pick(ByLink(identity=None, log=_totals))
        prediction = inverse(graph, scores[0], model.exposure) if inverse else scores[0]
        graph.output("prediction", prediction, np.float64)
        _add_extras(graph, model, extras, prediction, shape)
    lists = {"classes": model.classes, "quantiles": extras.levels, "times": extras.times}
    lists["warnings"] = extras.warnings
    metadata = {name: orjson.dumps(items).decode() for name, items in lists.items() if items}
    return graph.to_bytes({"target": model.target} | metadata)


def _add_extras(graph: Graph, model: Model, extras: Extras, prediction: str, shape: str) -> None:
    if not (extras.times or extras.ranges):
        return
    column = graph.apply("Unsqueeze", prediction, _COLUMNS)
    if (ranges := extras.ranges) is None:
        chances = graph.apply("Exp", graph.apply("Mul", column, -np.array(extras.hazards)))
        graph.output("survival", chances, np.float64, len(extras.times))
        return

    def interpolated(ramps: Ramps) -> str:
        clipped = graph.apply("Min", graph.apply("Max", column, ramps.lows), ramps.highs)
        rises = graph.apply("MatMul", graph.apply("Sub", clipped, ramps.lows), ramps.slopes.T)
        return graph.apply("Add", rises, ramps.first)

    factors = [
        interpolated(Ramps.of(ranges.scale_knots, np.array([ranges.scales]))),
        interpolated(Ramps.of(ranges.residual_knots, ranges.residuals_at(extras.levels))),
    ]
    if ranges.rules:
        plan = make_additive_plan(extras.features, ranges.rules)
        [log_width] = _sums(graph, plan, extras.features, [0.0], shape)
        factors.append(graph.apply("Exp", graph.apply("Unsqueeze", log_width, _COLUMNS)))
    if power := model.options.power:
        factors.append(graph.apply("Pow", column, power / 2))
    found = graph.apply("Add", column, reduce(partial(graph.apply, "Mul"), factors))
    lowest = -np.inf if ranges.lowest is None else ranges.lowest
    found = graph.apply("Clip", found, lowest, np.inf if ranges.highest is None else ranges.highest)
    found = graph.apply("Where", graph.apply("IsNaN", column), np.nan, found)
    graph.output("quantiles", found, np.float64, len(extras.levels))


def _sums(
    graph: Graph, plan: Plan, inputs: Sequence[Feature], bases: Sequence[float], shape: str
) -> list[str]:
    bins = [
        bins_of(graph, feature, plan.cuts[start : start + n_cuts])
        for feature, (start, _, n_cuts, *_) in zip(inputs, plan.axes, strict=True)
    ]
    sums = graph.constant(plan.sums)
    scores = [graph.apply("Expand", base, shape) for base in bases]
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
