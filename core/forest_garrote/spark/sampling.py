"""Draws a stratified sample of bounded size on the cluster, with weights that undo the draw."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as sql

from forest_garrote.arrays import Floats
from forest_garrote.errors import DataError

_STEPS = 200  # each step down in a draw's ticket admits about 0.5% more rows


@dataclass(frozen=True)
class Sample:
    rows: Any
    """An Arrow table."""
    weights: Floats
    """How many of the frame's rows each stands for."""


def draw(frame: DataFrame, stratum: Column, group: str | None, max_rows: int, seed: int) -> Sample:
    """Return at most `max_rows` rows, of which every stratum gets an equal share or all it has.

    Strata are numbered from the rarest. A group is drawn whole, and is in its rarest row's stratum.
    Each row or group gets a random ticket. One pass counts the rows by ticket, which gives the
    lowest ticket to admit from each stratum, and a second pass fetches those rows.
    """
    if group is None:
        units = frame.withColumns({"stratum": stratum, "size": sql.lit(1)})
        key = sql.monotonically_increasing_id()
    else:
        size = sql.count("*").alias("size")
        units, key = (
            frame.groupBy(group).agg(sql.min(stratum).alias("stratum"), size),
            sql.col(group),
        )
    # rand(seed) would repeat the draws of a column that the user made with the same seed.
    hashed = sql.xxhash64(sql.lit(f"forest_garrote {seed}"), key)
    units = units.withColumn("ticket", sql.floor(-_STEPS * sql.log(hashed / 2.0**64 + 0.5)))

    sizes: dict[int, dict[int, int]] = defaultdict(dict)
    counts = units.groupBy("stratum", "ticket").agg(sql.sum("size"), sql.max("size")).collect()
    for index, ticket, n_rows, largest in counts:
        sizes[index][ticket] = n_rows
        if largest > max_rows:
            raise _too_large(max_rows)
    lowest = _lowest_tickets(sizes, max_rows)

    bounds = sql.array(*(sql.lit(lowest.get(index)) for index in range(max(lowest) + 1)))
    chosen = units.where(sql.col("ticket") >= bounds[sql.col("stratum")])
    if group is not None:
        chosen = frame.join(sql.broadcast(chosen.select(group, "stratum")), group)
    # A frame whose order varies from pass to pass gives a few rows more or fewer.
    table = chosen.select(*frame.columns, "stratum").toArrow().slice(0, max_rows)
    strata = table["stratum"].to_numpy()
    totals = np.array([sum(sizes[index].values()) for index in range(max(lowest) + 1)])
    return Sample(table.drop_columns("stratum"), totals[strata] / np.bincount(strata)[strata])


def _lowest_tickets(sizes: Mapping[int, Mapping[int, int]], max_rows: int) -> dict[int, int]:
    """Return each stratum's lowest ticket to admit. What a small one leaves goes to the others."""
    lowest, room = dict[int, int](), max_rows
    for index in sorted(sizes, key=lambda index: (sum(sizes[index].values()), index)):
        tickets: Sequence[int] = sorted(sizes[index], reverse=True)
        share = room / (len(sizes) - len(lowest))
        taken = [n for n in accumulate(sizes[index][ticket] for ticket in tickets) if n <= share]
        if not taken:
            raise _too_large(max_rows)
        lowest[index], room = tickets[len(taken) - 1], room - taken[-1]
    return lowest


def _too_large(max_rows: int) -> DataError:
    return DataError(
        f"A sample of {max_rows:,} rows is too small to hold whole groups and every class. Raise "
        "'max_rows', or give smaller groups."
    )
