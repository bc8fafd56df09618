"""Which parts of the library need which, and the import paths that earlier releases had."""

import subprocess
import sys
from importlib import import_module

import pytest


@pytest.mark.parametrize(
    ("module", "names"),
    [
        ("compiled", "count_threads"),
        ("dataset", "Dataset"),
        ("display", "as_text ensemble_name list_patterns measures"),
        ("effects", "terms"),
        ("figures", "Arguments draw list_figures render"),
        ("fitting", "fit"),
        ("grids", "grid_of"),
        ("intervals", "half_width"),
        ("predictions", "Predictions predict"),
        ("progress", "OnProgress"),
        ("words", "describe"),
    ],
)
def test_the_import_paths_of_0_1_0_still_work(module, names):
    old = import_module(f"forest_garrote.{module}")
    assert old is import_module(old.__name__)
    assert set(names.split()) <= set(vars(old))


def test_serving_a_model_needs_nothing_of_training():
    code = (
        "import sys, forest_garrote_service.app, forest_garrote.predictor.replies;"
        "from forest_garrote import checks, export, model_file;"
        "sys.exit(bool({'cvxpy', 'sklearn', 'forest_garrote.training'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
