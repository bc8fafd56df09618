"""What a model has been asked lately, from a summary of those rows."""

from collections.abc import Iterator

from forest_garrote.errors import UnavailableError
from forest_garrote.evaluation.drift import Drift, OddValues, measure_drift, measure_odd_values
from forest_garrote.evaluation.predictions import PredictionSpread, measure_spread
from forest_garrote.evaluation.summary import Summary
from forest_garrote.model import Model
from forest_garrote.model.record import Record
from forest_garrote.reporting.evaluation_text import describe_drift
from forest_garrote.reporting.listing import units
from forest_garrote.words import amount, count_of, percent

_NOTABLE = 0.05  # the share of rows with an odd value, beyond training's, that earns a sentence
_MOST_NAMED = 3


class Traffic(Record):
    n_rows: int
    hours: int
    summary: tuple[str, ...]
    """What it found, in a few sentences."""
    drift: tuple[Drift, ...]
    """For each column that the model uses, the largest `shift` first."""
    units: str
    """What a `shift` measures."""
    predictions: PredictionSpread | None
    """Null if there were no rows."""
    values: tuple[OddValues, ...]
    """For each column that the model uses."""


def traffic_of(model: Model, summary: Summary, hours: int) -> Traffic:
    drift, values = measure_drift(model, summary), measure_odd_values(model, summary)
    spread, period = measure_spread(model, summary), count_of(hours, "hour").removeprefix("1 ")
    sentences = [f"It was asked about {count_of(summary.n_rows, 'row')} in the last {period}."]
    if spread is not None:
        low, high = (amount(spread.percentiles[rank]) for rank in (5, 95))
        sentences.append(
            f"The predicted {spread.of} averages {amount(spread.mean)}, and 90% of the predictions "
            f"lie between {low} and {high}."
        )
    sentences += describe_drift(model, drift, summary.n_rows)
    sentences += [text for _, text in sorted(_describe_values(values), reverse=True)[:_MOST_NAMED]]
    if model.profiles is None:
        sentences.append(str(UnavailableError.from_earlier_release("measures of drift")))
    return Traffic(
        n_rows=summary.n_rows,
        hours=hours,
        summary=tuple(sentences),
        drift=drift,
        units=units(model),
        predictions=spread,
        values=values,
    )


def _describe_values(values: tuple[OddValues, ...]) -> Iterator[tuple[float, str]]:
    """Yield each notable finding with its share of the rows."""
    for column in values:
        usual = column.missing_in_training
        against = "" if usual is None else f", against {percent(usual)} in training"
        for share, expected, fault, ending in (
            (column.missing, usual or 0, "is missing", against),
            (column.unseen or 0, 0, "has a level that training never saw", ""),
            (column.out_of_range or 0, 0, "is outside training's range", ""),
        ):
            if share - expected >= _NOTABLE:
                yield share, f"{column.variable} {fault} in {percent(share)} of the rows{ending}."
