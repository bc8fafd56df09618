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
        "import sys, forest_garrote_service.app, forest_garrote.reporting.replies;"
        "from forest_garrote import checks, export, model_file;"
        "sys.exit(bool({'cvxpy', 'sklearn', 'forest_garrote.training'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("figures.bars", "reporting.figures.bars"),
        ("reading.figures.bars", "reporting.figures.bars"),
        ("reading.words", "words"),
        ("measuring.row_sample", "explain.row_sample"),
        ("predictor.replies", "reporting.replies"),
        ("model_file", "model.model_file"),
        ("training_data", "dataset"),
    ],
)
def test_an_old_path_gives_the_same_module_and_not_a_copy(old, new):
    assert import_module(f"forest_garrote.{old}") is import_module(f"forest_garrote.{new}")


def test_a_module_that_never_existed_is_not_found_under_an_old_path():
    with pytest.raises(ModuleNotFoundError, match=r"reading\.nothing"):
        import_module("forest_garrote.reading.nothing")
