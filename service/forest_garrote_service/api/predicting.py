"""What the three protocols share: from a request to a model's predictions, in blocks."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

from anyio import from_thread
from starlette.requests import Request
from starlette.responses import Response

from forest_garrote.errors import LimitError
from forest_garrote.reporting import replies
from forest_garrote.reporting.blocks import check_options, count_outputs
from forest_garrote_service.api.bodies import read_body
from forest_garrote_service.api.context import CORES, context_of
from forest_garrote_service.api.uploads import SMALL, Inputs, Kept, Upload
from forest_garrote_service.cache import Served

Blocks: TypeAlias = Iterator[replies.Predictions]
Writer: TypeAlias = Callable[[Blocks, Served, Kept], Response]
Opener: TypeAlias = Callable[[Request, bytes, Served], tuple[Upload, Writer]]
"""A protocol: it finds the table in a body, and says how to write the reply."""

_BYTES_PER_OUTPUT = 64
_QUICKLY_EXPLAINED = 8
_OUTPUTS_PER_BLOCK = 2**18
_EXPLAINED_PER_BLOCK = 2**15  # each becomes a Python object, while other requests wait


async def answer(request: Request, key: str, opener: Opener) -> Response:
    """Small work takes less time than handing it to a thread would, and is done on the spot."""
    context = context_of(request)
    served = await context.cache.get(key)
    request.scope["model"] = context.metrics.label(served.reference)
    body = await read_body(request, context.settings.max_body_bytes)
    if len(body) > SMALL:
        return await context.lanes.run(
            request, body, lambda: _Job(request, served, *opener(request, body, served)).run()
        )
    job = _Job(request, served, *opener(request, body, served))
    return job.run() if job.is_quick() else await context.lanes.run(request, body, job.run)


class _Job:
    def __init__(self, request: Request, served: Served, upload: Upload, write: Writer) -> None:
        self._scope, self._context = request.scope, context_of(request)
        self._served, self._upload, self._write = served, upload, write
        self._options = options = upload.given.for_prediction()
        self._inputs: Inputs | None = None
        self._is_explained = options.explain or options.reasons is not None
        self._width = count_outputs(served.predictor.model, options)
        per_block = _EXPLAINED_PER_BLOCK if self._is_explained else _OUTPUTS_PER_BLOCK
        self._block_rows = per_block // (self._width + 1) + 1

    def is_quick(self) -> bool:
        predictor, options = self._served.predictor, self._options
        self._inputs = self._upload.read_at_once(predictor.model, options)
        if self._inputs is None or (n_rows := len(self._inputs.values)) > self._block_rows:
            return False
        return not self._is_explained or (
            n_rows <= _QUICKLY_EXPLAINED
            and predictor.has_compiled(contributions=options.explain, shapley=bool(options.reasons))
        )

    def run(self) -> Response:
        predictor, options = self._served.predictor, self._options
        if options.keep:
            check_options(predictor, options)
        inputs = self._inputs or self._upload.read_for(predictor.model, options)
        limit = self._context.settings.max_unpacked_bytes // _BYTES_PER_OUTPUT
        if len(inputs.values) * self._width > limit:
            raise LimitError(
                f"The reply would hold {self._width:,} numbers for each row, more than the limit "
                f"of {limit:,} in all (set by max_unpacked_bytes). Send fewer rows at a time."
            )
        reply = self._write(self._blocks(inputs), self._served, inputs.kept)
        self._scope["n_rows"] = len(inputs.values)
        self._context.traffic.add(self._served, inputs.values[:, : len(predictor.model.inputs)])
        return reply

    def _blocks(self, inputs: Inputs) -> Blocks:
        """Yield at least one block, even for no rows."""
        (values, exposure, warnings, _), size = inputs, self._block_rows
        for start in range(0, len(values) or 1, size):
            if start:
                from_thread.check_cancelled()
            yield replies.predict(
                self._served.predictor,
                values[start : start + size],
                exposure=None if exposure is None else exposure[start : start + size],
                warnings=warnings,
                n_jobs=None if self._inputs else CORES,
                first_row=start + 1,
                **self._options.for_replies(),
            )
