"""Proportional hazards as a Poisson loss (LeBlanc and Crowley, 1992).

A row's count is whether its event was seen, and its exposure is the baseline's cumulative hazard at
its time. With the baseline that suits the scores, the slopes are those of Cox's partial likelihood.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from forest_garrote.arrays import Bools, Floats, Ints
from forest_garrote.losses import Tweedie, choose_loss
from forest_garrote.model.report import Score
from forest_garrote.stats import Steps, baseline_hazard, concordance

_NOISE_SHARE = 0.2
_LEAST_EXPOSURE = 1e-6  # of the largest. A row that leaves before the first event says nothing.


@dataclass(frozen=True, kw_only=True)
class Hazard(Tweedie):
    times: Floats
    baseline: Steps

    @classmethod
    def of(cls, times: Floats, seen: Bools, weights: Floats, ratios: Floats) -> Self:
        """Return the loss whose baseline suits these hazard ratios."""
        baseline, exposure = baseline_hazard(times, seen, weights, ratios)
        exposure = np.where(seen, exposure, np.maximum(exposure, _LEAST_EXPOSURE * exposure.max()))
        poisson = choose_loss(seen.astype(np.float64), weights, None, 1.0, exposure)
        return cls(**vars(poisson), times=times, baseline=baseline)

    @property
    def seen(self) -> Bools:
        return np.asarray(self.targets[0] > 0)

    def on(self, rows: Ints) -> Self:
        return replace(super().on(rows), times=self.times[rows])

    def suited_to(self, scores: Floats) -> Self:
        """Return the loss with the baseline that suits these scores."""
        if not self.seen.any():
            return self
        suited = self.of(self.times, self.seen, self.row_shares, self.mean(scores[0]))
        return replace(suited, keys=self.keys)

    def noise(self, held_out: float, constant: float) -> float:
        """Event times vary widely at any hazard, so even a small gain can reorder the risks."""
        return _NOISE_SHARE * super().noise(held_out, constant)

    def measure(self, scores: Floats) -> Score:
        error = self.error(self.value(scores))
        ranking = concordance(self.times, self.seen, scores[0], self.row_shares)
        return Score(error=error, deviance=error, concordance=ranking)
