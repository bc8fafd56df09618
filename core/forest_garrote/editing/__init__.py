"""A model and an `Edit` to a new model. It needs no rows, and leaves the original as it is."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from forest_garrote.arrays import Floats
from forest_garrote.editing.parts import Part, parts_of
from forest_garrote.editing.remeasuring import remeasure
from forest_garrote.editing.synthetic_rows import synthetic_rows
from forest_garrote.editing.totals import shift_to_keep_total
from forest_garrote.errors import OptionError, unknown
from forest_garrote.explain.partial_dependence import decomposition_of
from forest_garrote.model import Model
from forest_garrote.model.history import Edit, PastEdit
from forest_garrote.model.patterns import Pattern, Variable
from forest_garrote.model.report import Reduction, Report
from forest_garrote.model.summaries import Summaries
from forest_garrote.reporting.listing import check_columns
from forest_garrote.words import spell

_LARGEST_WEIGHT = 1e150  # whose square is still a number
_EDITED = (
    "This model was edited. Its scores, diagnostics and intervals were measured before that, and "
    "its importances are estimates. Evaluate it on a table to see how good it is now."
)
_ROUGH = " An earlier release trained it, so check there too that its total is still right."


def edit_model(model: Model, edit: Edit) -> Model:
    """Return the edited model. Its intercept moves, so that it predicts the same total."""
    _check(model, edit)
    factors = dict.fromkeys(edit.remove, 0.0) | edit.scale
    before = parts_of(model)
    scaled = filter(None, (part.times(factors.get(part.pattern.id, 1)) for part in before))
    gone = {f.name for f in model.range_inputs if {f.name, f.column} & {*edit.remove_variables}}
    after = [left for part in scaled if (left := part.without(gone))]

    rows, exposures = synthetic_rows(model)
    intercept = model.intercept + _means(model, before) - _means(model, after)
    patterns, variables, decomposition = remeasure(model, after, rows)
    is_rough = model.variables and model.summaries.clusters is None
    past = PastEdit(**dict(edit), description=" ".join(_describe(model, edit)))
    changes = {
        "patterns": patterns,
        "variables": variables,
        "decomposition": decomposition,
        "summaries": _summaries_of(model.summaries, patterns),
        "ranges": model.ranges and model.ranges.without(gone, model.report.n_rows),
        "report": _recounted(model.report, patterns, variables),
        "warnings": tuple(dict.fromkeys([_EDITED + (_ROUGH if is_rough else ""), *model.warnings])),
        "history": (*model.history, past),
    }
    edited = _changed(model, intercept, changes)
    intercept += shift_to_keep_total(model, edited, rows, exposures)
    return _changed(model, intercept, changes)


def _changed(model: Model, intercepts: Floats, changes: dict[str, Any]) -> Model:
    """Return a new model. `model_copy` would carry over what the original has cached."""
    fields = {name: model[name] for name in Model.model_fields} | changes
    return Model(**fields | {"intercept": intercepts.squeeze().tolist()})


def _check(model: Model, edit: Edit) -> None:
    if not (edit.remove or edit.scale or edit.remove_variables):
        raise OptionError("The edit changes nothing. Give 'remove', 'scale' or 'remove_variables'.")
    patterns = {pattern.id: pattern for pattern in model.patterns}
    for id in (*edit.remove, *edit.scale):
        if id not in patterns:
            raise unknown("pattern", id, list(patterns))
    for id, factor in edit.scale.items():
        if id in edit.remove:
            raise OptionError(f"Pattern {id!r} is named by both 'remove' and 'scale'.")
        sizes = patterns[id].gamma, *(abs(rule.weight) for rule in patterns[id].rules)
        if factor > 1 and factor * max(sizes) > _LARGEST_WEIGHT:
            raise OptionError(f"Scaled by {factor:g}, pattern {id!r} would be too large to add up.")
    if check_columns(model, edit.remove_variables):
        decomposition_of(model, "edits that remove a column")


def _means(model: Model, parts: Sequence[Part]) -> Floats:
    """Return what the patterns add to each of the model's scores, on average."""
    outputs = np.array([model.output_of(part.pattern.label) for part in parts], np.int64)
    return np.asarray(np.bincount(outputs, [part.mean for part in parts], len(model.labels)))


def _summaries_of(summaries: Summaries, patterns: Sequence[Pattern]) -> Summaries:
    joined = [set(pattern.columns) for pattern in patterns]
    used = set().union(*joined)
    return Summaries(
        spreads=tuple(spread for spread in summaries.spreads if spread.name in used),
        overall=(),  # those are pictures of the model as it was
        ensemble=tuple(effect for effect in summaries.ensemble if used.issuperset(effect.names)),
        locations=tuple(at for at in summaries.locations if any(map(at.names.issubset, joined))),
        clusters=summaries.clusters,
    )


def _recounted(
    report: Report, patterns: Sequence[Pattern], variables: Sequence[Variable]
) -> Report:
    n_rules = sum(pattern.n_rules for pattern in patterns)
    counts = {"patterns": len(patterns), "rules": n_rules, "variables": len(variables)}
    sizes = {name: Reduction(before=report[name].before, after=n) for name, n in counts.items()}
    return report.model_copy(update=sizes | {"before_edit": True})


def _describe(model: Model, edit: Edit) -> Iterator[str]:
    for pattern in model.patterns:
        if pattern.id in edit.remove:
            yield f"Removed {pattern.id} ({pattern.description})."
        elif pattern.id in edit.scale:
            factor = spell(edit.scale[pattern.id])
            yield f"Scaled {pattern.id} ({pattern.description}) by {factor}."
    used = {name for feature in model.range_inputs for name in (feature.name, feature.column)}
    for name in dict.fromkeys(edit.remove_variables):
        yield f"Removed the column {name}{'' if name in used else ', which was not in use'}."
