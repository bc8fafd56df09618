"""What an evaluation found, in sentences and tables."""

from collections.abc import Iterator, Sequence

from forest_garrote.evaluation.comparison import Comparison
from forest_garrote.evaluation.coverage import Coverage
from forest_garrote.evaluation.drift import ROWS_FOR_PSI, Drift
from forest_garrote.model import Model
from forest_garrote.model.links import ByLink
from forest_garrote.reporting.listing import units
from forest_garrote.reporting.quality import Table
from forest_garrote.words import amount, factor, join, percent, signed, spell

_SOME_DRIFT, _MUCH_DRIFT = 0.1, 0.25
_MOST_NAMED = 5
METRIC_NAMES = {"mse": "mean squared error", "log_loss": "log loss", "deviance": "deviance"}


def describe_coverage(intervals: Sequence[Coverage]) -> Iterator[str]:
    for widest in intervals[-1:]:
        yield f"Its {widest.level:.0%} interval holds {widest.inside:.1%} of the true values."


def coverage_table(intervals: Sequence[Coverage]) -> Table:
    def row(own: Coverage) -> tuple[str, ...]:
        shares = (f"{share:.1%}" for share in (own.inside, own.below, own.above))
        return f"{own.level:.0%}", *shares, amount(own.width), amount(own.pinball)

    return Table(
        title="Where the true values lie, by interval",
        headings=("Interval", "Inside", "Below", "Above", "Mean width", "Pinball loss"),
        rows=tuple(map(row, intervals)),
    )


def describe_comparison(versus: Comparison) -> Iterator[str]:
    apart, found = versus.predictions, versus.difference
    if not apart.mean:
        yield f"It predicts the same as {versus.name} for every row."
        return
    if found is not None:
        judged = "neither clearly better nor worse" if found.verdict == "noise" else None
        yield (
            f"It is {judged or f'clearly {found.verdict}'} than {versus.name} on these rows: its "
            f"{METRIC_NAMES[found.metric]} is {amount(abs(found.error))} "
            f"{'lower' if found.error < 0 else 'higher'}, give or take {amount(found.margin, 2)}."
        )
    what = "predictions" if apart.changed_classes is None else "probabilities"
    yield (
        f"Its {what} differ from those of {versus.name} by {amount(apart.mean)} on average, and by "
        f"at most {amount(apart.percentile_95)} for 95% of the rows."
    )
    if apart.changed_classes is not None:
        yield f"The likeliest class differs for {percent(apart.changed_classes)} of the rows."


def describe_drift(model: Model, drift: Sequence[Drift], n_rows: int) -> Iterator[str]:
    if not drift:
        return
    drifted = [column.variable for column in drift if column.psi >= _SOME_DRIFT]
    if n_rows < ROWS_FOR_PSI:
        yield f"With under {ROWS_FOR_PSI} rows, chance alone often gives a high PSI."
    elif drifted:
        named, others = drifted[:_MOST_NAMED], drifted[_MOST_NAMED:]
        names = join([*named, f"{len(others):,} more"] if others else named)
        yield f"The values of {names} have drifted, with a PSI of {_SOME_DRIFT} or more."
    else:
        yield f"No column has drifted: each has a PSI under {_SOME_DRIFT}."
        return
    if shift := drift[0].shift:
        moved = units(model, drift[0].label) if model.classes else "prediction"
        change = model.link.pick(
            ByLink(
                identity=f"moves the average {moved} by {signed(shift)}",
                log=f"multiplies the typical prediction by {factor(shift)}",
            )
        )
        yield f"The change in {drift[0].variable} matters most: it {change}."


def drift_table(drifts: Sequence[Drift], units_of_shift: str) -> Table:
    def row(drift: Drift) -> tuple[str, ...]:
        degree = "much" if drift.psi > _MUCH_DRIFT else "some" if drift.psi >= _SOME_DRIFT else ""
        shift = "" if drift.shift is None else signed(drift.shift)
        of_class = "" if drift.label is None else f" for {spell(drift.label)}"
        return drift.variable, shift + of_class, f"{drift.psi:.3f}", degree

    return Table(
        title=f"Drift since training, and its shift in {units_of_shift}",
        headings=("Column", "Shift", "PSI", "Drift"),
        rows=tuple(map(row, drifts)),
    )
