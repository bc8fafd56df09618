"""Requests for the OpenAPI document, which work as they stand when tried in order."""

from collections.abc import Sequence
from typing import Any

_COLUMNS = ["area", "town", "price"]
_HOUSES: list[Sequence[object]] = [
    [area, town, 3 * area + premium]
    for town, premium in (("Ely", 40), ("Bath", 150))
    for area in (48, 55, 63, 71, 84, 96, 110, 132)
]

PREVIEW: dict[str, Any] = {"columns": _COLUMNS, "rows": _HOUSES}
TRAIN = {"target": "price", **PREVIEW, "options": {"name": "houses", "max_patterns": 10}}
TRAIN_CSV = "".join(",".join(map(str, row)) + "\n" for row in [_COLUMNS, *_HOUSES])
PREDICT = {"rows": [{"area": 71, "town": "Ely"}]}
PREDICT_CSV = "area,town\n71,Ely\n"
EDIT = {"remove_variables": ["town"], "note": "Prices may not depend on the town."}
INVOKE = {"dataframe_split": {"columns": ["area", "town"], "data": [[71, "Ely"]]}}
INFER = {
    "inputs": [
        {"name": "area", "shape": [1], "datatype": "FP64", "data": [71]},
        {"name": "town", "shape": [1], "datatype": "BYTES", "data": ["Ely"]},
    ]
}
