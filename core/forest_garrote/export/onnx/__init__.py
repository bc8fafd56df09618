"""A model as an ONNX file, to predict without Python."""

from forest_garrote.model import Model


def to_onnx(model: Model) -> bytes:
    """Return a graph from the columns in use to `prediction` and any `probabilities`."""
    from forest_garrote.export.onnx.scores import write  # slow to import, and few servers need it

    return write(model)
