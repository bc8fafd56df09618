"""The Open Inference Protocol (KServe V2) over REST."""

from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np
from anyio import to_thread
from fastapi import APIRouter, Request, Response
from numpy.typing import NDArray
from pydantic import ValidationError

from forest_garrote.errors import DataError
from forest_garrote.model import Model
from forest_garrote.model.features import Value
from forest_garrote.model.record import Record, first_problem
from forest_garrote.tables import parse_json, read_columns, table_from_columns
from forest_garrote.tables.cells.levels import to_text
from forest_garrote.tables.exposure import read_exposure_directly
from forest_garrote_service.api import openapi, tensors
from forest_garrote_service.api.bodies import header, read_body
from forest_garrote_service.api.context import Context, Shared, context_of
from forest_garrote_service.api.replies import JSON, model_headers
from forest_garrote_service.api.routes.predict import run_model
from forest_garrote_service.api.uploads import SMALL, column_order
from forest_garrote_service.cache import Served

router = APIRouter(tags=["Open Inference Protocol"])

_DATATYPES = {"number": "FP64", "boolean": "BOOL"}
_JSON_LENGTH = tensors.JSON_LENGTH.lower().encode()
_MODEL = "/v2/models/{id}"
_VERSION = "/v2/models/{id}/versions/{version}"


class ServerMetadata(Record):
    name: str
    version: str
    extensions: list[str]


class TensorMetadata(Record):
    name: str
    datatype: str
    shape: list[int]


class ModelMetadata(Record):
    name: str
    versions: list[str]
    """The name's ready versions, up to the newest hundred."""
    platform: str
    inputs: list[TensorMetadata]
    outputs: list[TensorMetadata]


class ModelReady(Record):
    name: str
    ready: bool


class OutputTensor(TensorMetadata):
    data: list[Value] | None = None
    parameters: dict[str, int] | None = None


class InferReply(Record):
    model_name: str
    model_version: str | None = None
    id: str | None = None
    parameters: dict[str, str] | None = None
    """`warnings`, if there are any."""
    outputs: list[OutputTensor]


_INFER_REPLIES: dict[int | str, dict[str, Any]] = {
    200: {"model": InferReply, "content": {"application/octet-stream": {}}}
}


def _key(request: Request) -> str:
    parts = request.path_params
    return f"{parts['id']}:{parts['version']}" if "version" in parts else str(parts["id"])


@router.get("/v2")
async def server_metadata() -> ServerMetadata:
    """Name the server and the protocol's extensions that it supports."""
    release = version("forest-garrote")
    return ServerMetadata(name="forest-garrote", version=release, extensions=["binary_tensor_data"])


@router.get(_VERSION, name="version_metadata", openapi_extra=openapi.BY_VERSION)
@router.get(_MODEL, openapi_extra=openapi.BY_KEY)
async def model_metadata(request: Request, context: Shared) -> ModelMetadata:
    """Describe the tensors. Every feature is listed; those that no pattern uses are optional."""
    served = await context.cache.get(_key(request))
    name, model = served.reference.name, served.predictor.model
    versions = []
    if name is not None:
        page = await to_thread.run_sync(context.store.page, 100, None, name, "ready")
        versions = [str(other.version) for other in reversed(page.models)]
    labels = "FP64" if model.classes is None else tensors.datatype_of(_to_tensor(model.classes))
    outputs = [TensorMetadata(name="predictions", datatype=labels, shape=[-1])]
    if model.classes is not None:
        count = len(model.classes)
        outputs.append(TensorMetadata(name="probabilities", datatype="FP64", shape=[-1, count]))
        outputs.append(TensorMetadata(name="classes", datatype=labels, shape=[count]))
    return ModelMetadata(
        name=name or served.reference.id,
        versions=versions,
        platform="forest_garrote",
        inputs=_describe_inputs(model),
        outputs=outputs,
    )


