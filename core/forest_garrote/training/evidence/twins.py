"""Columns that the data cannot tell apart, such as minutes and the charge for them."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from itertools import permutations

import numpy as np

from forest_garrote.arrays import Floats
from forest_garrote.explain.terms import in_blocks
from forest_garrote.stats import standardised
from forest_garrote.training import tuning
from forest_garrote.training.binned_data import BinnedData, Sample
from forest_garrote.training.distillation.curves import fit_curves
from forest_garrote.training.evidence.residuals import Residuals

_MOST_CELLS, _FEWEST_ROWS = 1 << 22, 1000


def find_twins(data: BinnedData, preferred: Collection[str]) -> dict[int, int]:
    """Map each column that a twin can replace to that twin.

    Of twins, one that is `preferred` stays, or else the one that follows the target best. Another
    stays too if their difference says something about the target.
    """
    sample = data.subsample(max(_MOST_CELLS // len(data.bins), _FEWEST_ROWS))
    ranks, columns = standardised(sample.bins), data.encoding.columns
    if not (alike := _alike_columns(sample, ranks)):
        return {}
    fits = np.square(ranks @ standardised(sample.loss.targets).T).sum(axis=1).round(6)
    features = data.encoding.features
    twins: dict[int, int] = {}
    for column in sorted(
        alike,
        key=lambda c: (
            features[c].name not in preferred,
            not features[c].has_order,
            -fits[columns == c].max(),
            c,
        ),
    ):
        if column not in twins:
            twins |= {
                other: column
                for other in alike[column]
                if other not in twins and other not in twins.values()
            }

    rest = sample.without(twins)
    scores = (
        sample.loss.constant()[:, None] + fit_curves(rest, np.ones(len(rest.bins), np.bool_))[1]
    )
    residuals = Residuals.of(sample.loss, scores)
    return {
        twin: kept
        for twin, kept in twins.items()
        if not _adds_to(ranks[columns == twin], ranks[columns == kept], residuals)
    }


def _alike_columns(sample: Sample, ranks: Floats) -> dict[int, set[int]]:
    """Return each column's likes: those that recode it, or match it variable for variable."""
    columns, single = sample.encoding.columns, ranks.astype(np.float32)
    matched: dict[tuple[int, int], set[int]] = defaultdict(set)
    for block in in_blocks(len(single)):
        for one, other in np.argwhere(np.abs(single[block] @ single.T) >= tuning.TWIN_CORRELATION):
            matched[int(columns[block][one]), int(columns[other])].add(block.start + one)
    sizes = np.bincount(columns)
    covered = {pair for pair, variables in matched.items() if len(variables) == sizes[pair[0]]}
    alike: dict[int, set[int]] = defaultdict(set)
    for one, other in [*(pair for pair in covered if pair[::-1] in covered), *_recodings(sample)]:
        if one != other:
            alike[one].add(other)
    return alike


def _recodings(sample: Sample) -> Iterator[tuple[int, int]]:
    """Yield the pairs of columns that divide the rows into the same few groups."""
    keys = np.zeros((len(sample.encoding.features), len(sample)), np.int64)
    for column, bins in zip(sample.encoding.columns, sample.bins, strict=True):
        keys[column] = keys[column] * 65_537 + bins
    by_groups: dict[bytes, list[int]] = defaultdict(list)
    for column, key in enumerate(keys):
        _, firsts, groups = np.unique(key, return_index=True, return_inverse=True)
        if 1 < len(firsts) <= min(tuning.MOST_RECODED, len(sample) // 5):
            by_groups[firsts[groups].tobytes()].append(column)
    for same in by_groups.values():
        yield from permutations(same, 2)


def _adds_to(twin: Floats, kept: Floats, residuals: Residuals) -> bool:
    """Whether what `kept` cannot say of the twin's variables explains the residuals."""
    difference = twin - (twin @ np.linalg.pinv(kept, 1e-8)) @ kept
    difference = difference[np.linalg.norm(difference, axis=1) > 1e-6]
    products = difference[:, None] * residuals.gradients
    z = products.sum(axis=2) / (np.linalg.norm(products, axis=2) + 1e-300)
    return bool(np.any(np.abs(z) > tuning.TWIN_Z))
