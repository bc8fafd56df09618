"""Tests each effect on held-out rows, which says how firm it is and whether it should stay.

Each held-out row gets the effects of the fold that did not see it. The target is then regressed on
all of those together, so an effect only counts for what the others cannot do.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from scipy.special import stdtrit

from forest_garrote.arrays import Floats, Ints
from forest_garrote.errors import OptionError
from forest_garrote.model.decomposition import MOST_COLUMNS
from forest_garrote.training import tuning
from forest_garrote.training.binned_data import BinnedData
from forest_garrote.training.evidence.effects import (
    Effects,
    Subject,
    split_into_effects,
    subjects_of,
    with_parts,
)
from forest_garrote.training.evidence.residuals import Residuals
from forest_garrote.training.garrote.design import predict
from forest_garrote.training.garrote.rules import Rules
from forest_garrote.training.run import Run
from forest_garrote.training.sampling import PerSplit, Split, subsample


@dataclass(frozen=True)
class Support:
    firm: frozenset[Subject]
    """The effects that are beyond chance, given how many others could have been tried."""
    kept: frozenset[Subject]
    """The effects that a model may have: the firm ones and, unless `only_firm` is set, those that
    held-out rows support more weakly, alone or as a group. An interaction brings its parts."""


def weigh_support(run: Run, data: PerSplit[BinnedData], rules: PerSplit[Rules]) -> Support | None:
    """Test the effects of the whole fit. None without folds, or if a pattern is too wide."""
    used = [subjects_of(*each) for each in zip(rules, data, strict=True)]
    widest = max((len(subject.columns) for split in used for subject in split), default=0)
    if widest > MOST_COLUMNS and run.options.only_firm:
        raise OptionError(f"Option 'only_firm' needs a 'max_degree' of at most {MOST_COLUMNS}.")
    if widest > MOST_COLUMNS or not rules.folds:
        return None
    most = tuning.EVIDENCE_ROWS // len(rules.folds)
    splits = [Split(split.train, subsample(split.held, most)) for split in run.splits.folds]
    found = run.each(_held_out_effects, data.folds, rules.folds, splits)
    scores = [fold_scores for _, fold_scores in found]
    residuals = Residuals.of(
        run.data.loss.on(np.concatenate([s.held for s in splits])), np.hstack(scores)
    )
    firm: set[Subject] = set()
    useful: set[Subject] = set()
    for output in range(len(residuals.gradients)):
        subjects = sorted(s for s in with_parts(used[0]) if s.output == output)
        columns = np.hstack([_design(*fold, subjects, output) for fold in found])
        z = _z_statistics(residuals, output, columns)
        degrees = np.array([*(len(subject.columns) for subject in subjects), 1, 2])
        z[-2:] = -np.inf  # what only a fold has is always pooled
        is_useful = z > tuning.USEFUL_Z
        for is_kind, least in zip((degrees == 1, degrees > 1), tuning.POOLED_Z, strict=True):
            is_pooled = is_kind & ~is_useful
            pooled = np.vstack([columns[~is_pooled], columns[is_pooled].sum(axis=0)])
            is_useful[is_pooled] = _z_statistics(residuals, output, pooled)[-1] > least
        firm.update(
            compress(subjects, z > _firm_thresholds(run.data, degrees, residuals.n_clusters))
        )
        useful.update(compress(subjects, is_useful))
    return Support(
        frozenset(firm), frozenset(with_parts(firm if run.options.only_firm else firm | useful))
    )


def _held_out_effects(data: BinnedData, rules: Rules, split: Split) -> tuple[Effects, Floats]:
    """Return a fold's effects and scores on its held-out rows."""
    bins = data.bins.take(split.held, axis=1)
    trained_on = data.take(subsample(split.train, tuning.EVIDENCE_ROWS))
    return split_into_effects(rules, trained_on, bins), predict(rules, bins)


def _design(effects: Effects, scores: Floats, subjects: Sequence[Subject], output: int) -> Floats:
    """Return a fold's effects as subjects by rows.

    Two last rows sum the effects that only the fold has: those of one column, and those of more.
    """
    indices = {subject: index for index, subject in enumerate(subjects)}
    design = np.zeros((len(subjects) + 2, scores.shape[1]))
    for subject, values in effects.items():
        if subject.output == output:
            design[indices.get(subject, -1 if len(subject.columns) > 1 else -2)] += values
    return design


def _firm_thresholds(data: BinnedData, degrees: Ints, n_clusters: int) -> Floats:
    """Return Bonferroni's thresholds, over all possible effects of each degree."""
    n_columns = len(np.unique(data.encoding.columns))
    n_possible = np.array(
        [max(math.comb(n_columns, d), tuning.FEWEST_TESTS) for d in degrees.tolist()], np.float64
    )
    return np.asarray(-stdtrit(max(n_clusters - 1, 1), tuning.FIRM_LEVEL / n_possible))


def _z_statistics(residuals: Residuals, output: int, columns: Floats) -> Floats:
    """Return each column's coefficient over its sandwich standard error.

    The scores hold each column with a coefficient of 1 already, and one Newton step moves those.
    A standard normal prior keeps them finite where there are few rows.
    """
    gradients, curvatures = residuals.gradients[output], residuals.curvatures[output]
    columns = residuals.centred(output, columns)
    gram, prior = (columns * curvatures) @ columns.T, residuals.dispersion(output)
    inverse = np.linalg.inv(gram + np.diag(prior + 1e-9 * gram.diagonal()))
    coefficients = inverse @ (columns @ gradients + gram.sum(axis=1))
    variances = residuals.variances(output, inverse @ columns) + prior**2 * np.square(inverse).sum(
        axis=1
    )
    return np.asarray(coefficients / np.sqrt(variances))
