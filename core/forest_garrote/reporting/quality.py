"""How good a model is and where it is wrong, as a record and as text."""

from collections.abc import Callable, Iterator, Mapping, Sequence

from forest_garrote.errors import UnavailableError
from forest_garrote.model import Model
from forest_garrote.model.diagnostics import Band, ClassCurves, Diagnostics, Slice, SurvivalCurves
from forest_garrote.model.features import Value
from forest_garrote.model.record import Record, omitted_if_none
from forest_garrote.model.report import Score
from forest_garrote.reporting.terminal import lay_out
from forest_garrote.reporting.uncertainty import describe_uncertainty
from forest_garrote.reporting.verdict import (
    Verdict,
    compared_scores,
    describe_rows,
    judge,
    measured_on,
    measures,
    own_score,
    warnings_of,
)
from forest_garrote.words import amount, count_of, percent, spell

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
    uncertainty: tuple[str, ...] = ()
    """For a regression: what makes its intervals wide or narrow, in sentences."""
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
        worst = describe_slices(model, diagnostics_of(model), own_score(model))
    except UnavailableError as error:
        worst = (str(error),)
    else:
        worst = tuple(f"Before the edit: {text}" for text in worst) if model.history else worst
    return Quality(
        verdict=judge(model),
        rows=describe_rows(model.report),
        warnings=tuple(warnings_of(model)),
        classes=model.classes,
        worst=worst,
        uncertainty=describe_uncertainty(model),
        held_out=model.diagnostics,
    )


def describe_slices(model: Model, found: Diagnostics, score: Score) -> tuple[str, ...]:
    """Return a sentence for each bad slice. `score` is that of all the rows."""
    if found.survival:
        return tuple(_describe_widest_gap(model, found.survival))
    worst = tuple(_describe_slice(model, part, score) for part in found.slices)
    return worst or ("No range or level of a column is clearly worse than the rest.",)


def _describe_widest_gap(model: Model, curves: SurvivalCurves) -> Iterator[str]:
    points = [
        (abs(predicted - observed), rank, time, predicted, observed)
        for rank, group in enumerate(curves.groups, 1)
        for time, predicted, observed in zip(
            curves.times, group.predicted, group.observed, strict=True
        )
        if observed is not None
    ]
    for _, rank, time, predicted, observed in sorted(points)[-1:]:
        rows = count_of(round(curves.groups[rank - 1].rows), "row")
        yield (
            f"The predicted and the Kaplan-Meier curves are furthest apart in risk group {rank} "
            f"({rows}), where {model.target} is {amount(time, 6)}: it expects {percent(predicted)} "
            f"to last that long, and {percent(observed)} do."
        )


def _describe_slice(model: Model, part: Slice, score: Score) -> str:
    here, overall = measures(part.score), measures(score)
    clauses = [
        f"{title} is {here[title]} against {overall[title]}"
        for title in (("deviance",) if "deviance" in here else ("RMSE", "log loss", "accuracy"))
        if title in here and title in overall
    ]
    where = f"Where {part.description} ({percent(part.share)} of rows)"
    text = f"{where}, {' and '.join(clauses)} overall."
    if part.predicted is None or part.actual is None:
        return text
    if model.classes is None:
        means = amount(part.predicted), amount(part.actual)
        return f"{text} On average it predicts {means[0]} there, and the truth is {means[1]}."
    expected = f"{percent(part.predicted)} of them to be {spell(model.classes[-1])}"
    return f"{text} It expects {expected}, and {percent(part.actual)} are."


def score_table(model: Model) -> Table:
    return compare_scores(f"On {measured_on(model)}", compared_scores(model))


def compare_scores(title: str, scores: Mapping[str, Score]) -> Table:
    """Return a table with a column for each score, and a row for each measure of the first."""
    columns = [measures(score) for score in scores.values()]
    rows = ((measure, *(column.get(measure, "") for column in columns)) for measure in columns[0])
    return Table(title=title, headings=("Measure", *scores), rows=tuple(rows))


