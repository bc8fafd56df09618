"""Predicts for, evaluates on and samples from Spark's data frames. It needs the extra `spark`."""

from importlib.util import find_spec

if not (find_spec("pyspark") and find_spec("pyarrow")):
    raise ModuleNotFoundError(
        "forest_garrote.spark needs PySpark and PyArrow. Install Forest Garrote with its extra "
        '"spark", as in: pip install ".[spark]"'
    )

from forest_garrote.spark.fitting import fit
from forest_garrote.spark.scoring import evaluate, predict

__all__ = ["evaluate", "fit", "predict"]
