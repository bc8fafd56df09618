"""Compiles a model's Shapley values. They are sums of shorter rules, run by the same kernel."""

from collections import defaultdict

import numpy as np

from forest_garrote.arrays import Bools, Floats
from forest_garrote.explain.partial_dependence import (
    decomposition_of,
    members,
    partial_weights,
    shapley_factors,
)
from forest_garrote.model import Model
from forest_garrote.predictor.plan import Plan, PlanBuilder


def make_shapley_plan(model: Model) -> tuple[Plan, Floats]:
    """A plan with an output for each input and score, and what each output starts from."""
    shares, builder = decomposition_of(model).shares, PlanBuilder.of(model)
    starts = np.zeros((len(model.inputs), np.size(model.intercept)))
    parts: dict[tuple[int, tuple[int, ...]], list[tuple[list[Bools], Floats]]] = defaultdict(list)
    for pattern in model.patterns:
        inputs = [builder.places[name] for name in pattern.columns]
        truths = {index: builder.truth(index, pattern.rules) for index in inputs}
        weights, score = (
            partial_weights(pattern, shares[pattern.id]),
            model.output_of(pattern.label),
        )
        for index, factors in zip(inputs, shapley_factors(len(inputs)), strict=True):
            starts[index, score] += factors[0] * weights[:, 0].sum()
            for subset in range(1, len(factors)):
                read = tuple(sorted(inputs[at] for at in members(subset, len(inputs))))
                part = [truths[other] for other in read], factors[subset] * weights[:, subset]
                parts[index * starts.shape[1] + score, read].append(part)
    for (output, read), own in sorted(parts.items()):
        by_part, weights_by_part = zip(*own, strict=True)
        joined = [np.concatenate(truth) for truth in zip(*by_part, strict=True)]
        builder.add(output, read, joined, np.concatenate(weights_by_part))
    return builder.finish(), starts.ravel()
