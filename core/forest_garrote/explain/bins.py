"""The bins in which a model's terms are constant, and the training rows in each."""

import math
from collections.abc import Sequence

import numpy as np

from forest_garrote.arrays import Floats, Ints
from forest_garrote.explain.terms import Term, terms
from forest_garrote.model import Model
from forest_garrote.model.features import OTHER, Feature
from forest_garrote.model.profiles import bins_of
from forest_garrote.model.tallies import Tally

MOST_CELLS = 2500
"""Of a pair's table in a scorecard."""


def marks_of(term: Term) -> list[Floats]:
    """Return for each column the thresholds or levels that end a bin, as `bins_of` takes them.

    A category of few levels has a bin for each, so that a reader finds them all by name.
    """
    return [
        term.tested(f) if f.is_ordered or f.is_wide else np.arange(float(len(f.levels or ())))
        for f in term.features
    ]


def members_of(feature: Feature, marks: Sequence[float] | Floats) -> Floats:
    """Return a coded value from each bin. The last two are all other values, and the missing."""
    return np.append(marks, [np.inf if feature.is_ordered else OTHER, np.nan])


def shape_of(marks: Sequence[Floats]) -> list[int]:
    return [len(each) + 2 for each in marks]


def why_no_scorecard(model: Model) -> str | None:
    """Return why the model cannot be a scorecard and which options would do, or else None."""
    retrain = "Train it with 'max_degree' 1, or with 'max_degree' 2 and a 'max_rules' such as 30."
    if len(model.labels) > 1:
        return (
            f"A scorecard adds up one score, and this model has one for each of its "
            f"{len(model.labels)} classes. Train it on a target of two classes, such as one of "
            "them against the rest, with 'max_degree' 1 or 2."
        )
    for pattern in model.patterns:
        if len(pattern.columns) > 2:
            return (
                f"A scorecard has tables of one or two columns, and pattern {pattern.id} joins "
                f"{len(pattern.columns)}. {retrain}"
            )
    for term in terms(model, 2):
        if (n_cells := math.prod(shape_of(marks_of(term)))) > MOST_CELLS:
            return (
                f"The table of {term.names[0]!r} and {term.names[1]!r} would have {n_cells:,} "
                f"cells, and one in a scorecard has at most {MOST_CELLS:,}. {retrain}"
            )
    return None


def with_tallies(model: Model, values: Floats) -> Model:
    """Return it with the counts of these rows by features, if it can be written as a scorecard."""
    if why_no_scorecard(model):
        return model
    columns = {f.name: column for f, column in zip(model.features, values.T, strict=True)}

    def tally(term: Term) -> Tally:
        marks = marks_of(term)
        counts = _count(term.features, marks, [columns[name] for name in term.names])
        return Tally(
            names=term.names, marks=[m.tolist() for m in marks], counts=counts.ravel().tolist()
        )

    tallies = tuple(map(tally, [*terms(model, 1), *terms(model, 2)]))
    return model.model_copy(update={"tallies": tallies})


def count_rows(model: Model, features: Sequence[Feature], marks: Sequence[Floats]) -> Ints | None:
    """Return the training rows in these bins, or None if the model's tallies cannot tell.

    A tally of more columns or finer bins will do, as one from before an edit has.
    """
    for tally in model.tallies or ():
        finer = dict(zip(tally.names, tally.marks, strict=True))
        wanted = zip(features, marks, strict=True)
        if all(f.name in finer and np.isin(own, finer[f.name]).all() for f, own in wanted):
            axes = (members_of(model.feature(name), own) for name, own in finer.items())
            cells = dict(zip(finer, np.meshgrid(*axes, indexing="ij"), strict=True))
            return _count(features, marks, [cells[f.name].ravel() for f in features], tally.counts)
    return None


def _count(
    features: Sequence[Feature],
    marks: Sequence[Floats],
    columns: Sequence[Floats],
    n_copies: Sequence[int] | None = None,
) -> Ints:
    shape = shape_of(marks)
    cells = np.ravel_multi_index(tuple(map(bins_of, features, marks, columns)), shape)
    return np.bincount(cells, n_copies, math.prod(shape)).astype(np.int64).reshape(shape)
