"""Any bytes give a result or a `GarroteError`. FUZZ_EXAMPLES=20000 searches for longer."""

import os
from contextlib import suppress
from functools import cache

import numpy as np
import orjson
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from forest_garrote.errors import GarroteError
from forest_garrote.model import model_file
from forest_garrote.model.options import Options
from forest_garrote.predictor import Predictor
from forest_garrote.reporting.replies import predict
from forest_garrote.tables import (
    Limits,
    prepare,
    read_inputs,
    read_rows,
    read_table,
    table_from_frame,
    table_from_rows,
    write_csv,
)
from forest_garrote.training.fit import fit
from tests.tables.samples import HOUSES, rezipped, saved, to_csv

FUZZ = settings(
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=int(os.environ.get("FUZZ_EXAMPLES", 200)),
    suppress_health_check=list(HealthCheck),
)
LIMITS = Limits(max_rows=10_000, max_columns=100, max_levels=100, max_bytes=10**7)
FEW = HOUSES.head(12)
FEATURES = prepare(table_from_frame(HOUSES), "price").features
WORKBOOK = saved(FEW.write_excel)
FILES = [
    to_csv(FEW).encode(),
    to_csv(FEW, delimiter=";").replace(".", ",").encode("cp1252"),
    to_csv(FEW, delimiter="\t").encode("utf-16"),
    FEW.write_json().encode(),
    FEW.write_ndjson().encode(),
    saved(FEW.write_parquet),
    saved(lambda file: FEW.write_parquet(file, compression="uncompressed")),
    WORKBOOK,
]
PIECES = [
    *(bytes([octet]) for octet in b'",;\t\r\n []{}:.-e09\\\0\xff'),
    b"9" * 12,
    b"1e999",
    b"NA",
]
EDITS = st.lists(
    st.tuples(
        st.integers(0, 2**16), st.integers(0, 3), st.sampled_from(PIECES) | st.binary(max_size=3)
    ),
    min_size=1,
    max_size=4,
)
SCALARS = (
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text(max_size=6)
    | st.sampled_from([10**400, 2**63, "1,234", "1.5", "01/02/03", "9999-12-31 23:59:59.999999"])
)
JSON = st.recursive(
    SCALARS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=6,
)


def mutate(data, edits, *, keep_length=False):
    for place, n_removed, inserted in edits:
        place = place * 7919 % len(data)
        data = (
            data[:place] + inserted + data[place + (len(inserted) if keep_length else n_removed) :]
        )
    return data


def use(table):
    with suppress(GarroteError):
        assert read_inputs(table, FEATURES)[0].shape == (table.n_rows, len(FEATURES))
    for target in table.names[-2:]:
        with suppress(GarroteError):
            dataset = prepare(table, target, categorical=table.names[2:3], limits=LIMITS)
            assert np.isfinite(dataset.y).all()
            assert not np.isinf(dataset.values).any()
            for feature, column in zip(dataset.features, dataset.values.T, strict=True):
                code = np.nanmax(column)
                assert feature.encode(feature.decode(code)) == code


def read(data):
    for expect in (["price"], FEATURES):
        with suppress(GarroteError):
            use(read_table(data, limits=LIMITS, expect=expect))


@FUZZ
@given(st.binary() | st.lists(st.sampled_from([*PIECES, b"price", b"1"])).map(b"".join))
def test_any_bytes(data):
    read(data)


@FUZZ
@given(st.sampled_from(FILES), EDITS)
def test_damaged_files(data, edits):
    read(mutate(data, edits, keep_length=data.startswith(b"P")))


@settings(FUZZ, max_examples=FUZZ.max_examples // 4)
@given(st.sampled_from(["sheet1.xml", "sharedStrings.xml", "workbook.xml", "styles.xml"]), EDITS)
def test_damage_within_a_workbook(part, edits):
    read(rezipped(WORKBOOK, part, lambda xml: mutate(xml, edits)))


@settings(FUZZ, max_examples=FUZZ.max_examples // 2)
@given(st.lists(st.tuples(st.integers(0, 11), st.integers(0, 7), JSON), max_size=12), JSON, JSON)
def test_any_cells(changes, rows, columns):
    records = orjson.loads(FEW.write_json())
    for row, column, cell in changes:
        records[row][FEW.columns[column]] = cell
    for arguments in ((records, None), (rows, None), (rows, columns)):
        with suppress(GarroteError):
            read_rows(*arguments, FEATURES)
        with suppress(GarroteError):
            use(table_from_rows(*arguments))


@cache
def saved_model(target):
    options = Options(n_trees=4, max_depth=2, budget=1, n_folds=2)
    return model_file.dumps(fit(prepare(table_from_frame(HOUSES), target), options))


def load_and_predict(data):
    with suppress(GarroteError):
        model = model_file.loads(data)
        values, _ = read_inputs(table_from_frame(FEW), model.inputs)
        result = predict(Predictor(model), values, explain=True)
        assert b"null" not in orjson.dumps(result.to_json(), option=orjson.OPT_SERIALIZE_NUMPY)
        assert write_csv(result.to_columns())
        assert model_file.loads(model_file.dumps(model)) == model


def places(node):
    keys = (
        node if isinstance(node, dict) else range(len(node[:3])) if isinstance(node, list) else ()
    )
    for key in keys:
        yield node, key
        yield from places(node[key])


TARGETS = st.sampled_from(["price", "garden", "town"])


@FUZZ
@given(TARGETS, EDITS, st.binary())
def test_damaged_model_files(target, edits, noise):
    load_and_predict(mutate(saved_model(target), edits))
    load_and_predict(noise)


@FUZZ
@given(TARGETS, st.integers(0, 2**16), JSON)
def test_model_files_with_any_value_anywhere(target, place, value):
    document = orjson.loads(saved_model(target))
    found = list(places(document))
    node, key = found[place * 7919 % len(found)]
    node[key] = value
    with suppress(TypeError):  # an integer too large for orjson to write
        document = orjson.dumps(document)
    if isinstance(document, bytes):
        load_and_predict(document)
