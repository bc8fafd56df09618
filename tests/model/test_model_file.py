import json

import pytest

from forest_garrote import ForestGarroteRegressor, ModelFileError
from forest_garrote.model import model_file
from tests.samples import PAPER, mixed


@pytest.fixture(scope="module")
def data():
    return model_file.dumps(ForestGarroteRegressor(**PAPER).fit(*mixed()).model_)


def test_a_file_is_written_again_byte_for_byte(data):
    assert model_file.dumps(model_file.loads(data)) == data


def first_rule(document):
    return document["patterns"][0]["rules"][0]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda d: d.update(version=99), "format version 99"),
        (lambda d: d.pop("format"), "not a model file"),
        (lambda d: d.pop("intercept"), "damaged at intercept"),
        (lambda d: d.update(intercept=[1, 2, 3]), "intercepts do not match"),
        (lambda d: d.update(intercept=1.7e308), "overflow"),
        (lambda d: d.update(columns=["area"]), "columns"),
        (lambda d: d["residuals"].reverse(), "residuals do not ascend"),
        (lambda d: d["variables"].pop(), "variables are not those of its patterns"),
        (lambda d: d["patterns"][1].update(id="p1"), "share an id"),
        (lambda d: d["features"][0].pop("missing_as"), "missing_as of 'area'"),
        (lambda d: first_rule(d).update(weight=-first_rule(d)["weight"]), "is not .*creasing in"),
        (lambda d: first_rule(d)["conditions"][0].update(variable="ghost"), "does not suit"),
        (lambda d: first_rule(d)["conditions"][0].update(value="1; DROP"), "does not suit"),
    ],
)
def test_damage_is_named(data, damage, message):
    document = json.loads(data)
    damage(document)
    with pytest.raises(ModelFileError, match=message):
        model_file.loads(json.dumps(document).encode())


def test_a_cut_off_file_is_refused(data):
    with pytest.raises(ModelFileError, match="not valid JSON"):
        model_file.loads(data[:-20])


def test_equal_conditions_are_held_once_and_true_is_not_one(data):
    conditions = [c for p in model_file.loads(data).patterns for r in p.rules for c in r.conditions]
    assert len(set(map(id, conditions))) == len(set(conditions)) < len(conditions)

    document = json.loads(data)
    listed = [c for p in document["patterns"] for r in p["rules"] for c in r["conditions"]]
    first, second, *_ = [c for c in listed if (c["variable"], c["op"]) == ("area", ">")]
    first["value"], second["value"] = 1, True
    with pytest.raises(ModelFileError, match="does not suit 'area'"):
        model_file.loads(json.dumps(document).encode())
