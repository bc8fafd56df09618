"""The Open Inference Protocol (KServe V2) over REST."""

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from anyio import move_on_after, to_thread
from fastapi import APIRouter, Request, Response
from numpy.typing import NDArray
from pydantic import ValidationError

from forest_garrote import __version__
from forest_garrote.errors import DataError
from forest_garrote.model import Model
from forest_garrote.model.features import Value
from forest_garrote.model.record import Record, first_problem
from forest_garrote.reporting.blocks import check_kept
from forest_garrote.reporting.replies import Predictions
from forest_garrote.tables.cells.levels import to_text
from forest_garrote.tables.columns import to_cell
from forest_garrote_service.api import openapi, tensors
from forest_garrote_service.api.bodies import header
from forest_garrote_service.api.context import Shared, context_of
from forest_garrote_service.api.forms import Part
from forest_garrote_service.api.json_bodies import parse_strictly
from forest_garrote_service.api.options import PREDICTION, Given, names_of
from forest_garrote_service.api.predicting import Blocks, Writer, answer
from forest_garrote_service.api.replies import PredictionReply
from forest_garrote_service.api.uploads import Kept, Upload, column_orders
from forest_garrote_service.cache import Served
from forest_garrote_service.errors import StorageError

router = APIRouter(tags=["Open Inference Protocol"])

_DATATYPES = {"number": "FP64", "boolean": "BOOL"}
_JSON_LENGTH = tensors.JSON_LENGTH.lower().encode()
_OPTIONS = names_of(*PREDICTION)
_PROTOCOL_PARAMETERS = ("content_type", "headers", "priority", "timeout")
_PATIENCE = 2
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
    """The name's ready versions, up to the newest hundred. Without the database, this one alone."""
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
    parts = request.scope["path_params"]
    return f"{parts['id']}:{parts['version']}" if "version" in parts else str(parts["id"])


@router.get("/v2")
async def server_metadata() -> ServerMetadata:
    """Name the server and the protocol's extensions that it supports."""
    return ServerMetadata(
        name="forest-garrote", version=__version__, extensions=["binary_tensor_data"]
    )


@router.get(_VERSION, name="version_metadata", openapi_extra=openapi.BY_VERSION)
@router.get(_MODEL, openapi_extra=openapi.BY_KEY)
async def model_metadata(request: Request, context: Shared) -> ModelMetadata:
    """Describe the tensors. Every feature is listed; those that no pattern uses are optional."""
    served = await context.cache.get(_key(request))
    name, model = served.reference.name, served.predictor.model
    versions = []
    if name is not None:
        versions = [str(served.reference.version)]
        with suppress(StorageError), move_on_after(_PATIENCE):  # the model predicts without it
            listing = partial(context.store.page, 100, None, name, "ready")
            page = await to_thread.run_sync(listing, abandon_on_cancel=True)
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
    return [
        TensorMetadata(name=name, datatype=datatypes.get(name, "FP64"), shape=[-1])
        for name in column_orders(model)[0]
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
    return await answer(request, _key(request), _open_tensors)


def _open_tensors(request: Request, body: bytes, served: Served) -> tuple[Upload, Writer]:
    length, limits = (
        header(request.scope, _JSON_LENGTH) or str(len(body)),
        context_of(request).limits,
    )
    if not (length.isdecimal() and len(length) < 20 and int(length) <= len(body)):
        raise DataError(f"{tensors.JSON_LENGTH} must be from 0 to the body's {len(body)} bytes.")
    try:
        asked = tensors.InferRequest.model_validate(parse_strictly(body[: int(length)], limits))
    except ValidationError as error:
        raise DataError(f"The request is not valid: {first_problem(error)}.") from None
    for n_rows, *width in {tuple(tensor["shape"]) for tensor in asked.inputs}:
        limits.check_shape(n_rows, max(len(asked.inputs), *width, 1))
    binary, orders = memoryview(body)[int(length) :], column_orders(served.predictor.model)
    columns = tensors.read_columns(asked.inputs, binary, orders)

    upload = Upload(Part("file", body), Given(()), limits, columns=columns)
    if asked.parameters is None:
        return upload, partial(_write, asked, [])

    # Clients and gateways add parameters of their own, so an unknown one is no error.
    parameters = asked.parameters.model_extra or {}
    upload.given = Given(pair for pair in parameters.items() if pair[0] in _OPTIONS)
    notes = [
        f"The parameter {name[:200]!r} is unknown, and was ignored."
        for name in parameters
        if name not in _OPTIONS and name not in _PROTOCOL_PARAMETERS
    ]
    return upload, partial(_write, asked, notes)


def _write(
    asked: tensors.InferRequest, notes: list[str], blocks: Blocks, served: Served, kept: Kept
) -> Response:
    first, reference = next(blocks), served.reference
    outputs = _row_outputs(first)
    if further := [*map(_row_outputs, blocks)]:
        outputs = {n: np.concatenate([a, *(b[n] for b in further)]) for n, a in outputs.items()}
    model = first.model
    if model.classes is not None:
        outputs["classes"] = _to_tensor(model.classes)
    if first.contributions is not None:
        outputs["patterns"] = np.array([pattern.id for pattern in model.patterns], object)
        outputs["intercept"] = np.array(model.intercept, ndmin=1)
    if first.reasons is not None:
        outputs["baseline"] = np.array(first.baseline, ndmin=1)
    if kept:
        check_kept(kept, outputs)
        outputs |= {name: _as_sent(cells) for name, cells in kept.items()}
    head: dict[str, Any] = {"model_name": reference.name or reference.id}
    if reference.version is not None:
        head["model_version"] = str(reference.version)
    if asked.id is not None:
        head["id"] = asked.id
    if warnings := [*first.warnings, *notes]:
        head["parameters"] = {"warnings": " ".join(warnings)}
    content, length = tensors.write_reply(asked, outputs, head)
    if length is None:
        return PredictionReply([content], b"application/json", reference)
    announced = _JSON_LENGTH, b"%d" % length
    return PredictionReply([content], b"application/octet-stream", reference, announced)


def _row_outputs(result: Predictions) -> dict[str, NDArray[Any]]:
    outputs = {"predictions": result.predictions}
    if (classes := result.model.classes) and result.probabilities is not None:
        outputs["predictions"] = _to_tensor(classes)[result.codes]
        outputs["probabilities"] = result.probabilities
    for name in ("intervals", "quantiles", "survival", "contributions"):
        if (rows := getattr(result, name)) is not None:
            outputs[name] = rows
    if (reasons := result.reasons) is not None:
        outputs["reasons"], outputs["reason_variables"] = reasons.texts(), reasons.variables()
        outputs["reason_contributions"] = reasons.amounts(blank=0.0)
    return outputs


def _as_sent(cells: Any) -> NDArray[Any]:
    """Return a kept column as a tensor. Among numbers, null is NaN."""
    if isinstance(cells, np.ndarray):
        return np.ascontiguousarray(cells)
    kinds = set(map(type, cells))
    if type(None) in kinds and kinds <= {int, float, type(None)}:
        return np.array(cells, np.float64)
    return _to_tensor(tuple(map(to_cell, cells)))


def _to_tensor(labels: tuple[Value | None, ...]) -> NDArray[Any]:
    """A tensor has one type, so labels of mixed types become text."""
    kinds = set(map(type, labels))
    if kinds in ({bool}, {int}, {float}, {int, float}) and np.array(labels).dtype != object:
        return np.array(labels)
    return np.array([x if isinstance(x, str) else to_text(x) for x in labels], object)
