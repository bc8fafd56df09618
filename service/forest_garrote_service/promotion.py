"""Whether a new version may take the place of the one that its name means."""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple, TypeAlias

from forest_garrote.model import Model
from forest_garrote.model.features import Feature
from forest_garrote.words import join, percent, spell

Promote: TypeAlias = Literal["always", "checked", "never"]

_MOST_NAMED = 5


class Findings(NamedTuple):
    """Sentences on a new version, beside the present one."""

    faults: tuple[str, ...] = ()
    """Under `promote=checked`, any of these holds it back."""
    notes: tuple[str, ...] = ()


class Skill(NamedTuple):
    share: float
    """Of a constant guess's held-out error, the share that the model removes."""
    margin: float
    """Two standard errors of that."""


def compare(present: Model, new: Model, version: int | None) -> Findings:
    """`version` is the number of the present one."""
    other = f"version {version}"
    if faults := tuple(_changed_outputs(present, new, other)):
        return Findings((*faults, *_changed_inputs(present, new, other)))
    faults = *_changed_inputs(present, new, other), *_lost_skill(present, new, other)
    if new.column_names == present.column_names:
        return Findings(faults)
    note = (
        f"Its list of columns differs from that of {other}. That matters to callers who send "
        "values without names, as one tensor or as MLflow's plain rows."
    )
    return Findings(faults, (note,))


def _changed_outputs(present: Model, new: Model, other: str) -> Iterator[str]:
    if new.task != present.task:
        yield f"Its task is {new.task}, and that of {other} is {present.task}."
    elif repr(new.classes) != repr(present.classes):  # as 1 and true are equal, but not in JSON
        ours, theirs = (_some([*map(repr, model.classes or ())]) for model in (new, present))
        yield f"Its classes are {ours}, and those of {other} are {theirs}, in that order."
    if new.target != present.target:
        yield f"It predicts {new.target!r}, and {other} predicts {present.target!r}."
    elif new.survival and present.survival and new.survival.event != present.survival.event:
        yield f"Its event is not the same as that of {other}."
    elif (now := new.target_column) and (then := present.target_column) and now.unit != then.unit:
        yield f"Its target is {_kind(now)}, and that of {other} is {_kind(then)}."
    ours, theirs = (
        f"the exposure {model.exposure.name!r}" if model.exposure else "no exposure"
        for model in (new, present)
    )
    if ours != theirs:
        yield f"It takes {ours}, and {other} takes {theirs}."


def _changed_inputs(present: Model, new: Model, other: str) -> Iterator[str]:
    """Callers may leave out any column that the present version does not use."""
    ours, theirs = ({f.column: f.source or f for f in model.inputs} for model in (new, present))
    if added := [repr(name) for name in ours if name not in theirs]:
        noun = "column" if len(added) == 1 else "columns"
        yield f"It needs the {noun} {_some(added)}, which callers of {other} may leave out."
    changed = [name for name in ours if name in theirs and _kind(ours[name]) != _kind(theirs[name])]
    for name in changed[:_MOST_NAMED]:
        yield f"It reads {name!r} as {_kind(ours[name])}, and {other} as {_kind(theirs[name])}."


def _kind(feature: Feature) -> str:
    return f"a {feature.type}" + (f" in {feature.unit}" if feature.unit else "")


def _some(names: list[str]) -> str:
    rest = len(names) - _MOST_NAMED
    return join([*names[:_MOST_NAMED], f"{rest:,} more"] if rest > 1 else names)


def _lost_skill(present: Model, new: Model, other: str) -> Iterator[str]:
    if (before := _skill(present)) is None:
        return
    unchecked = f"Its skill cannot be compared with that of {other}, since"
    advice = "Evaluate both on one table, with the option 'versus'."
    if _is_edit_of(present, new):
        if (lost := _share_changed(present, new)) * before.share > before.margin:
            yield (
                f"Its skill is likely to be clearly lower than that of {other}: the edit changes "
                f"about {percent(min(lost, 1))} of what the patterns explain. {advice}"
            )
    elif (after := _skill(new)) is None:
        yield f"{unchecked} it was not measured on held-out rows. {advice}"
    elif new.history:
        yield f"{unchecked} it was edited after it was measured. {advice}"
    elif new.options.power != present.options.power:
        yield f"{unchecked} it was trained under another loss. {advice}"
    elif before.share - after.share > math.hypot(before.margin, after.margin):
        now, then = (spell(round(skill.share, 3) + 0.0) for skill in (after, before))
        yield (
            f"Its held-out skill is clearly lower: {now}, against {then} for {other}. Skill is "
            "the share of a constant guess's error that a model removes."
        )


def _skill(model: Model) -> Skill | None:
    scores, validation = model.report.held_out, model.report.validation
    if scores is None or validation is None or scores.constant is None or not scores.constant.error:
        return None
    if (concordance := scores.garrote.concordance) is not None:  # the error is a misranked pair
        return Skill(2 * concordance - 1, 2 * (validation.margins.constant.concordance or 0))
    share = 1 - scores.garrote.error / scores.constant.error
    margin = validation.margins.constant.error / scores.constant.error
    if model.classes is None and share > 0:
        # The stored margin is that of a difference of two errors, and much of it is the draw of
        # the constant's, which their ratio cancels. This factor is exact for normal errors.
        margin *= (1 - share) * math.sqrt(2 / (2 - share))
    return Skill(share, margin)


def _is_edit_of(present: Model, new: Model) -> bool:
    follows = new.history[: len(present.history)] == present.history
    return bool(new.history) and follows and new.report.held_out == present.report.held_out


def _share_changed(present: Model, new: Model) -> float:
    """Estimate the variance of what an edit changed, over that of all the patterns.

    It takes the patterns to be uncorrelated, and one that lost a column to be gone.
    """
    kept = {(pattern.id, pattern.columns): pattern.gamma for pattern in new.patterns}
    changes = [
        (1 - kept.get((p.id, p.columns), 0) / p.gamma) * p.importance for p in present.patterns
    ]
    return (
        math.hypot(*changes) / (math.hypot(*(p.importance for p in present.patterns)) or 1)
    ) ** 2
