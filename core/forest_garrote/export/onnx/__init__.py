"""A model as an ONNX file, to predict without Python."""

from forest_garrote.export.extras import NO_EXTRAS, Extras
from forest_garrote.model import Model


def to_onnx(model: Model, extras: Extras = NO_EXTRAS) -> bytes:
    """Return a graph from the columns in use to `prediction`, any `probabilities`, and extras."""
    from forest_garrote.export.onnx.scores import write  # slow to import, and few servers need it

    return write(model, extras)
