"""In-process prediction beside scikit-learn and ONNX Runtime on a fully grown 100-tree forest.

python -m benchmarks.prediction FOLDER_OR_FILE...
"""

import sys
import timeit
from collections.abc import Callable
from copy import copy
from pathlib import Path

import numpy as np
import onnxruntime
import pandas as pd
from skl2onnx import to_onnx
from sklearn.ensemble import RandomForestRegressor

from benchmarks.accuracy_report import geometric_mean
from benchmarks.data import Split, friedman, read_tables, splits
from benchmarks.markdown import markdown
from benchmarks.peers import one_hot
from forest_garrote import ForestGarroteRegressor
from forest_garrote.predictor import Predictor
from forest_garrote.tables import read_inputs, table_from_frame

N_ROWS = 50_000


def fastest(call: Callable[[], object], repeat: int, number: int = 1) -> float:
    return min(timeit.repeat(call, repeat=repeat, number=number)) / number


def gain(one: Callable[[], object], two: Callable[[], object]) -> float:
    """The median over pairs of calls. Taking turns exposes both to the same load on the machine."""
    return float(np.median([fastest(one, 1) / fastest(two, 1) for _ in range(300)]))


def one_thread(file: bytes) -> onnxruntime.InferenceSession:
    settings = onnxruntime.SessionOptions()
    settings.intra_op_num_threads = 1
    return onnxruntime.InferenceSession(file, settings)


def measure(split: Split) -> dict[str, float]:
    """The peers get a ready matrix. Forest Garrote gets the data frame, and checks and codes it."""
    train, test = one_hot(split)
    rows = np.random.default_rng(0).integers(len(test), size=N_ROWS)
    frame, matrix = split.X_test.iloc[rows], test[rows].astype(np.float32)
    forest = RandomForestRegressor(n_jobs=-1, random_state=0).fit(train, split.y_train)
    forest.set_params(n_jobs=1)
    session = one_thread(to_onnx(forest, matrix[:1]).SerializeToString())
    model = ForestGarroteRegressor(n_jobs=-1).fit(split.X_train, split.y_train)
    predictor = Predictor(model.model_)
    values = read_inputs(table_from_frame(frame), model.model_.inputs)[0]
    row = values[:1]
    exported = one_thread(model.to_onnx())
    feed = {
        f.name: np.array(column if f.levels is None else frame[f.name].astype(str).fillna(""))
        for f, column in zip(model.model_.inputs, values.T, strict=True)
    }
    np.testing.assert_allclose(exported.run(None, feed)[0], model.predict(frame), atol=1e-9)

    scikit = fastest(lambda: forest.predict(matrix), 3)
    onnx = fastest(lambda: session.run(None, {"X": matrix}), 3)
    single, double = (copy(model).set_params(n_jobs=n_jobs) for n_jobs in (1, 2))
    one = fastest(lambda: single.predict(frame), 30)
    return {
        "scikit-learn (ns/row)": 1e9 * scikit / N_ROWS,
        "The forest's ONNX file (ns/row)": 1e9 * onnx / N_ROWS,
        "Ours (ns/row)": 1e9 * one / N_ROWS,
        "Speed-up over the faster peer": min(scikit, onnx) / one,
        "Our ONNX file (ns/row)": 1e9 * fastest(lambda: exported.run(None, feed), 5) / N_ROWS,
        "Two threads, data frame": gain(
            lambda: single.predict(frame), lambda: double.predict(frame)
        ),
        "Two threads, matrix": gain(
            lambda: predictor.scores(values, 1), lambda: predictor.scores(values, 2)
        ),
        "One row, the forest's ONNX (µs)": 1e6
        * fastest(lambda: session.run(None, {"X": matrix[:1]}), 5, 999),
        "One row, ours (µs)": 1e6 * fastest(lambda: predictor.scores(row), 5, 999),
    }


def main() -> None:
    tables = read_tables(map(Path, sys.argv[1:])) or {"friedman": friedman(4000, 10)}
    results = pd.DataFrame({name: measure(next(splits(name, t))) for name, t in tables.items()}).T
    results.loc["geometric mean"] = results.apply(geometric_mean)
    print(markdown(results))


if __name__ == "__main__":
    main()
