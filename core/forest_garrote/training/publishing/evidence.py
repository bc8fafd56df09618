"""Writes into a published model how sure it is, and how many rows each rule rests on."""

from collections.abc import Sequence
from functools import reduce
from itertools import islice
from operator import and_

import numpy as np

from forest_garrote.explain.row_sample import RowSample
from forest_garrote.explain.terms import in_blocks, masks_of
from forest_garrote.model.decomposition import Decomposition, EffectSize
from forest_garrote.model.patterns import Pattern, Rule
from forest_garrote.training.evidence.bands import measure_bands
from forest_garrote.training.evidence.effects import Subject
from forest_garrote.training.run import Run
from forest_garrote.training.selection.contenders import Contender
from forest_garrote.training.selection.final_solve import Weights

_ROWS_AT_ONCE = 1 << 16


def with_evidence(
    decomposition: Decomposition, run: Run, best: Contender, weights: Weights
) -> Decomposition:
    """Return it with each effect's evidence, stand-ins and band."""
    if (support := best.support) is None:
        return decomposition
    data, solution = best.selection.whole.data, weights.solution
    served = weights.rules.weighed(weights.retained, solution.gamma, solution.intercept)
    bands = dict(measure_bands(data, served, run.held_rows, best.selection.chosen.held_out_scores))
    names, classes = (
        [feature.name for feature in data.encoding.features],
        data.dataset.classes or (),
    )
    indices = {name: index for index, name in enumerate(names)}

    def describe(effect: EffectSize) -> EffectSize:
        columns = sorted(indices[name] for name in effect.columns)
        subject = Subject(
            tuple(columns), 0 if effect.label is None else classes.index(effect.label)
        )
        families = {run.twins.get(column, column) for column in columns}
        twins = families | {twin for twin, kept in run.twins.items() if kept in families}
        found = {
            "evidence": "firm" if subject in support.firm else "tentative",
            "stand_ins": tuple(names[twin] for twin in sorted(twins - {*columns})),
            "band": bands.get(subject),
        }
        return effect.model_copy(update=found)

    return decomposition.model_copy(update={"effects": tuple(map(describe, decomposition.effects))})


def with_row_counts(patterns: Sequence[Pattern], rows: RowSample) -> tuple[Pattern, ...]:
    """Return the patterns with the number of these rows that meet each rule."""
    rules = [rule for pattern in patterns for rule in pattern.rules]
    tests = {c: Rule(weight=1, conditions=(c,)) for rule in rules for c in rule.conditions}
    counts = [0] * len(rules)
    for block in in_blocks(len(rows), _ROWS_AT_ONCE):
        bits = {}
        for condition, test in tests.items():
            feature, column = rows.features[condition.variable]
            bits[condition] = np.packbits(masks_of([test], [feature], [column[block]])[0])
        for index, rule in enumerate(rules):
            counts[index] += int(
                np.bitwise_count(reduce(and_, map(bits.__getitem__, rule.conditions))).sum()
            )
    counted = (
        Rule(weight=r.weight, conditions=r.conditions, n_rows=n)
        for r, n in zip(rules, counts, strict=True)
    )
    return tuple(
        p.model_copy(update={"rules": tuple(islice(counted, p.n_rules))}) for p in patterns
    )
