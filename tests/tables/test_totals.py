"""Rows that sum up others are skipped wherever they stand, and data is not."""

import numpy as np
import pytest

from forest_garrote.tables import prepare
from tests.tables.samples import load, predict_from
from tests.tables.test_margins import text
from tests.tables.workbooks import xlsx

HEADER = ["area", "shop", "sales"]
AREAS = {
    area: [[area, "pqrs"[n % 4], int(sales)] for n, sales in enumerate(row)]
    for area, row in zip("ABCD", np.random.default_rng(0).integers(50, 200, (4, 5)), strict=True)
}
ROWS = [row for rows in AREAS.values() for row in rows]


def of(rows, statistic=np.sum):
    return float(statistic([row[2] for row in rows]))


def grouped(summary, on_top=False):
    groups = ((rows, [summary(area, rows)]) for area, rows in AREAS.items())
    return [row for pair in groups for rows in pair[:: -1 if on_top else 1] for row in rows]


BELOW = grouped(lambda area, rows: [f"{area} Total", None, of(rows)])
SHEETS = {
    "subtotals": BELOW,
    "and a total": [*BELOW, ["Total", None, of(ROWS)]],
    "on top": grouped(lambda area, rows: [f"Total for {area}", None, of(rows)], on_top=True),
    "nested": [*BELOW[:12], ["West total", None, of(ROWS[:10])], *BELOW[12:]],
    "in another column": grouped(lambda area, rows: [area, "Total", of(rows)]),
    "without a label": grouped(lambda area, rows: [area, None, of(rows)]),
    "means": grouped(lambda area, rows: [f"{area} Average", None, of(rows, np.mean)]),
    "statistics": [
        *ROWS,
        ["Mean", None, round(of(ROWS, np.mean))],
        ["Median", None, of(ROWS, np.median)],
        ["Max", None, of(ROWS, np.max)],
    ],
    "overall": [*ROWS, ["Overall", None, of(ROWS, np.mean)]],
    "a pivot's weighted mean": [*ROWS, ["Grand Total", None, 99]],
}


@pytest.mark.parametrize("save", [text, xlsx])
@pytest.mark.parametrize("rows", SHEETS.values(), ids=SHEETS)
def test_only_the_data_is_left(rows, save):
    dataset = prepare(load(file := save([HEADER, *rows])), "sales")
    assert dataset.y.tolist() == [row[2] for row in ROWS]
    [warning] = dataset.warnings
    assert "sums or averages" in warning
    if save is text:
        assert predict_from(file, dataset.features)[0].tolist() == dataset.values.tolist()


def test_a_total_includes_the_cells_that_were_suppressed():
    rows = [HEADER, ["A", "p", "*"], *ROWS[1:], ["Total", None, of(ROWS)]]
    assert load(text(rows)).n_rows == len(ROWS)


def test_a_total_that_does_not_add_up_is_kept_and_named():
    table = load(text([HEADER, *ROWS, ["Total", None, 700]]))
    assert table.n_rows == len(ROWS) + 1
    assert "Row 21 is called 'Total', but was kept" in table.warnings[0]


def test_a_cycle_is_no_run_of_subtotals():
    rows = [[["p", "q", None][n % 3], n % 3 + 1] for n in range(30)]
    assert load(text([["kind", "n"], *rows])).n_rows == 30


@pytest.mark.parametrize(
    "level", ["Total", "Average", "Total loss", "Above average", "Max", "All", None]
)
def test_a_level_that_only_sounds_like_a_total_is_data(level):
    rng = np.random.default_rng(0)
    for n_rows, n_marked in [(30, 1), (30, 4), (200, 2), (200, 30)] * 3:
        labels = rng.choice(["Low", "High"], n_rows).astype(object)
        labels[rng.choice(np.arange(1, n_rows - 1), n_marked, replace=False)] = level
        labels[-1] = level if n_marked > 1 else "Low"
        numbers = np.c_[rng.integers(1, 6, (n_rows, 4)), rng.integers(-1, 2, (n_rows, 4))]
        table = load(text([["kind", *"abcdefgh"], *np.c_[labels, numbers]]))
        assert (table.n_rows, table.warnings) == (n_rows, ())
