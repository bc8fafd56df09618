"""How good a model is and where it is wrong, as a record and as text."""

from collections.abc import Iterator

from forest_garrote.diagnostics import ClassCurves, Diagnostics, Slice
from forest_garrote.errors import UnavailableError
from forest_garrote.features import Value
from forest_garrote.model import Model
from forest_garrote.reading.terminal import lay_out
from forest_garrote.reading.verdict import (
    Verdict,
    compared_scores,
    describe_rows,
    judge,
    measures,
    warnings_of,
)
from forest_garrote.reading.words import amount, percent, spell
from forest_garrote.record import Record, omitted_if_none

_THRESHOLDS_SHOWN = [tenth / 10 for tenth in range(1, 10)]
_MOST_CLASSES_SHOWN = 8


class Table(Record):
    """Texts, ready to show."""

    title: str
    headings: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]


class Quality(Record):
    verdict: Verdict
    rows: str
    """How many rows trained the model, in a sentence."""
    warnings: tuple[str, ...]
    classes: tuple[Value, ...] | None = omitted_if_none()
    worst: tuple[str, ...]
    """Each slice of `held_out` in a sentence, or why there is none."""
    held_out: Diagnostics | None = omitted_if_none(repr=False)
    """Left out if no rows were held out, or an earlier release trained the model."""


def diagnostics_of(model: Model) -> Diagnostics:
    if model.diagnostics is not None:
        return model.diagnostics
    if model.report.held_out is None:
        raise UnavailableError("Diagnostics need held-out rows, and this model had n_folds=0.")
    raise UnavailableError.from_earlier_release("diagnostics")


def quality_of(model: Model) -> Quality:
    try:
        worst = [_describe_slice(model, own) for own in diagnostics_of(model).slices]
    except UnavailableError as error:
        worst = [str(error)]
    return Quality(
        verdict=judge(model),
        rows=describe_rows(model.report),
        warnings=tuple(warnings_of(model)),
        classes=model.classes,
        worst=tuple(worst or ["No range or level of a column is clearly worse than the rest."]),
        held_out=model.diagnostics,
    )


def _describe_slice(model: Model, own: Slice) -> str:
    here, overall = measures(own.score), measures(compared_scores(model)["This model"])
    clauses = [
        f"{title} is {here[title]} against {overall[title]}"
        for title in ("RMSE", "accuracy", "log loss")
        if title in here and title in overall
    ]
    text = (
        f"Where {own.description} ({percent(own.share)} of rows), {' and '.join(clauses)} overall."
    )
    if own.predicted is None or own.actual is None:
        return text
    if model.classes is None:
        means = amount(own.predicted), amount(own.actual)
        return f"{text} On average it predicts {means[0]} there, and the truth is {means[1]}."
    expected = f"{percent(own.predicted)} of them to be {spell(model.classes[-1])}"
    return f"{text} It expects {expected}, and {percent(own.actual)} are."


def score_table(model: Model) -> Table:
    columns = {name: measures(score) for name, score in compared_scores(model).items()}
    rows = [
        (title, *(own.get(title, "") for own in columns.values()))
        for title in columns["This model"]
    ]
    title = f"On {'held-out' if model.report.held_out else 'training'} rows"
    return Table(title=title, headings=("Measure", *columns), rows=tuple(rows))


def class_tables(model: Model) -> Iterator[Table]:
    """The confusion matrix with each class's recall and, of two classes, what thresholds do."""
    found, names = model.diagnostics, [spell(label) for label in model.classes or ()]
    if found is None or found.confusion is None or found.recall is None:
        return
    shown = len(names) if len(names) <= _MOST_CLASSES_SHOWN else 0
    rows = [
        (name, *(f"{count:,.0f}" for count in (*counts[:shown], sum(counts))), _rate(recall))
        for name, counts, recall in zip(names, found.confusion, found.recall, strict=True)
    ]
    headings = "Actual class", *(f"Given {name}" for name in names[:shown]), "Rows", "Recall"
    yield Table(title="If each row gets its likeliest class", headings=headings, rows=tuple(rows))
    if len(names) == 2 and found.curves:
        yield _threshold_table(found.curves[0])


def _threshold_table(curves: ClassCurves) -> Table:
    rows = []
    for at, threshold in enumerate(curves.thresholds):
        if threshold in _THRESHOLDS_SHOWN:
            n_flagged = curves.true_positives[at] + curves.false_positives[at]
            flagged = n_flagged / (curves.positives + curves.negatives or 1)
            rates = flagged, curves.recall[at], curves.precision[at], curves.false_positive_rate[at]
            rows.append((spell(threshold), *map(_rate, rates)))
    return Table(
        title=f"If a row is flagged as {spell(curves.label)} from a threshold of probability",
        headings=("Threshold", "Flagged", "Recall", "Precision", "False positive rate"),
        rows=tuple(rows),
    )


def _rate(share: float | None) -> str:
    return "" if share is None else f"{share:.1%}"


def quality_as_text(model: Model, width: int = 100) -> str:
    quality = quality_of(model)
    warnings = (f"Warning: {warning}" for warning in quality.warnings)
    opening = [f"{quality.verdict.headline}.", *quality.verdict.grounds, quality.rows, *warnings]
    tables = [
        lay_out([f"{table.title}:"], [*table.headings, ""], [(*r, "") for r in table.rows], width)
        for table in (score_table(model), *class_tables(model))
    ]
    closing = lay_out(["Where it is worst:", *quality.worst], (), (), width)
    return "\n\n".join([lay_out(opening, (), (), width), *tables, closing])
