"""What FastAPI cannot infer for the OpenAPI document, as these routes read their own bodies."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from fastapi import FastAPI
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from forest_garrote.model.history import Edit
from forest_garrote.model.record import Record
from forest_garrote.tables import ReadOptions
from forest_garrote_service.api import examples, problems
from forest_garrote_service.api.context import KEY_DESCRIPTION
from forest_garrote_service.api.guard import is_public
from forest_garrote_service.api.options import (
    EVALUATION,
    PREDICTION,
    TRAINING,
    EditOptions,
    ImportOptions,
    WaterfallOptions,
)
from forest_garrote_service.api.tensors import InferRequest

Json: TypeAlias = dict[str, Any]

_FILE_TYPES = (
    "text/tab-separated-values",
    "application/x-ndjson",
    "application/vnd.apache.parquet",
    "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "application/octet-stream",
)
_SPELLINGS = {
    "ignore": "a,b",
    "categorical": "a,b",
    "missing_values": "-999,unknown",
    "keep": "a,b",
    "quantiles": "0.1,0.5,0.9",
    "times": "365,1825",
    "monotone": "a:increasing,b:decreasing",
    "class_weight": "yes:3,no:1",
}
_FILE = {"type": "string", "format": "binary"}
_CELL = {"type": ["number", "string", "boolean", "null"]}
_NAMES = {"type": "array", "items": {"type": "string"}}
_ARRAY = {"type": "array", "items": _CELL}
_ROWS = {
    "type": "array",
    "items": {"anyOf": [{"type": "object", "additionalProperties": _CELL}, _ARRAY]},
    "description": "Objects, or arrays beside `columns`.",
}


def _object(properties: Mapping[str, Any], *required: str) -> Json:
    return {"type": "object", "properties": properties, "required": [*required]}


def _reference(model: type[BaseModel]) -> Json:
    return {"$ref": f"#/components/schemas/{model.__name__}"}


def _options(*kinds: type[Record]) -> dict[str, Json]:
    schemas = [kind.model_json_schema()["properties"] for kind in kinds]
    return {name: schema for properties in schemas for name, schema in properties.items()}


def _as_text(options: Mapping[str, Json]) -> dict[str, Json]:
    """Without defaults, which forms built from the document would send beside the JSON's own."""
    texts = {}
    for name, schema in options.items():
        texts[name] = {key: value for key, value in schema.items() if key != "default"}
        if name in _SPELLINGS:
            description = f"{schema['description']}, as `{_SPELLINGS[name]}` or JSON"
            texts[name] = {"type": "string", "description": description}
    return texts


def _operation(options: Mapping[str, Json], content: Json, *path: Json) -> Json:
    query = [
        {"name": name, "in": "query", "schema": schema, "description": schema["description"]}
        for name, schema in _as_text(options).items()
    ]
    return {"parameters": [*path, *query], "requestBody": {"required": True, "content": content}}


def _table(options: Mapping[str, Json], example: Json, csv: str, **beside: Json) -> Json:
    rows = _object(
        {**beside, "columns": _NAMES, "rows": _ROWS, "options": _object(options)}, "rows"
    )
    return {
        "application/json": {"schema": rows, "example": example},
        "multipart/form-data": {"schema": _object({"file": _FILE, **_as_text(options)}, "file")},
        "text/csv": {"schema": {"type": "string"}, "example": csv},
        **{media_type: {"schema": _FILE} for media_type in _FILE_TYPES},
    }


def _in_path(name: str, description: str, example: str) -> Json:
    schema = {"type": "string", "examples": [example]}
    return {
        "name": name,
        "in": "path",
        "required": True,
        "description": description,
        "schema": schema,
    }


_KEY = _in_path("id", KEY_DESCRIPTION, "houses")
_TRAINING, _PREDICTION, _READING = _options(*TRAINING), _options(*PREDICTION), _options(ReadOptions)
_MLFLOW = {
    "dataframe_split": _object(
        {"columns": _NAMES, "data": {"type": "array", "items": _ARRAY}}, "data"
    ),
    "dataframe_records": _ROWS,
    "instances": _ROWS,
    "inputs": {"anyOf": [_ROWS, {"type": "object", "additionalProperties": _ARRAY}]},
}

BY_KEY = {"parameters": [_KEY]}
BY_VERSION = {"parameters": [_KEY, _in_path("version", "One of the name's versions.", "1")]}
TRAIN = _operation(
    _TRAINING, _table(_TRAINING, examples.TRAIN, examples.TRAIN_CSV, target=_TRAINING["target"])
)
PREVIEW = _operation(_READING, _table(_READING, examples.PREVIEW, examples.TRAIN_CSV))
PREDICT = _operation(_PREDICTION, _table(_PREDICTION, examples.PREDICT, examples.PREDICT_CSV), _KEY)
_WATERFALL = _options(WaterfallOptions, ReadOptions)
WATERFALL = _operation(_WATERFALL, _table(_WATERFALL, examples.PREDICT, examples.PREDICT_CSV))
_EVALUATION = _options(*EVALUATION)
EVALUATE = _operation(_EVALUATION, _table(_EVALUATION, examples.PREVIEW, examples.TRAIN_CSV))
EDIT = _operation(
    _options(EditOptions),
    {"application/json": {"schema": Edit.model_json_schema(), "example": examples.EDIT}},
)
INVOKE = _operation(
    _PREDICTION,
    {
        "application/json": {
            "schema": {"anyOf": [_object({key: form}, key) for key, form in _MLFLOW.items()]},
            "example": examples.INVOKE,
        },
        "text/csv": {"schema": {"type": "string"}, "example": examples.PREDICT_CSV},
    },
    _KEY,
)
IMPORT = _operation(
    _options(ImportOptions),
    {
        "application/json": {"schema": {"type": "object", "description": "A model file."}},
        "multipart/form-data": {"schema": _object({"file": _FILE}, "file")},
    },
)
INFER = _operation(
    {}, {"application/json": {"schema": _reference(InferRequest), "example": examples.INFER}}
)


def document(app: FastAPI) -> Json:
    """FastAPI's own, with the key and the errors that middleware brings to every route."""
    whole = FastAPI.openapi(app)
    components = whole["components"]
    extra = [(InferRequest, "validation"), (problems.Problem, "validation")]
    _, found = models_json_schema(extra, ref_template="#/components/schemas/{model}")  # type: ignore[arg-type]
    components["schemas"] |= found["$defs"]
    for name in ("HTTPValidationError", "ValidationError"):
        components["schemas"].pop(name, None)
    components["securitySchemes"] = {
        "key": {"type": "http", "scheme": "bearer", "description": "If the service has API keys."}
    }
    content = {problems.MEDIA_TYPE: {"schema": _reference(problems.Problem)}}
    for path, operations in whole["paths"].items():
        for operation in operations.values():
            replies = operation["responses"]
            replies.pop("422", None)
            replies["4XX"] = {"description": "Refused. `detail` says why.", "content": content}
            replies["503"] = {"description": "The database is lost or full.", "content": content}
            if not is_public(path):
                operation["security"] = [{"key": []}, {}]
    return whole
