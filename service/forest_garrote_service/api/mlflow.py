"""MLflow's scoring payloads, as rows."""

from typing import Any

from forest_garrote.errors import DataError
from forest_garrote.model import Model
from forest_garrote.tables import Limits
from forest_garrote_service.api.forms import Part
from forest_garrote_service.api.options import Given
from forest_garrote_service.api.uploads import Upload, as_object, column_orders, open_upload

_KEYS = ("dataframe_split", "dataframe_records", "instances", "inputs")


def open_payload(
    model: Model, body: bytes, content_type: str, query: list[tuple[str, Any]], limits: Limits
) -> Upload:
    document = as_object(body, content_type, limits) if body else None
    if document is None:
        return open_upload(body, content_type, query, limits)
    keys = [key for key in _KEYS if key in document]
    if len(keys) != 1:
        raise DataError(f"The JSON must have exactly one of the keys {', '.join(_KEYS)}.")
    params = document.get("params") or {}
    if not isinstance(params, dict):
        raise DataError("'params' must be an object.")

    rows, columns = _to_rows(keys[0], document[keys[0]], limits)
    if _are_positions(columns, model):
        columns = None
    elif rows and isinstance(rows[0], dict) and _are_positions([*rows[0]], model):
        rows, columns = [_in_order(row) for row in rows], None
    if columns is None and rows and not isinstance(rows[0], dict):
        rows, columns = _by_position(rows, model)
    given = Given([*query, *params.items()])
    return Upload(Part("file", body), given, limits, {"rows": rows, "columns": columns})


def _to_rows(key: str, payload: Any, limits: Limits) -> tuple[list[Any], Any]:
    if key == "dataframe_split":
        if not isinstance(payload, dict) or not isinstance(payload.get("data"), list):
            raise DataError("'dataframe_split' must be an object with the list 'data'.")
        return payload["data"], payload.get("columns")
    if isinstance(payload, list):
        return payload, None
    if not isinstance(payload, dict):
        raise DataError(f"{key!r} must be a list of rows.")
    columns = [cells if isinstance(cells, list) else [cells] for cells in payload.values()]
    for name, cells in zip(payload, columns, strict=True):
        if len(cells) != len(columns[0]):
            fault = f"has {len(cells)} values, but the first column has {len(columns[0])}"
            raise DataError(f"Column {name!r} {fault}.", name)
        limits.check_shape(len(cells), len(columns))
    return [list(row) for row in zip(*columns, strict=True)], list(payload)


def _are_positions(names: Any, model: Model) -> bool:
    """pandas numbers the columns of a frame without names, and MLflow sends those numbers."""
    if not isinstance(names, list) or not names:
        return False
    is_numbered = names[0] in (0, "0") and [*map(str, names)] == [*map(str, range(len(names)))]
    return is_numbered and set(map(str, names)).isdisjoint(column_orders(model)[0])


def _in_order(row: Any) -> list[Any]:
    """Return the cells of a record with numbered keys. One that has other keys gives too few."""
    keys = map(str, range(len(row))) if isinstance(row, dict) else ()
    return [row[key] for key in keys if key in row]


def _by_position(rows: list[Any], model: Model) -> tuple[list[Any], list[str]]:
    orders = column_orders(model)
    if not isinstance(rows[0], list):
        rows = [[cell] for cell in rows] if len(orders[-1]) == 1 else [rows]
    names = [*next((order for order in orders if len(order) == len(rows[0])), orders[0])]
    for number, row in enumerate(rows, 1):
        if not isinstance(row, list) or len(row) != len(names):
            raise DataError(
                f"Row {number} must name its columns, or hold a value for each of the model's "
                f"{len(names)} columns, in the order {', '.join(map(repr, names))}.",
                row=number,
            )
    return rows, names
