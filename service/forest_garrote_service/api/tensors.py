"""The Open Inference Protocol's tensors, as JSON and with Triton's binary extension."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, NotRequired, TypeAlias

import numpy as np
import orjson
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, StrictBool
from typing_extensions import TypedDict

from forest_garrote.errors import DataError

JSON_LENGTH = "Inference-Header-Content-Length"

Datatype: TypeAlias = Literal[
    "BOOL", "UINT8", "UINT16", "UINT32", "UINT64", "INT8", "INT16", "INT32", "INT64",
    "FP16", "FP32", "FP64", "BYTES",
]  # fmt: skip
Cells: TypeAlias = NDArray[Any] | list[Any]
Size: TypeAlias = Annotated[int, Field(ge=0, lt=2**48, strict=True)]

_DTYPES = {
    "BOOL": np.dtype("?"),
    **{f"UINT{8 * size}": np.dtype(f"<u{size}") for size in (1, 2, 4, 8)},
    **{f"INT{8 * size}": np.dtype(f"<i{size}") for size in (1, 2, 4, 8)},
    **{f"FP{8 * size}": np.dtype(f"<f{size}") for size in (2, 4, 8)},
}
_SINGLE = ([1], [1, 1])
_DATATYPES = {dtype: name for name, dtype in _DTYPES.items()}


class InputParameters(BaseModel):
    binary_data_size: Size | None = None


class InputTensor(TypedDict):
    # A request has one for each column, and a dictionary is checked twice as fast as a model.
    name: str
    shape: Annotated[list[Size], Field(min_length=1, max_length=2)]
    datatype: Datatype
    parameters: NotRequired[InputParameters | None]
    data: NotRequired[list[Any] | None]


class OutputParameters(BaseModel):
    binary_data: StrictBool | None = None


class RequestedOutput(BaseModel):
    name: str
    parameters: OutputParameters | None = None


class RequestParameters(BaseModel):
    """Also the options of `predict`, such as `reasons` and `threshold`."""

    model_config = ConfigDict(extra="allow")

    binary_data_output: StrictBool = False


class InferRequest(BaseModel):
    """One tensor per column, or one tensor of rows by all the model's inputs in their order."""

    id: str | None = None
    parameters: RequestParameters | None = None
    inputs: list[InputTensor] = Field(min_length=1)
    outputs: list[RequestedOutput] | None = None


def read_columns(
    tensors: Sequence[InputTensor], binary: memoryview, orders: Sequence[Sequence[str]]
) -> dict[str, Cells]:
    """Return the cells by column name. `orders` are what one tensor's columns may stand for."""
    if not binary and len(row := _single_values(tensors)) == len(tensors) > 1:
        return row
    columns: dict[str, Cells] = {}
    for tensor in tensors:
        if tensor["name"] in columns:
            raise DataError(f"There are two tensors named {tensor['name']!r}.", tensor["name"])
        parameters = tensor.get("parameters")
        size = parameters.binary_data_size if parameters else None
        if size is None:
            cells: Cells = _flatten(tensor)
        elif size > len(binary):
            raise _refuse(tensor, f"declares {size} bytes, but only {len(binary)} follow")
        else:
            cells, binary = _unpack(tensor, binary[:size]), binary[size:]
        if len(cells) != math.prod(tensor["shape"]):
            raise _refuse(tensor, f"has shape {tensor['shape']} but holds {len(cells)} values")
        columns[tensor["name"]] = cells
    if len(binary):
        raise DataError(f"{len(binary)} bytes follow the JSON header that no tensor declares.")

    first = tensors[0]
    if len(tensors) == 1 and (
        first["name"] not in orders[0] or first["shape"][1:] not in ([], [1])
    ):
        fitting = [order for order in orders if len(order) == first["shape"][-1]]
        only_column = [order for order in orders if len(order) == len(first["shape"]) == 1]
        return _split(first, columns[first["name"]], [*only_column, *fitting, *orders][0])
    rows = first["shape"][0]
    shapes = [rows], [rows, 1]
    for tensor in tensors:
        if tensor["shape"] not in shapes:
            raise _refuse(tensor, f"has shape {tensor['shape']}, not [{rows}] or [{rows}, 1]")
    return columns


