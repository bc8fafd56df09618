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
from forest_garrote.errors import warn
from forest_garrote.estimators.inputs import as_list
from forest_garrote.model import Model
from forest_garrote.predictor import Predictor
from forest_garrote.reporting import figures
from forest_garrote.reporting.effects import model_as_text
from forest_garrote.reporting.evaluation import Evaluation

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Views(BaseEstimator, ABC):  # type: ignore[misc]
    """Until it is fitted an estimator looks like any of scikit-learn's. Its `repr` always does."""

    model_: Model
    _places: Ints

    @abstractmethod
    def _read(self, X: Any, *, in_full: bool = False) -> tuple[Predictor, Floats]: ...

    def _inputs_of(self, values: Floats) -> Floats:
        """Return only the columns in use. `_read` does not copy an array, so it keeps them all."""
        return values[:, self._places] if values.shape[1] > len(self._places) else values

    def plot(self, name: str = "importance", X: Any = None, **arguments: Any) -> "Figure":
        """Draw a figure of the model, or of one prediction.

        Parameters
        ----------
        name : str, default="importance"
            One of the names that `figures` lists, or "waterfall" to explain the row in `X`.
        X : dict, array-like, data frame or None, default=None
            The waterfall's one row.
        **arguments : dict
            What to draw, as far as the figure takes it. What is left out is chosen by importance.

            - `variable`, `versus`: the column of an effect, or the two of a pair.
            - `pattern`: a pattern's id, such as "p1".
            - `label`: the class whose score to show, if there are three or more.
            - `top`: the most bars or panels to show, from 1 to 200.
            - `baseline`: "average" or "intercept", where the waterfall starts.

        Returns
        -------
        figure : matplotlib.figure.Figure
            A notebook shows it, and its `savefig` writes it to a file.

        Examples
        --------
        >>> from forest_garrote import ForestGarroteRegressor
        >>> X = [[area] for area in range(100)]
        >>> y = [10.0 if area < 50 else 30.0 for [area] in X]
        >>> model = ForestGarroteRegressor(n_trees=10).fit(X, y)
        >>> model.plot("effect", variable="x0").savefig("effect.svg")
        >>> model.plot("waterfall", [80]).savefig("why.svg")
        """
        check_is_fitted(self)
        row = None
        if X is not None:
            row = self._inputs_of(self._read(_as_rows(X), in_full=True)[1])
        return figures.draw(self.model_, name, row, **arguments)

    def figures(self) -> list[figures.Listing]:
        """List the figures that `plot` can draw of this model.

        Returns
        -------
        listings : list of Listing
            The `name`, `title` and `arguments` of each, in reading order.

        Examples
        --------
        >>> from forest_garrote import ForestGarroteRegressor
        >>> X = [[area] for area in range(100)]
        >>> y = [10.0 if area < 50 else 30.0 for [area] in X]
        >>> model = ForestGarroteRegressor(n_trees=10).fit(X, y)
        >>> first = model.figures()[0]
        >>> figure = model.plot(first.name, **first.arguments)
        """
        check_is_fitted(self)
        return figures.list_figures(self.model_)

    def to_sql(
        self,
        dialect: str = "sqlite",
        table: str = "data",
        keep: Sequence[str] | None = None,
        *,
        quantiles: Any = None,
        times: Any = None,
    ) -> str:
        """Write the model as one SELECT, to predict inside a database.

        Parameters
        ----------
        dialect : {"sqlite", "postgresql", "duckdb", "spark"}, default="sqlite"
            The database that will run it.
        table : str, default="data"
            The table that holds the rows. It may be `schema.table`.
        keep : sequence of str or None, default=None
            The table's columns to carry along. None keeps them all.
        quantiles : array-like of shape (n_levels,) or None, default=None
            For a regressor: the quantiles to give too, such as [0.1, 0.9].
        times : array-like of shape (n_times,) or None, default=None
            For a time to an event: the times to which to give the chance of lasting.

        Returns
        -------
        sql : str
            Its columns are `prediction`, a classifier's probabilities and scores, those kept,
            and those asked for, such as `quantile_0.1` or `survival_365`.

        Examples
        --------
        >>> import sqlite3
        >>> from forest_garrote import ForestGarroteRegressor
        >>> X = [[area] for area in range(100)]
        >>> y = [10.0 if area < 50 else 30.0 for [area] in X]
        >>> model = ForestGarroteRegressor(n_trees=10).fit(X, y)
        >>> database = sqlite3.connect(":memory:")
        >>> _ = database.execute("CREATE TABLE homes AS SELECT 80 AS x0")
        >>> round(database.execute(model.to_sql(table="homes")).fetchone()[0])
        30
        >>> database.close()
        """
        check_is_fitted(self)
        warn((extras := self._extras(quantiles, times)).warnings)
        return export.to_sql(self.model_, dialect, table, keep, extras)

    def to_onnx(self, *, quantiles: Any = None, times: Any = None) -> bytes:
        """Write the model as an ONNX file, to predict without Python.

        Parameters
        ----------
        quantiles : array-like of shape (n_levels,) or None, default=None
            For a regressor: the quantiles to give too, such as [0.1, 0.9].
        times : array-like of shape (n_times,) or None, default=None
            For a time to an event: the times to which to give the chance of lasting.

        Returns
        -------
        onnx : bytes
            It takes one input of shape `[n]` for each column in use, under that column's name:
            doubles for numbers and dates, and strings for categories. Its outputs are `prediction`,
            a classifier's `probabilities` and, if they were asked for, `quantiles` or `survival`.

        Examples
        --------
        >>> import onnxruntime
        >>> from forest_garrote import ForestGarroteRegressor
        >>> X = [[area] for area in range(100)]
        >>> y = [10.0 if area < 50 else 30.0 for [area] in X]
        >>> model = ForestGarroteRegressor(n_trees=10).fit(X, y)
        >>> session = onnxruntime.InferenceSession(model.to_onnx())
        >>> [prediction] = session.run(None, {"x0": [80.0]})
        >>> round(prediction[0])
        30
        """
        check_is_fitted(self)
        warn((extras := self._extras(quantiles, times)).warnings)
        return export.to_onnx(self.model_, extras)

    def _extras(self, *lists: Any) -> export.Extras:
        return export.Extras.of(self.model_, *(None if x is None else as_list(x) for x in lists))

    def to_scorecard(self, points: float = 600, odds: float = 50, pdo: float = 20) -> str:
        """Write the model as whole points per bin, for a person to add up.

        It needs a model with one score, whose patterns have one or two columns: train it with
        `max_degree` 1 or 2, and with `max_rules` to keep it short.

        Parameters
        ----------
        points : float, default=600
            The total at the odds of `odds`. Under a log link, the total at a prediction of 1.
        odds : float, default=50
            The odds against the event at that total, such as 50 for 50 to 1. For classifiers.
        pdo : float, default=20
            The points that double those odds. Under a log link, those that halve the prediction.

        Returns
        -------
        csv : str
            Its columns are `variable`, `bin`, `points` and `n_rows`. The first row has the base
            points, what a total means, and the largest error from rounding. The points of a plain
            regression are in the target's units, so it takes none of these arguments.

        Examples
        --------
        >>> from forest_garrote import ForestGarroteRegressor
        >>> X = [[area] for area in range(100)]
        >>> y = [10.0 if area < 50 else 30.0 for [area] in X]
        >>> model = ForestGarroteRegressor(n_trees=10, max_rules=1).fit(X, y)
        >>> model.to_scorecard().splitlines()[2]
        'x0,<= 49.5,0,50'
        """
        check_is_fitted(self)
        return export.to_scorecard(self.model_, points, odds, pdo)

    def to_html(
        self, title: str | None = None, evaluation: Evaluation | None = None, **scale: float
    ) -> str:
        """Write a report on one page that needs no other file.

        Parameters
        ----------
        title : str or None, default=None
            The page's heading. None names it after the target.
        evaluation : Evaluation or None, default=None
            What `evaluate` gave, for a section on that table.
        **scale : dict
            The `points`, `odds` and `pdo` of its scorecard, as for `to_scorecard`.

        Returns
        -------
        html : str
            Its effects, accuracy, patterns and figures. It has no script, and loads nothing.

        Examples
        --------
        >>> from forest_garrote import ForestGarroteRegressor
        >>> X = [[area] for area in range(100)]
        >>> y = [10.0 if area < 50 else 30.0 for [area] in X]
        >>> model = ForestGarroteRegressor(n_trees=10).fit(X, y)
        >>> "<title>Prices" in model.to_html(title="Prices")
        True
        """
        check_is_fitted(self)
        return export.to_html(self.model_, title, evaluation, **scale)

    def __str__(self) -> str:
        if not hasattr(self, "model_"):
            return repr(self)
        return f"{self!r}\n{model_as_text(self.model_)}"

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
    """Return a dict, a pandas row or a flat array as a table of one row. Tables pass through."""
    if hasattr(X, "to_dict") and getattr(X, "ndim", None) == 1:
        return X.to_frame().T.infer_objects()
    if isinstance(X, dict):
        return pl.DataFrame([X])
    return [list(X)] if np.ndim(X) == 1 else X
