"""Results as Markdown tables."""

import pandas as pd


def markdown(table: pd.DataFrame) -> str:
    header = [table.index.name or "", *table.columns]
    rows = [[_cell(cell) for cell in row] for row in table.itertuples()]
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def _cell(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    return "" if pd.isna(value) else f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