def _describe_inputs(model: Model) -> list[TensorMetadata]:
    datatypes = {feature.name: _DATATYPES.get(feature.type, "BYTES") for feature in model.features}
    exposure = [model.exposure.name] if model.exposure else []
    return [
        TensorMetadata(name=name, datatype=datatypes.get(name, "FP64"), shape=[-1])
        for name in dict.fromkeys([*column_order(model), *exposure])
    ]


@router.get(f"{_VERSION}/ready", name="version_ready", openapi_extra=openapi.BY_VERSION)
@router.get(f"{_MODEL}/ready", openapi_extra=openapi.BY_KEY)
async def model_ready(request: Request, context: Shared) -> ModelReady:
    """Answer 200 if the model can predict, and load it."""
    reference = (await context.cache.get(_key(request))).reference
    return ModelReady(name=reference.name or reference.id, ready=True)


@router.post(
    f"{_VERSION}/infer",
    name="infer_version",
    responses=_INFER_REPLIES,
    openapi_extra=openapi.INFER | openapi.BY_VERSION,
)
@router.post(
    f"{_MODEL}/infer", responses=_INFER_REPLIES, openapi_extra=openapi.INFER | openapi.BY_KEY
)
async def infer(request: Request) -> Response:
    """Predict from tensors, as JSON or with Triton's binary extension."""
    context = context_of(request)
    served = await context.cache.get(_key(request))
    body = await read_body(request, context.settings.max_body_bytes)
    length = header(request.scope, _JSON_LENGTH) or str(len(body))
    if not (length.isdecimal() and len(length) < 20 and int(length) <= len(body)):
        raise DataError(f"{tensors.JSON_LENGTH} must be from 0 to the body's {len(body)} bytes.")
    return await context.compute(
        lambda: _infer(body, int(length), served, context), is_quick=len(body) <= SMALL
    )


def _infer(body: bytes, json_length: int, served: Served, context: Context) -> Response:
    reference, model, limits = served.reference, served.predictor.model, context.limits
    try:
        request = tensors.InferRequest.model_validate(parse_json(body[:json_length], limits))
    except ValidationError as error:
        raise DataError(f"The request is not valid: {first_problem(error)}.") from None
    for n_rows, *width in {tuple(tensor.shape) for tensor in request.inputs}:
        limits.check_shape(n_rows, max(len(request.inputs), *width, 1))
    columns = tensors.read_columns(
        request.inputs, memoryview(body)[json_length:], column_order(model)
    )
    values, warnings = read_columns(columns, model.inputs, limits)
    exposure = None
    if model.exposure:
        read, table = partial(read_columns, columns), partial(table_from_columns, columns, limits)
        exposure = read_exposure_directly(read, table, model.exposure, warnings)
    result = run_model(served, values, warnings, context, exposure=exposure)

    outputs = {"predictions": result.predictions}
    if model.classes is not None and result.probabilities is not None:
        classes = _to_tensor(model.classes)
        labels = classes[result.probabilities.argmax(axis=1)]
        outputs = {"predictions": labels, "probabilities": result.probabilities, "classes": classes}
    head = {
        "model_name": reference.name or reference.id,
        "model_version": reference.version and str(reference.version),
        "id": request.id,
        "parameters": {"warnings": " ".join(warnings)} if warnings else None,
    }
    known = {name: value for name, value in head.items() if value is not None}
    content, length = tensors.write_reply(request, outputs, known)
    headers = model_headers(reference)
    if length is not None:
        headers[tensors.JSON_LENGTH] = str(length)
    return Response(content, 200, headers, JSON if length is None else "application/octet-stream")


def _to_tensor(labels: tuple[Value, ...]) -> NDArray[Any]:
    """A tensor has one type, so labels of mixed types become text."""
    kinds = set(map(type, labels))
    if kinds in ({bool}, {int}, {float}, {int, float}) and np.array(labels).dtype != object:
        return np.array(labels)
    return np.array([x if isinstance(x, str) else to_text(x) for x in labels], object)
