"""A model's residuals, and the noise in their sums where rows err together."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from forest_garrote.arrays import Floats, Ints
from forest_garrote.losses import Loss


@dataclass(frozen=True)
class Residuals:
    """The loss's first two derivatives at some scores, as outputs by rows. The mean weight is 1."""

    gradients: Floats
    """Negative gradients, times the rows' weights."""
    curvatures: Floats
    clusters: Ints
    """Rows that may err together have the same number."""

    @classmethod
    def of(cls, loss: Loss, scores: Floats) -> Self:
        means, weights = loss.mean(scores), loss.weights * len(loss)
        return cls(
            loss.negative_gradients(means) * weights,
            loss.variance(means) * weights,
            clusters_of(loss),
        )

    @property
    def n_clusters(self) -> int:
        return int(self.clusters.max()) + 1

    def dispersion(self, output: int) -> float:
        """Return Pearson's estimate of it."""
        return (
            float(np.square(self.gradients[output]).sum() / self.curvatures[output].sum()) + 1e-12
        )

    def centred(self, output: int, columns: Floats) -> Floats:
        curvatures = self.curvatures[output]
        return np.asarray(columns - (columns @ curvatures / curvatures.sum())[:, None])

    def variances(self, output: int, columns: Floats) -> Floats:
        """Return the cluster-robust variance of each column's product with the gradients."""
        gradients, curvatures = self.gradients[output], self.curvatures[output]
        gradients = gradients - curvatures * gradients.sum() / curvatures.sum()
        totals = csr_array((gradients, (self.clusters, np.arange(len(gradients))))) @ columns.T
        return np.asarray(totals.var(axis=0) * len(totals))


def clusters_of(loss: Loss) -> Ints:
    """Number the rows by their group, or else by their stretch of time, or else one by one."""
    if (keys := loss.keys.groups) is not None:
        return np.unique(keys, return_inverse=True)[1]
    if (times := loss.keys.times) is not None:
        stretches = np.searchsorted(np.sort(times), times) // math.ceil(len(times) ** (1 / 3))
        return np.unique(stretches, return_inverse=True)[1]
    return np.arange(len(loss))