def held_out_tables(model: Model) -> Iterator[Table]:
    yield score_table(model)
    if (found := model.diagnostics) is None:
        return
    makers = _tenths_tables, _class_tables, _survival_tables
    for table in (table for make in makers for table in make(model, found)):
        title = f"{table.title}, before the edit" if model.history else table.title
        yield table.model_copy(update={"title": title})


def diagnostic_tables(model: Model, found: Diagnostics | None) -> Iterator[Table]:
    """Yield the diagnostics as tables, also those that are otherwise drawn."""
    if found is None:
        return
    yield from _class_tables(model, found)
    yield from _survival_tables(model, found)
    if found.tenths:
        yield from _tenths_tables(model, found)
    elif found.bands:
        yield _band_table(f"Predicted against actual {model.target}", found.bands, amount)
    elif found.curves and len(model.classes or ()) == 2:
        title = f"Predicted against actual share of {spell(found.curves[0].label)}"
        yield _band_table(title, found.curves[0].calibration, _rate)


def _band_table(title: str, bands: Sequence[Band], write: Callable[[float], str]) -> Table:
    rows = (
        (str(rank), f"{band.rows:,.0f}", write(band.predicted), write(band.actual))
        for rank, band in enumerate(bands, 1)
    )
    return Table(title=title, headings=("Group", "Rows", "Predicted", "Actual"), rows=tuple(rows))


def _tenths_tables(model: Model, found: Diagnostics) -> Iterator[Table]:
    """Yield expected and actual totals by decile, which a model with a log link stores."""
    if found.tenths is None:
        return
    rows = (
        (
            str(rank),
            f"{band.rows:,.0f}",
            amount(band.rows * band.predicted),
            amount(band.rows * band.actual),
            f"{band.actual / band.predicted:.2f}" if band.predicted else "",
        )
        for rank, band in enumerate(found.tenths, 1)
    )
    yield Table(
        title=f"Actual against expected {model.target}, by tenths of the predicted rate",
        headings=("Group", "Rows", "Expected", "Actual", "Actual / expected"),
        rows=tuple(rows),
    )


def _survival_tables(model: Model, found: Diagnostics) -> Iterator[Table]:
    """Yield the predicted and the Kaplan-Meier shares of each group of risk, at a few times."""
    if (curves := found.survival) is None:
        return
    n_steps = len(curves.times) - 1
    shown = range(0, n_steps + 1, 10 * max(n_steps // 30, 1))[1:4] or [n_steps]
    rows = (
        (
            str(rank),
            f"{group.rows:,.0f}",
            f"{group.events:,.0f}",
            *(f"{_rate(group.predicted[at])} / {_rate(group.observed[at]) or '?'}" for at in shown),
        )
        for rank, group in enumerate(curves.groups, 1)
    )
    yield Table(
        title=f"The share that lasts, predicted / observed, by group of risk and {model.target}",
        headings=(
            "Group",
            "Rows",
            "Events",
            *(f"To {amount(curves.times[at], 6)}" for at in shown),
        ),
        rows=tuple(rows),
    )


def _class_tables(model: Model, found: Diagnostics) -> Iterator[Table]:
    """Yield the confusion matrix with recalls and, for two classes, a table of thresholds."""
    names = [spell(label) for label in model.classes or ()]
    if found.confusion is None or found.recall is None:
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


def table_as_text(table: Table, width: int) -> str:
    rows = [(*row, "") for row in table.rows]
    return lay_out([f"{table.title}:"], [*table.headings, ""], rows, width)


def quality_as_text(model: Model, width: int = 100) -> str:
    quality = quality_of(model)
    warnings = (f"Warning: {warning}" for warning in quality.warnings)
    opening = [f"{quality.verdict.headline}.", *quality.verdict.grounds, quality.rows, *warnings]
    tables = [table_as_text(table, width) for table in held_out_tables(model)]
    lists = {"Where it is worst:": quality.worst, "What makes it unsure:": quality.uncertainty}
    closing = [lay_out([title, *texts], (), (), width) for title, texts in lists.items() if texts]
    return "\n\n".join([lay_out(opening, (), (), width), *tables, *closing])
