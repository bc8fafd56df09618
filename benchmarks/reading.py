"""What the reader costs on a clean file, beside Polars alone in the same run.

    python -m benchmarks.reading TABLE.csv...

Each table's last column is its target. Its rows are drawn anew to make 100,000.
"""

import io
import sys
import time
from collections.abc import Callable
from pathlib import Path
from timeit import repeat

import polars as pl

from forest_garrote.tables import prepare, read_inputs, read_table


def cpu_ms(work: Callable[[], object]) -> float:
    return 1000 * min(repeat(work, timer=time.process_time, repeat=9, number=1))


def compare(path: Path) -> None:
    frame = pl.read_csv(path, infer_schema_length=None)
    frame = frame.sample(100_000, with_replacement=True, seed=0)
    text, packed = frame.write_csv().encode(), io.BytesIO()
    frame.write_parquet(packed)
    features = prepare(read_table(text), frame.columns[-1]).features

    def report(kind: str, data: bytes, peer: Callable[[bytes], object]) -> None:
        ours = cpu_ms(lambda: read_inputs(read_table(data, expect=features), features))
        theirs = cpu_ms(lambda: peer(data))
        print(f"{path.stem:<14}{kind:<9}{ours:6.1f} ms, {ours / theirs:.2f} times Polars")

    report("CSV", text, lambda data: pl.read_csv(data, schema=frame.schema))
    report("Parquet", packed.getvalue(), pl.read_parquet)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        raise SystemExit(__doc__)
    for name in sys.argv[1:]:
        compare(Path(name))
