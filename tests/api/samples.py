"""Small tables for the HTTP tests, and the calls that most of them make."""

import numpy as np
import polars as pl
from prometheus_client.parser import text_string_to_metric_families

# A numeric budget is the paper's method: cheap, and the same whatever the defaults become.
QUICK = {"budget": 1, "n_trees": 10, "max_depth": 3, "n_folds": 2}
SLOW = {"budget": 1, "n_trees": 5000, "max_depth": 12, "n_folds": 100}
CSV = {"Content-Type": "text/csv"}
KEY, PREDICT_KEY = "full-3f9a1c7e", "predict-8b2d40aa"
READ_KEY = "read-61c0e5d2"


def houses(n_rows=120, seed=0):
    rng = np.random.default_rng(seed)
    area, age = rng.uniform(30, 200, n_rows).round(1), rng.integers(0, 80, n_rows)
    town = rng.choice(["Ely", "Bath", "Łódź"], n_rows)
    price = 3 * area - 2 * age + 150 * (town == "Bath") + rng.normal(0, 5, n_rows)
    return pl.DataFrame({"area": area, "age": age, "town": town, "price": price.round(1)})


HOUSES = houses()
FEATURES = HOUSES.drop("price")
ROWS = FEATURES.head(5).to_dicts()


def labelled(*labels):
    """The houses, with price bands as classes."""
    bands = (HOUSES["price"].rank("ordinal").to_numpy() - 1) * len(labels) // len(HOUSES)
    return FEATURES.with_columns(band=pl.Series([labels[band] for band in bands]))


def submit(client, table=HOUSES, headers=None, **options):
    query = {"target": table.columns[-1], **QUICK, **options}
    return client.post(
        "/models", params=query, content=table.write_csv(), headers=CSV | (headers or {})
    )


def train(client, table=HOUSES, **options):
    reply = submit(client, table, wait=100, **options)
    assert reply.status_code == 201, reply.text
    return reply.json()


def start_long_job(client, **options):
    reply = submit(client, houses(20_000), **SLOW, **options)
    assert reply.status_code == 202, reply.text
    return reply.json()


def predict(client, key, rows=ROWS, **query):
    reply = client.post(f"/models/{key}/predict", json={"rows": rows}, params=query)
    assert reply.status_code == 200, reply.text
    return reply.json()


def import_model(client, file, **query):
    reply = client.post("/models/import", content=file, params=query)
    assert reply.status_code == 201, reply.text
    return reply.json()


def problem(reply, status, *words):
    """Check that a reply is a problem document whose detail has these words."""
    assert reply.status_code == status, reply.text
    assert reply.headers["content-type"] == "application/problem+json"
    document = reply.json()
    assert document["status"] == status
    assert document["request_id"] == reply.headers["x-request-id"]
    for word in words:
        assert word in document["detail"]
    return document


def scrape(client, name, **labels):
    families = text_string_to_metric_families(client.get("/metrics").text)
    samples = [sample for family in families for sample in family.samples]
    return sum(s.value for s in samples if s.name == name and labels.items() <= s.labels.items())
