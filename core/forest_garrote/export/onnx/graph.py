"""Writes an ONNX graph as nested calls, and names what lies between its inputs and outputs."""

from collections.abc import Collection, Mapping, Sequence
from itertools import count
from typing import Any

import numpy as np
import onnx
from numpy.typing import DTypeLike, NDArray
from onnx import helper, numpy_helper

ML = "ai.onnx.ml"

# The oldest versions that have every operator in use, so that older runtimes load the file too.
_OPSETS = {"": 18, ML: 2}
_IR_VERSION = 8


class Graph:
    def __init__(self, reserved: Collection[str]) -> None:
        self._names = (name for number in count() if (name := f"_{number}") not in reserved)
        self._nodes: list[onnx.NodeProto] = []
        self._constants: list[onnx.TensorProto] = []
        self._inputs: list[onnx.ValueInfoProto] = []
        self._outputs: list[onnx.ValueInfoProto] = []

    def input(self, name: str, dtype: DTypeLike, description: str) -> str:
        self._inputs.append(_describe(name, dtype, (), description))
        return name

    def output(self, name: str, value: str, dtype: DTypeLike, *width: int) -> None:
        self._nodes.append(helper.make_node("Identity", [value], [name]))
        self._outputs.append(_describe(name, dtype, width, ""))

    def constant(self, array: NDArray[Any] | float) -> str:
        self._constants.append(numpy_helper.from_array(np.asarray(array), next(self._names)))
        return self._constants[-1].name

    def apply(self, operator: str, *operands: str | NDArray[Any] | float, **attributes: Any) -> str:
        """Return the name of the result. An operand is such a name, or a constant."""
        names = [each if isinstance(each, str) else self.constant(each) for each in operands]
        self._nodes.append(helper.make_node(operator, names, [next(self._names)], **attributes))
        return str(self._nodes[-1].output[0])

    def cast(self, value: str, dtype: DTypeLike) -> str:
        return self.apply("Cast", value, to=helper.np_dtype_to_tensor_dtype(np.dtype(dtype)))

    def to_bytes(self, metadata: Mapping[str, str]) -> bytes:
        model = helper.make_model(
            helper.make_graph(self._nodes, "rules", self._inputs, self._outputs, self._constants),
            opset_imports=[helper.make_opsetid(*opset) for opset in _OPSETS.items()],
            ir_version=_IR_VERSION,
            producer_name="forest-garrote",
        )
        helper.set_model_props(model, dict(metadata))
        return bytes(model.SerializeToString())


def _describe(name: str, dtype: DTypeLike, width: Sequence[int], text: str) -> onnx.ValueInfoProto:
    kind = helper.np_dtype_to_tensor_dtype(np.dtype(dtype))
    return helper.make_tensor_value_info(name, kind, ["n", *width], text)
