"""Keeps the import paths of release 0.1.0 working, for the modules that programs could call."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

_PACKAGE = "forest_garrote."
MOVED = {
    "compiled": "jit",
    "dataset": "training_data",
    "display": "reading.listing",
    "effects": "terms",
    "figures": "reading.figures",
    "fitting": "training.fit",
    "grids": "reading.grids",
    "intervals": "predictor.intervals",
    "predictions": "predictor.replies",
    "progress": "training.progress",
    "words": "reading.words",
}


class MovedModules(MetaPathFinder, Loader):
    """An old name gives the very module that the new name does."""

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        is_moved = fullname.startswith(_PACKAGE) and fullname.removeprefix(_PACKAGE) in MOVED
        return ModuleSpec(fullname, self) if is_moved else None

    def exec_module(self, module: ModuleType) -> None:
        new_name = _PACKAGE + MOVED[module.__name__.removeprefix(_PACKAGE)]
        sys.modules[module.__name__] = import_module(new_name)
