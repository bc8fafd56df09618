"""How much of what a model says is true, on generated tables whose effects are known.

    python -m benchmarks.planted [--seeds 6] [--ebm-seeds 1]

Finished runs are kept, so a second call resumes.
"""

import argparse
import json
import time
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr
from threadpoolctl import threadpool_limits

from benchmarks.markdown import markdown
from forest_garrote import ForestGarroteClassifier, ForestGarroteRegressor

KEPT = Path(__file__).with_name("results") / "planted"
KINDS = {"squared": 800, "classes": 2000, "poisson": 2000, "groups": 1500}


class Planted(NamedTuple):
    kind: str
    X: pd.DataFrame
    y: np.ndarray
    effects: dict[str, np.ndarray]
    """Each true column's own effect on each row."""
    groups: np.ndarray | None

    @property
    def truths(self) -> list[set[str]]:
        return [*({name} for name in self.effects), {"x0", "x1"}]


def plant(kind: str, seed: int, n_rows: int | None = None) -> Planted:
    """Twelve correlated columns, of which five act alone and two of those also together."""
    rng, n_rows = np.random.default_rng([seed, len(kind)]), n_rows or KINDS[kind]
    normal = 0.55 * rng.normal(size=(n_rows, 1)) + 0.835 * rng.normal(size=(n_rows, 12))
    groups, noise = None, rng.normal(size=n_rows)
    if kind == "groups":  # half of the columns, and half of the noise, are a subject's own
        groups = np.arange(n_rows) // 5
        normal[:, 6:], noise = normal[groups, 6:], (noise + rng.normal(size=n_rows)[groups]) * 0.7
    ranks, X = ndtr(normal), pd.DataFrame(normal).add_prefix("x")
    levels, is_missing = (5 * ranks[:, 3]).astype(int), rng.random(n_rows) < 0.15
    X = X.assign(x1=np.exp(X.x1), x3=np.array(list("abcde"))[levels], x4=X.x4.mask(is_missing))
    shapes = {
        "x0": (0.8, ranks[:, 0]),
        "x1": (0.6, 1.0 * (ranks[:, 1] > 0.65)),
        "x2": (0.5, np.square(ranks[:, 2] - 0.5)),
        "x3": (0.4, rng.permutation(5)[levels]),
        "x4": (0.35, np.where(is_missing, 1.2, ranks[:, 4])),
    }
    scale = 0.5 if kind == "poisson" else 1.0
    effects = {name: scale * s * (v - v.mean()) / v.std() for name, (s, v) in shapes.items()}
    pair = scale * 0.45 * np.sign(normal[:, 0]) * np.sign(normal[:, 1])
    score = sum(effects.values()) + pair
    if kind == "classes":
        y = rng.random(n_rows) < expit(score - 1)
    else:
        y = rng.poisson(np.exp(score - 0.3)) if kind == "poisson" else score + 1.1 * noise
    return Planted(kind, X, y, effects, groups)


def garrote(table: Planted) -> dict[str, float]:
    loss = "poisson" if table.kind == "poisson" else "squared"
    model = (
        ForestGarroteClassifier() if table.kind == "classes" else ForestGarroteRegressor(loss=loss)
    )
    model.fit(table.X, table.y, groups=table.groups)
    listed = [(set(e.columns), e.importance, e.evidence == "firm") for e in model.effects_]
    names = [name for name in table.effects if any(columns == {name} for columns, *_ in listed)]
    return _count(table, listed, {name: model.effect_at(name, table.X[name]).T for name in names})


def ebm(table: Planted) -> dict[str, float]:
    """It calls no term firm. Its band is 1.96 of the error bars that it draws."""
    from interpret.glassbox import ExplainableBoostingClassifier, ExplainableBoostingRegressor

    objective = "poisson_deviance" if table.kind == "poisson" else "rmse"
    model = (
        ExplainableBoostingClassifier(n_jobs=1)
        if table.kind == "classes"
        else ExplainableBoostingRegressor(objective=objective, n_jobs=1)
    ).fit(table.X, table.y)
    importances = model.term_importances() / model.term_importances().sum()
    terms = zip(model.term_names_, importances, strict=True)
    listed = [(set(name.split(" & ")), importance, False) for name, importance in terms]
    values = model.eval_terms(table.X)
    model.term_scores_ = model.standard_deviations_
    margins, bands = 1.96 * model.eval_terms(table.X), {}
    for name in table.effects:
        value, margin = (each[:, model.term_names_.index(name)] for each in (values, margins))
        bands[name] = value, value - margin, value + margin
    return _count(table, listed, bands)


def _count(
    table: Planted, listed: list[tuple[set[str], float, bool]], bands: Any
) -> dict[str, float]:
    false = [effect for effect in listed if effect[0] not in table.truths]
    value, lower, upper = np.stack([*bands.values()], axis=1)
    truth = np.array([table.effects[name] for name in bands]) + value.mean(axis=1, keepdims=True)
    return {
        "listed": len(listed),
        "false": len(false),
        "false joint": sum(len(columns) > 1 for columns, *_ in false),
        "false importance": sum(importance for _, importance, _ in false),
        "firm": sum(is_firm for *_, is_firm in listed),
        "false firm": sum(is_firm for *_, is_firm in false),
        "cover": np.mean((lower <= truth) & (truth <= upper)),
        "half-width": np.sqrt(np.mean(np.square(upper - lower))) / 2,
        "error": np.sqrt(np.mean(np.square(value - truth))),
    }


def run(method: Any, kind: str, seed: int) -> dict[str, float]:
    kept = KEPT / f"{method.__name__}-{kind}-{seed}.json"
    if not kept.exists():
        start = time.process_time()
        with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
            result = method(plant(kind, seed))
        kept.parent.mkdir(parents=True, exist_ok=True)
        kept.write_text(json.dumps(result | {"seconds": time.process_time() - start}))
    return json.loads(kept.read_text())


def summarise(runs: list[dict[str, float]]) -> dict[str, float]:
    mean, n_true = pd.DataFrame(runs).mean(), len(plant("squared", 0).truths)
    firm = mean["firm"] or np.nan
    return {
        "Fits": len(runs),
        "True effects listed": (mean["listed"] - mean["false"]) / n_true,
        "False among listed": mean["false"] / mean["listed"],
        "False joint effects per fit": mean["false joint"],
        "Importance in false effects": mean["false importance"],
        "True effects called firm": (firm - mean["false firm"]) / n_true,
        "False among firm": mean["false firm"] / firm,
        "Truth within the band": mean["cover"],
        "Half-width over error": mean["half-width"] / mean["error"],
        "CPU seconds": mean.get("seconds"),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=6)
    parser.add_argument("--ebm-seeds", type=int, default=1)
    arguments = parser.parse_args()
    runs = {kind: [run(garrote, kind, seed) for seed in range(arguments.seeds)] for kind in KINDS}
    runs["all"] = [result for results in runs.values() for result in results]
    runs["EBM"] = [run(ebm, kind, seed) for kind in KINDS for seed in range(arguments.ebm_seeds)]
    print(markdown(pd.DataFrame({name: summarise(each) for name, each in runs.items() if each})))


if __name__ == "__main__":
    main()
