"""How well a model reads. docs/results.md defines the measures."""

from typing import Any

import numpy as np
import pandas as pd

_MIRROR = -0.9
_LEADING = 10


def readability(model: Any, X: pd.DataFrame) -> dict[str, float]:
    """On these rows. Empty for a model without patterns that vary on them."""
    parts = np.asarray(model.explain(X).contributions)
    sizes = parts.std(axis=0)
    is_alone = np.array([len({v.name for v in p.variables}) == 1 for p in model.patterns_], bool)
    parts, is_alone, sizes = parts[:, sizes > 0], is_alone[sizes > 0], sizes[sizes > 0]
    if not len(sizes):
        return {}
    is_mirrored = (np.atleast_2d(np.corrcoef(parts.T)) < _MIRROR).any(axis=1)
    return {
        "inflation": float(np.square(sizes).sum() / parts.sum(axis=1).var()),
        "mirrored": float(sizes[is_mirrored].sum() / sizes.sum()),
        "main share": float(sizes[is_alone].sum() / sizes.sum()),
    }


def agreement(one: Any, other: Any) -> float:
    """The share of two models' leading patterns that have the same variables and directions."""
    ours, theirs = (
        {frozenset((v.name, v.direction, v.level, v.missing) for v in p.variables) for p in leading}
        for leading in (one.patterns_[:_LEADING], other.patterns_[:_LEADING])
    )
    return len(ours & theirs) / max(min(len(ours), len(theirs)), 1)
