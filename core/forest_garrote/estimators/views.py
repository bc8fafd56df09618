"""What a fitted estimator can show of itself."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from forest_garrote import export
from forest_garrote.arrays import Floats, Ints
from forest_garrote.model import Model
from forest_garrote.predictor import Predictor
from forest_garrote.reading import figures, listing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PRINTED_PATTERNS = 50


class Views(BaseEstimator, ABC):  # type: ignore[misc]
    """Until it is fitted an estimator looks like any of scikit-learn's. Its `repr` always does."""

    model_: Model
    _places: Ints

    @abstractmethod
    def _read(self, X: Any) -> tuple[Predictor, Floats]: ...

    def plot(self, name: str = "importance", X: Any = None, **arguments: Any) -> "Figure":
        """One of the figures that `figures()` lists, or "waterfall" for the one row in `X`."""
        check_is_fitted(self)
        row = None
        if X is not None:
            row = self._read(_as_rows(X))[1]
            if row.shape[1] > len(self._places):  # a plain array, which is read where it lies
                row = row[:, self._places]
        return figures.draw(self.model_, name, row, **arguments)

    def figures(self) -> list[figures.Listing]:
        """The name, title and arguments of each figure that `plot` can draw of this model."""
        check_is_fitted(self)
        return figures.list_figures(self.model_)

    def to_sql(
        self, dialect: str = "sqlite", table: str = "data", keep: Sequence[str] | None = None
    ) -> str:
        """A SELECT that scores `table` in "sqlite", "postgresql" or "duckdb"."""
        check_is_fitted(self)
        return export.to_sql(self.model_, dialect, table, keep)

    def to_html(self, title: str | None = None) -> str:
        """A report on one page that needs no other file."""
        check_is_fitted(self)
        return export.to_html(self.model_, title)

    def __str__(self) -> str:
        if not hasattr(self, "model_"):
            return repr(self)
        return f"{self!r}\n{listing.as_text(self.model_, top=_PRINTED_PATTERNS)}"

    @property
    def _repr_html_(self) -> Callable[[], str]:
        if not hasattr(self, "model_"):
            diagram: Callable[[], str] = super()._repr_html_
            return diagram
        return lambda: export.to_notebook_html(self.model_)

    def _repr_mimebundle_(self, **kwargs: Any) -> Any:
        if not hasattr(self, "model_"):
            return super()._repr_mimebundle_(**kwargs)
        return {"text/plain": str(self), "text/html": self._repr_html_()}


def _as_rows(X: Any) -> Any:
    """A table of one row from a dict, a pandas row or a flat array. Tables pass as they are."""
    if hasattr(X, "to_dict") and getattr(X, "ndim", None) == 1:
        return X.to_frame().T.infer_objects()
    if isinstance(X, dict):
        return pl.DataFrame([X])
    return [list(X)] if np.ndim(X) == 1 else X
