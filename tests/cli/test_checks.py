"""The evaluate command as a step of a pipeline."""

import pytest

from forest_garrote import ForestGarroteRegressor
from forest_garrote_service.cli import main
from tests.api.samples import QUICK, houses


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, table, later = tmp_path_factory.mktemp("checks"), houses(600), houses(600, seed=1)
    model = ForestGarroteRegressor(**QUICK).fit(table.drop("price"), table["price"])
    model.save(folder / "model.json")
    model.edit(remove_variables="area").save(folder / "worse.json")
    later.write_csv(folder / "alike.csv")
    later.with_columns(later["area"] + 80).write_csv(folder / "moved.csv")
    later.drop("price").write_csv(folder / "unlabelled.csv")
    return folder


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("model.json alike.csv --max-psi 0.25 --max-error-increase 0.3", 0, ""),
        ("model.json moved.csv", 0, ""),
        ("model.json moved.csv --max-psi 0.25", 3, "Failed: The PSI of area"),
        ("worse.json moved.csv --max-psi 0.25", 0, ""),  # which does not use that column
        ("model.json moved.csv --max-error-increase 0.3", 3, "on held-out rows"),
        ("worse.json alike.csv --versus model.json --max-error-increase 0", 3, "for model.json"),
        ("model.json alike.csv --versus worse.json --max-error-increase 0", 0, ""),
        ("model.json unlabelled.csv --max-error-increase 0.3", 1, "cannot be checked"),
    ],
)
def test_it_fails_on_drift_or_a_lost_score(folder, monkeypatch, capfd, arguments, status, words):
    monkeypatch.chdir(folder)
    assert main(["evaluate", *arguments.split()]) == status
    output, errors = capfd.readouterr()
    assert (words in errors, bool(errors)) == (True, bool(words))
    assert ("Drift since training" in output) == (status != 1)
