"""Routes that make a model: training, import and editing."""

import asyncio
import logging
from contextlib import suppress
from functools import partial
from time import monotonic
from typing import Annotated, Any, TypeAlias

from anyio import to_thread
from fastapi import APIRouter, Header, Request, Response

from forest_garrote.dataset.checks import check_options
from forest_garrote.editing import edit_model
from forest_garrote.errors import OptionError
from forest_garrote.model import model_file
from forest_garrote.model.history import Edit
from forest_garrote.model.options import Options
from forest_garrote.predictor import Predictor
from forest_garrote.tables import ReadOptions, prepare
from forest_garrote_service.api import openapi, retries
from forest_garrote_service.api.bodies import read_body
from forest_garrote_service.api.context import Context, Ready, Shared
from forest_garrote_service.api.intake import share_of
from forest_garrote_service.api.json_bodies import parse_strictly
from forest_garrote_service.api.options import (
    TRAINING,
    EditOptions,
    Given,
    ImportOptions,
    JobOptions,
    names_of,
)
from forest_garrote_service.api.replies import record_reply
from forest_garrote_service.api.uploads import Upload, open_form, query_pairs, work_on_upload
from forest_garrote_service.errors import StorageError
from forest_garrote_service.store import Edited, ModelRecord, check_name

logger = logging.getLogger(__name__)
router = APIRouter(tags=["Models"])

RetryKey: TypeAlias = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        description="Makes a retry safe: the same key and request give the first one's model.",
    ),
]

_MAX_EDIT_BYTES = 2**18
_OUTCOMES: dict[int | str, dict[str, Any]] = {
    200: {"model": ModelRecord, "description": "The job failed or was cancelled within `wait`."},
    201: {"model": ModelRecord, "description": "The model became ready within `wait`."},
    202: {"model": ModelRecord, "description": "The job is accepted. Poll its `Location`."},
}


@router.post("/models", status_code=202, responses=_OUTCOMES, openapi_extra=openapi.TRAIN)
async def train(request: Request, context: Shared, key: RetryKey = None) -> Response:
    """Start a training job. What is wrong with the table or the options is refused at once."""
    if not key:  # a retry is answered even when the queue is full
        await to_thread.run_sync(context.store.check_room)
    model, wait = await work_on_upload(request, context, partial(_submit, key, context))
    share_of(request.scope).release()  # waiting may take hours
    logger.info("Job accepted", extra={"model_id": model.id})
    if not wait:
        return _created(model, 202, context)
    model = await _wait_for_end(model, wait, request, context)
    status = 201 if model.status == "ready" else 200 if model.has_ended else 202
    return _created(model, status, context)


def _submit(key: str | None, context: Context, upload: Upload) -> tuple[ModelRecord, float]:
    """Return the job's model, and the seconds to wait for it."""
    given = upload.given
    given.check_names(TRAINING)
    job, options = given.read(JobOptions), given.read(Options)
    if not job.target:
        raise OptionError(
            "Option 'target' must name the column to predict. Give it in the query, as a form "
            'field, or beside "rows" in JSON.'
        )
    check_name(job.name)
    if (options.n_trees or 0) > (max_trees := context.settings.max_trees):
        raise OptionError(f"Option 'n_trees' is above the limit of {max_trees:,} (max_trees).")

    table = upload.table([job.target])
    job, options = given.read(JobOptions, table.columns), given.read(Options, table.columns)
    retry = retries.of_training(key, upload.file.data, job, options, given.read(ReadOptions))
    if retry and (earlier := context.store.find_retried(retry)):
        return earlier, job.wait
    dataset = prepare(
        table,
        str(job.target),
        task=job.task,
        weight=job.weight,
        groups=job.groups,
        time=job.time,
        exposure=job.exposure,
        event=job.event,
        positive=options.positive,
        loss=options.loss,
        ignore=job.ignore,
        categorical=options.categorical,
        ordered=options.ordered,
        calendar=options.calendar,
        limits=context.limits,
    )
    check_options(dataset, options)
    return context.store.submit(dataset, options, job.name, retry, job.promote), job.wait


async def _wait_for_end(
    model: ModelRecord, seconds: float, request: Request, context: Context
) -> ModelRecord:
    """The job is stored, so neither a shutdown nor a lost database is an error any more."""
    started = monotonic()
    while (waited := monotonic() - started) < seconds and not context.is_draining:
        with suppress(StorageError):
            if (await to_thread.run_sync(context.store.resolve, model.id)).has_ended:
                break
        if await request.is_disconnected():
            break
        await asyncio.sleep(min(max(waited / 50, 0.02), 0.25, seconds - waited))
    with suppress(StorageError):
        return await to_thread.run_sync(context.store.get, model.id)
    return model


@router.post(
    "/models/import", status_code=201, response_model=ModelRecord, openapi_extra=openapi.IMPORT
)
async def import_model(request: Request, context: Shared, key: RetryKey = None) -> Response:
    """Store a model file, as `export?format=json` writes it. It is checked, and nothing is run."""
    body = await read_body(request, context.settings.max_body_bytes)

    def store() -> ModelRecord:
        form = open_form(body, request.headers.get("content-type", ""), context.limits)
        data, fields = (form[0].data, form[1]) if form else (body, [])
        given = Given(query_pairs(request) + fields)
        given.check_names([ImportOptions])
        asked = given.read(ImportOptions)
        check_name(asked.name)
        model = model_file.loads(data)
        Predictor(model)  # a name must never come to mean a model that cannot be served
        retry = retries.of_storing(key, data, asked.name, asked.promote)
        return context.store.add_model(model, asked.name, retry, asked.promote)

    model = await context.lanes.run(request, body, store)
    logger.info("Model imported", extra={"model_id": model.id})
    return _created(model, 201, context)


@router.post(
    "/models/{id}/edits", status_code=201, response_model=ModelRecord, openapi_extra=openapi.EDIT
)
async def add_edit(
    served: Ready, request: Request, context: Shared, key: RetryKey = None
) -> Response:
    """Make a new model with patterns removed or scaled, or with columns removed.

    It is the next version of the model's name, if that has one. The original stays as it is. An
    edit that would hide a retrain or another edit is answered with 409.
    """
    limits = (context.settings.max_body_bytes, "max_body_bytes"), (_MAX_EDIT_BYTES, "for an edit")
    body, path_key = await read_body(request, *min(limits)), request.path_params["id"]

    def store() -> ModelRecord:
        if not isinstance(fields := parse_strictly(body or b"null", context.limits), dict):
            raise OptionError('An edit must be a JSON object, such as {"remove": ["p7"]}.')
        fields = {name: value for name, value in fields.items() if value is not None}
        in_body = [(name, fields.pop(name)) for name in names_of(EditOptions) if name in fields]
        given = Given(query_pairs(request) + in_body)
        given.check_names([EditOptions])
        edit, asked, parent = Edit.parse(fields), given.read(EditOptions), served.reference
        # By the time of a retry, a name means the version that the first try made.
        retry = retries.of_storing(key, body, path_key, asked.promote)
        edited = Edited(parent, path_key != parent.name if asked.branch is None else asked.branch)
        return context.store.find_retried(retry) or context.store.add_model(
            edit_model(served.predictor.model, edit), parent.name, retry, asked.promote, edited
        )

    model = await context.compute(store)
    logger.info("Model edited", extra={"model_id": model.id})
    return _created(model, 201, context)


def _created(model: ModelRecord, status: int, context: Context) -> Response:
    context.cache.notice(model)
    reply = record_reply(model, status)
    reply.headers["Location"] = f"/models/{model.id}"
    return reply
