"""Runs one method on one split, and keeps the result so that a long benchmark can resume."""

import json
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.metrics import log_loss, roc_auc_score
from threadpoolctl import threadpool_limits

from benchmarks.data import Split
from benchmarks.peers import Outcome


def measure(method: Callable[[Split], Outcome], split: Split) -> dict[str, Any]:
    start = time.process_time()
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        outcome = method(split)
    result = {"seconds": time.process_time() - start, **outcome.facts}
    y, predictions = split.y_test.to_numpy(), outcome.predictions
    if split.is_classification:
        scores = predictions[:, 1] if predictions.shape[1] == 2 else predictions
        auroc = roc_auc_score(y, scores, multi_class="ovr")
        return result | {"error": log_loss(y, predictions), "auroc": auroc}
    error = np.mean((y - predictions) ** 2)
    return result | {"error": error, "unexplained": error / np.var(y)}


def run(name: str, method: Callable[[Split], Outcome], split: Split, kept: Path) -> dict[str, Any]:
    file = kept / name / f"{split.name}-{split.seed}.json"
    if not file.exists():
        result = {"method": name, "set": split.name, "seed": split.seed, **measure(method, split)}
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(json.dumps(result))
    return json.loads(file.read_text())