def _single_values(tensors: Sequence[InputTensor]) -> dict[str, Cells]:
    """Return the tensors that plainly hold one value. If all do, they need no other check."""
    return {
        tensor["name"]: data
        for tensor in tensors
        if (data := tensor.get("data"))
        and len(data) == 1
        and type(data[0]) is not list
        and tensor["shape"] in _SINGLE
        and "parameters" not in tensor
    }


def _split(tensor: InputTensor, cells: Cells, features: Sequence[str]) -> dict[str, Cells]:
    width = len(features)
    if tensor["shape"][-1] != width and (width > 1 or len(tensor["shape"]) > 1):
        raise _refuse(
            tensor,
            f"has shape {tensor['shape']}. Send one tensor per column, or one of shape "
            f"[rows, {width}] with the columns in the order of the model's metadata",
        )
    return {name: cells[index::width] for index, name in enumerate(features)}


def _flatten(tensor: InputTensor) -> list[Any]:
    if (data := tensor.get("data")) is None:
        raise _refuse(tensor, "has neither data nor a binary_data_size")
    if not data or not isinstance(data[0], list):
        return data
    if any(not isinstance(row, list) or [len(row)] != tensor["shape"][1:] for row in data):
        raise _refuse(tensor, f"has nested data that is not of shape {tensor['shape']}")
    return [cell for row in data for cell in row]


def _unpack(tensor: InputTensor, data: memoryview) -> Cells:
    if tensor["datatype"] != "BYTES":
        dtype = _DTYPES[tensor["datatype"]]
        if len(data) % dtype.itemsize:
            raise _refuse(tensor, f"has {len(data)} bytes, which is no whole {tensor['datatype']}")
        return np.frombuffer(data, dtype)
    cells, end = [], 0
    while end < len(data):
        start = end + 4
        end = start + int.from_bytes(data[end:start], "little")
        if end > len(data):
            raise _refuse(tensor, "ends in the middle of a value")
        try:
            cells.append(str(data[start:end], "utf-8"))
        except UnicodeDecodeError:
            raise _refuse(
                tensor, f"holds text that is not UTF-8 in value {len(cells) + 1}"
            ) from None
    return cells


def _refuse(tensor: InputTensor, fault: str) -> DataError:
    return DataError(f"Tensor {tensor['name']!r} {fault}.", tensor["name"])


def datatype_of(array: NDArray[Any]) -> str:
    return _DATATYPES.get(array.dtype, "BYTES")


def write_reply(
    request: InferRequest, outputs: Mapping[str, NDArray[Any]], head: Mapping[str, Any]
) -> tuple[bytes, int | None]:
    """The outputs that were asked for, and the length of the JSON if binary data follows it."""
    all_binary = request.parameters is not None and request.parameters.binary_data_output
    asked = {output.name: output.parameters for output in request.outputs or ()}
    tensors, blobs = [], []
    for name, parameters in (asked or dict.fromkeys(outputs)).items():
        if name not in outputs:
            raise DataError(f"There is no output {name!r}. Known: {', '.join(outputs)}.")
        array = outputs[name]
        datatype = datatype_of(array)
        tensor: dict[str, Any] = {"name": name, "datatype": datatype, "shape": array.shape}
        binary = parameters.binary_data if parameters else None
        if all_binary if binary is None else binary:
            blobs.append(_pack_text(array.ravel()) if datatype == "BYTES" else array.tobytes())
            tensor["parameters"] = {"binary_data_size": len(blobs[-1])}
        else:
            tensor["data"] = array.ravel().tolist() if datatype == "BYTES" else array.ravel()
        tensors.append(tensor)
    header = orjson.dumps({**head, "outputs": tensors}, option=orjson.OPT_SERIALIZE_NUMPY)
    return b"".join([header, *blobs]), len(header) if blobs else None


def _pack_text(array: NDArray[Any]) -> bytes:
    packed = {}
    for text in set(array.tolist()):
        encoded = text.encode()
        packed[text] = len(encoded).to_bytes(4, "little") + encoded
    return b"".join(map(packed.__getitem__, array.tolist()))
