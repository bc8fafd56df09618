"""A time to an event, from submission to prediction and evaluation."""

import numpy as np
import pytest

from forest_garrote import ForestGarroteSurvival
from forest_garrote.model import model_file
from tests.api.samples import CSV, predict, problem, submit, train
from tests.survival.samples import parts, patients

PATIENTS = patients(300)


def test_it_trains_predicts_and_evaluates_as_the_library_does(client):
    model = train(client, PATIENTS, event="died")
    assert (model["task"], model["event"]["name"]) == ("survival", "died")
    assert "exposure" not in model
    assert model["follow_up"] == PATIENTS["days"].max()
    path, (X, days, died) = f"/models/{model['id']}", parts(PATIENTS)
    ours = ForestGarroteSurvival.from_model(model_file.loads(client.get(f"{path}/export").content))

    reply = predict(client, model["id"], X.to_dicts(), times="365,500.5")
    assert (reply["predictions"], reply["warnings"]) == (ours.predict(X).tolist(), [])
    np.testing.assert_allclose(reply["survival"], ours.predict_survival(X, [365, 500.5]))
    late = predict(client, model["id"], X[:1].to_dicts(), times=9999)
    assert "beyond the longest follow-up" in late["warnings"][0]

    def send(route, table, **query):
        headers = CSV | {"Accept": "text/csv"}
        return client.post(
            f"{path}/{route}", content=table.write_csv(), headers=headers, params=query
        )

    assert send("predict", X, times="365,500.5").text.startswith(
        "prediction,survival_365,survival_500.5\n"
    )
    scores = send("evaluate", PATIENTS).json()["scores"]
    assert scores["concordance"] == pytest.approx(ours.score(X, days, died), abs=0.002)
    problem(send("evaluate", PATIENTS.drop("died")), 422, "'died'", "if the event was seen")
    problem(send("predict", X, interval=0.9), 422, "Ask for 'times'")


def test_bad_follow_up_is_refused_at_submission(client):
    negative = PATIENTS.with_columns(PATIENTS["days"].clone().scatter(41, -1))
    problem(submit(client, negative, event="died"), 422, "row 42", "negative")
    problem(submit(client, PATIENTS, event="age"), 422, "'age', row 1", "whether the event")
    problem(submit(client, PATIENTS, event="died", loss="gamma"), 422, "does not go with 'event'")
