"""Small models that the tests of views share, fitted once on an awkward table."""

from datetime import date, datetime, timedelta
from functools import cache
from itertools import starmap

import numpy as np
import polars as pl

from forest_garrote.model.evidence import ConfidenceBand
from forest_garrote.model.options import Options
from forest_garrote.tables import prepare, read_inputs, table_from_frame
from forest_garrote.training.fit import fit

MONEY = 'cost in $ ("net") < $5_000^2 \\alpha'
LONG = "How satisfied were you with the time that it took us to answer your first call, " * 3 + "Q7"
TOWN = "町 <script>alert(1)</script>"
TOWNS = ["O'Fallon", "back\\slash\\", 'say "hi"', "東京", "$x$ & <b>", "two\nlines\x1b[31m", "50%?"]
CLASSES = ["it's low", "<i>mid</i>", "high $1$"]


@cache
def awkward(n_rows=600, seed=0):
    """Every type of column, with gaps, and a score that needs them all."""
    rng = np.random.default_rng(seed)
    money, long = rng.lognormal(3, 0.6, n_rows), rng.integers(0, 11, n_rows)
    town, shop = rng.integers(len(TOWNS), size=n_rows), rng.choice([3, 10, 42], n_rows)
    day, second = rng.integers(0, 1500, n_rows), rng.integers(0, 200_000, n_rows)
    member, flag = rng.random(n_rows) < 0.4, rng.integers(0, 2, n_rows)
    gaps = rng.random((5, n_rows)) < 0.12
    score = (
        2 * np.where(gaps[0], 2, np.log(money) - 3)
        + long / 4 * (1 + member)
        + np.where(gaps[1], -3, town % 3)
        + 2 * (day > 700) * (money > 20)
        + second / 1e5
        + 1.5 * (shop == 10)
        + 1.5 * flag
        + rng.normal(0, 0.3, n_rows)
    )

    def with_gaps(values, which):
        return [None if gap else value for value, gap in zip(values, gaps[which], strict=True)]

    columns = {
        MONEY: with_gaps(money.tolist(), 0),
        LONG: long,
        TOWN: with_gaps([TOWNS[code] for code in town], 1),
        "day": with_gaps([date(2019, 3, 1) + timedelta(days=int(d)) for d in day], 2),
        "at": with_gaps([datetime(2024, 2, 28) + timedelta(seconds=int(s)) for s in second], 3),
        "member": with_gaps(member.tolist(), 4),
        "shop": shop,
        "flag": flag,
    }
    return pl.DataFrame(columns), score


def fit_frame(frame, y, categorical=(), **options):
    table = table_from_frame(frame.with_columns(pl.Series("y $<>", y)))
    dataset = prepare(table, "y $<>", categorical=categorical)
    return fit(dataset, Options(**{"budget": 1, "n_trees": 30, "n_folds": 2} | options), n_jobs=1)


@cache
def model(kind):
    """Only "default" has the shape that the defaults give, so no test may count on its patterns."""
    frame, score = awkward()
    bands = np.array(CLASSES)[np.digitize(score, np.quantile(score, [0.3, 0.7]))]
    y, options = {
        "regression": (score, {"budget": 0.6}),
        "binary": (score > np.median(score), {"budget": 0.6}),
        "multiclass": (bands, {"budget": 0.6}),
        "default": (bands, {"budget": "auto"}),
        "large": (
            score,
            {"budget": 1, "max_degree": None, "max_depth": 7, "n_folds": 0, "n_trees": 10},
        ),
        "empty": (score, {"budget": 0}),
        "empty classifier": (score > 5, {"budget": 0}),
    }[kind]
    return fit_frame(frame, y, ["shop"], **options)


KINDS = ["regression", "binary", "multiclass", "default", "large", "empty", "empty classifier"]


def coded(model, frame):
    return read_inputs(table_from_frame(frame), model.inputs)[0]


def with_evidence(fitted, n_firm=3):
    """With made-up evidence, so that a test knows it: the first effect is tentative, and the next
    few are firm. Bands reach 0.1 below, and further above in each later bin."""

    def tested(rank, size):
        changes = {"evidence": "firm" if 0 < rank <= n_firm else "tentative"}
        if len(size.columns) == 1:
            middles = fitted.summaries.spread(size.columns[0]).middles
            cuts = middles[~np.isnan(middles)][:-1:3].tolist()
            above = np.linspace(0.2, 0.4, len(cuts) + 2).tolist()
            changes["band"] = ConfidenceBand(cuts=cuts, below=[0.1] * len(above), above=above)
        return size.model_copy(update=changes | {"stand_ins": ("twin",) * (rank == 1)})

    effects = tuple(starmap(tested, enumerate(fitted.decomposition.effects)))
    changes = {
        "decomposition": fitted.decomposition.model_copy(update={"effects": effects}),
        "report": fitted.report.model_copy(update={"release": "9.9.9", "data_checksum": "c0ffee"}),
    }
    return fitted.model_copy(update=changes)
