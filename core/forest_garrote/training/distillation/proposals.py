"""Rules that might improve on those at hand: their variations, and their best extensions."""

from functools import partial

import numpy as np

from forest_garrote.arrays import Bins, Floats, Ints, Words
from forest_garrote.jit import kernel
from forest_garrote.training import tuning
from forest_garrote.training.binning import Encoding
from forest_garrote.training.distillation.bitsets import members, where_hold
from forest_garrote.training.distillation.penalties import Penalties
from forest_garrote.training.ensembles.splitting import (
    best_cut,
    fill_histogram,
    gather,
    new_histogram,
    total_of,
)
from forest_garrote.training.garrote.rules import CUT_MASK, NONE, VARIABLE_SHIFT, number_alike

_N_SCATTERED, _N_SCATTERED_OVER = 400, 30
_N_NEWCOMERS, _FEWEST_PARENTS = 4, 16
_IN_USE = 0.2  # the share of a pattern's penalty that counts, where its variables have one already


class Proposer:
    """A rule has up to `width` conditions."""

    def __init__(
        self, points: Bins, encoding: Encoding, width: int, rng: np.random.Generator
    ) -> None:
        self.points, self.width, self.rng = points, width, rng
        self.n_cuts = points.max(axis=1).astype(np.int64)
        self.varying = np.flatnonzero(self.n_cuts > points.min(axis=1))
        counts = [np.bincount(own, minlength=self.n_cuts.max() + 1) for own in points]
        self.shares_below = np.cumsum(counts, axis=1) / points.shape[1]
        is_level = [own.kind == "level" for own in encoding.variables]
        n_levels = np.bincount(encoding.columns, is_level)[encoding.columns]
        self.widest = np.where(n_levels > 2, tuning.WIDEST_OF_LEVELS, tuning.WIDEST)

    def propose(self, rules: Ints, residuals: Floats, degree: int, penalties: Penalties) -> Ints:
        """Return distinct rules of up to `degree` conditions that are not among the given ones."""
        extend = partial(self._extend, rules=rules, residuals=residuals, penalties=penalties)
        found = [extend(np.full((1, self.width), NONE), self.varying)]
        if degree == 1:
            found.append(self._scatter(found[0]))
        if len(rules):
            found.append(self._vary(rules))
        # Two columns may act only together, so that neither earns a rule from which to go on.
        parents = np.vstack([rules, found[0][: max(_FEWEST_PARENTS - len(rules), 0)]])
        if len(parents) and min(degree, self.width) > 1:
            found.append(extend(*self._choose_stems(parents, degree)))
        proposed = np.sort(np.vstack(found), axis=1)
        proposed = self._turn(proposed[proposed[:, 0] != NONE])
        return _distinct(np.vstack([rules, proposed]))[len(rules) :]

    def _turn(self, rules: Ints) -> Ints:
        """Turn round any condition that most points meet, so that an interaction is an exception.

        Single columns then take what they can. Alone, a condition always says `>`.
        """
        is_real = rules != NONE
        variables = np.where(is_real, rules >> VARIABLE_SHIFT, 0)
        below = self.shares_below[variables, rules >> 1 & CUT_MASK]
        is_wide = np.where(rules & 1, 1 - below, below) > self.widest[variables]
        turned = rules ^ (is_real & is_wide)
        turned[is_real.sum(axis=1) == 1, 0] |= 1
        return np.asarray(turned)

    def _scatter(self, promising: Ints) -> Ints:
        """Return cuts anywhere in the variables of the first few of these rules."""
        variables = promising[:_N_SCATTERED_OVER].min(axis=1) >> VARIABLE_SHIFT
        variables = variables.repeat(_N_SCATTERED // max(len(variables), 1))
        scattered = np.full((len(variables), self.width), NONE)
        cuts = self.rng.integers(self.n_cuts[variables])
        scattered[:, 0] = (variables << VARIABLE_SHIFT) + 2 * cuts
        return scattered

    def _vary(self, rules: Ints) -> Ints:
        """Move cuts, near or far, or else turn one condition round or leave it out."""
        rng = self.rng
        varied = rules[rng.integers(len(rules), size=_effort(tuning.VARIATIONS, rules))]
        is_real = varied != NONE
        is_chosen = np.arange(self.width) == rng.integers(is_real.sum(axis=1))[:, None]
        n_cuts = self.n_cuts[np.where(is_real, varied >> VARIABLE_SHIFT, 0)]
        cuts = varied >> 1 & CUT_MASK
        reach = 1 + n_cuts * 0.3 * 0.1 ** rng.random((len(varied), 1))
        moved = np.clip(cuts + np.rint(reach * rng.normal(size=cuts.shape)), 0, n_cuts - 1)
        is_moved = is_real & (is_chosen | (rng.random(cuts.shape) < 0.4))
        shifted = varied + 2 * np.where(is_moved, moved - cuts, 0).astype(np.int64)

        is_turned = rng.random((len(varied), 1)) < 0.5
        altered = np.where(is_chosen, np.where(is_turned, varied ^ 1, NONE), varied)
        is_altered = (rng.random(len(varied)) < 0.2) | (n_cuts[is_chosen] == 1)
        return np.where(is_altered[:, None], altered, shifted)

    def _choose_stems(self, parents: Ints, degree: int) -> tuple[Ints, Ints]:
        """Return parts of some parents, and variables to extend them by: mostly those in use."""
        rng = self.rng
        newcomers = rng.choice(self.varying, _N_NEWCOMERS)
        variables = np.union1d(parents[parents != NONE] >> VARIABLE_SHIFT, newcomers)
        count = max(_effort(tuning.SCANS, parents) // len(variables), 8)
        stems = parents[rng.integers(len(parents), size=2 * count)]
        stems[np.arange(len(stems)), rng.integers(self.width, size=len(stems))] = NONE
        stems ^= (rng.random(stems.shape) < 0.4) & (stems != NONE)
        stems.sort(axis=1)
        stems[:, degree - 1 :] = NONE
        return _distinct(stems[stems[:, 0] != NONE])[:count], variables

    def _extend(
        self, stems: Ints, variables: Ints, rules: Ints, residuals: Floats, penalties: Penalties
    ) -> Ints:
        """Return both sides of the cuts that promise most for their penalty."""
        sets, n_bins = where_hold(stems, self.points), self.shares_below.shape[1]
        gains, cuts = _scan(sets, self.points, n_bins, variables, residuals)
        gains[(stems[:, :, None] >> VARIABLE_SHIFT == variables).any(axis=1)] = 0
        stem, variable = np.nonzero(gains > 0)
        below = stems[stem]
        below[:, -1] = (variables[variable] << VARIABLE_SHIFT) + 2 * cuts[stem, variable]
        promise = (gains[stem, variable] / _costs(below, rules, penalties)).astype(np.float32)
        below = below[np.argsort(-promise, kind="stable")[: _effort(tuning.EXTENSIONS, rules)]]
        above = below.copy()
        above[:, -1] |= 1
        return np.vstack([below, above])


def _costs(proposed: Ints, rules: Ints, penalties: Penalties) -> Floats:
    variables = np.sort(np.vstack([rules, proposed]) >> VARIABLE_SHIFT, axis=1)
    known, new = np.split(number_alike(variables)[0], [len(rules)])
    return np.where(np.isin(new, known), _IN_USE, 1.0) * penalties.of_variables(proposed)


def _effort(counts: tuple[int, float], rules: Ints) -> int:
    return counts[0] + int(counts[1] * len(rules))


def _distinct(rules: Ints) -> Ints:
    return rules[number_alike(rules)[1]]


@kernel
def _scan(
    stems: Words, points: Bins, n_bins: int, variables: Ints, residuals: Floats
) -> tuple[Floats, Ints]:
    """Return for each stem the gain and index of each variable's best cut."""
    gains = np.empty((len(stems), len(variables)))
    cuts = np.empty((len(stems), len(variables)), np.int64)
    room, own, ones = np.empty(len(residuals), np.int64), residuals.copy(), np.ones(len(residuals))
    histogram, occupied = new_histogram(n_bins)
    for stem in range(len(stems)):
        rows = members(stems[stem], room)
        gather(residuals, rows, own)
        total = total_of(own[: len(rows)])
        for index, variable in enumerate(variables):
            fill_histogram(points[variable], rows, own, ones, histogram, occupied)
            gains[stem, index], cuts[stem, index] = best_cut(
                histogram, occupied, total, float(len(rows)), len(rows), 1, 1.0
            )
    return gains, cuts
