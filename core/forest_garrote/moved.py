"""Keeps the import paths of earlier releases working. Pickles name them too."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType

_PACKAGE = "forest_garrote."
_RECORDS = "decomposition diagnostics features history model_file options patterns profiles record"
MOVED = {
    **{name: f"model.{name}" for name in (*_RECORDS.split(), "report", "summaries")},
    **{name: f"dataset.{name}" for name in ("calendar_parts", "checks", "column_names")},
    "compiled": "jit",
    "display": "reporting.listing",
    "effects": "explain.terms",
    "estimators.upkeep": "estimators.monitoring",
    "figures": "reporting.figures",
    "fitting": "training.fit",
    "grids": "reporting.grids",
    "intervals": "predictor.intervals",
    "measuring": "explain",
    "partial_dependence": "explain.partial_dependence",
    "predictions": "reporting.replies",
    "predictor.replies": "reporting.replies",
    "progress": "training.progress",
    "reading": "reporting",
    "reading.own_words": "model.wording",
    "reading.words": "words",
    "terms": "explain.terms",
    "training.assessment.yardsticks": "training.assessment.baselines",
    "training.losses": "losses",
    "training_data": "dataset",
}
"""Each old path, with the new one. The modules inside a package move with it."""


def _new_path(path: str) -> str | None:
    inner = path.removeprefix(_PACKAGE)
    matches = [old for old in MOVED if inner == old or inner.startswith(f"{old}.")]
    if inner == path or not matches:
        return None
    old = max(matches, key=len)
    return _PACKAGE + MOVED[old] + inner.removeprefix(old)


class MovedModules(MetaPathFinder, Loader):
    """Imports an old path as the same module object as the new one.

    It must come before Python's own finders, which would load a second copy of a submodule.
    """

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        new = _new_path(fullname)
        return ModuleSpec(fullname, self, origin=new) if new and find_spec(new) else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(str(_new_path(module.__name__)))
