"""Compiles every kernel, or loads it from disk, so that no real work has to wait for that."""

import importlib
from dataclasses import replace

import numpy as np


def warm_prediction() -> None:
    importlib.import_module("forest_garrote.predictor")  # its kernel compiles on import


def warm_training() -> None:
    from forest_garrote.dataset import Dataset
    from forest_garrote.model.features import Feature
    from forest_garrote.model.options import Options
    from forest_garrote.training.fit import fit

    values = np.random.default_rng(0).random((30, 12))
    features = tuple(Feature(name=f"x{index}", type="number") for index in range(12))
    dataset = Dataset(features, values, "y", values[:, :2].sum(axis=1), np.ones(len(values)))
    fit(dataset, Options(ensemble="auto", n_trees=5, n_folds=2))
    labelled = replace(dataset, y=np.where(dataset.y > 1, 1.0, 0.0), classes=(0, 1))
    fit(labelled, Options(n_trees=5, n_folds=2))


if __name__ == "__main__":
    warm_prediction()
    warm_training()
