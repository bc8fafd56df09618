"""A verdict starts from a constant, praises no noise, and reads the same whatever the seed."""

import re

import numpy as np
import polars as pl
import pytest

from forest_garrote.model.report import Margin, Margins, Score, Scores
from forest_garrote.reporting.quality import score_table
from forest_garrote.reporting.verdict import judge, measures, summarise_scores
from tests.reporting.models import fit_frame, model

KEEPS_UP = "Beats a constant guess, and keeps up with a Random Forest"
TRAILS = "Beats a constant guess, but is less accurate than "
NO_SKILL = "No better than a constant guess"
NAMES = "garrote", "constant", "linear", "random_forest", "teacher"


def scored(kind, scores, margin):
    """A model whose held-out scores are these, in the order of NAMES."""
    fitted = model(kind)
    margins = Margins(**dict.fromkeys(NAMES[1:], margin))
    changes = {
        "held_out": Scores(ensemble=scores[0], **dict(zip(NAMES, scores, strict=True))),
        "validation": fitted.report.validation.model_copy(update={"margins": margins}),
    }
    return fitted.model_copy(update={"report": fitted.report.model_copy(update=changes)})


def with_errors(*errors, noise=1.0):
    scores = [Score(error=e, rmse=e**0.5, r2=1 - e / errors[1]) for e in errors]
    return scored("regression", scores, Margin(error=noise))


def test_it_goes_from_a_constant_to_the_teacher():
    verdict = judge(with_errors(25, 100, 49, 25.5, 16))
    assert verdict.headline == KEEPS_UP
    assert verdict.grounds[:-1] == (
        "Beside a constant guess, its RMSE is 5 against 10, which is 50% lower.",
        "Beside a linear model, its RMSE is 5 against 7.",
        "Beside a Random Forest, its RMSE is 5 against 5.05.",
        "Being readable had a cost: its RMSE is 5 against 4 for its teacher, a model too large to "
        "read.",
    )


@pytest.mark.parametrize(
    ("errors", "noise", "headline"),
    [
        ((25, 100, 49, 20, 20), 1, TRAILS + "a Random Forest"),
        ((25, 100, 20, 20, 20), 1, TRAILS + "a linear model and a Random Forest"),
        ((25, 100, 49, 20, 20), 6, KEEPS_UP),  # within the noise
        ((25, 100, 49, 24.5, 20), 0.01, KEEPS_UP),  # real, but too small to matter
        ((98, 100, 99, 97, 97), 0.1, TRAILS + "a Random Forest"),  # a third of all there is to gain
        ((98, 100, 101, 120, 99), 3, NO_SKILL),
        ((99.8, 100, 101, 120, 99), 0.01, NO_SKILL),
    ],
)
def test_a_difference_must_beat_the_noise_and_matter(errors, noise, headline):
    verdict = judge(with_errors(*errors, noise=noise))
    assert verdict.headline == headline
    said = " ".join(verdict.grounds)
    assert ("Beside a Random Forest" in said) == (headline != NO_SKILL)
    assert ("clearly worse" in said) == headline.startswith(TRAILS)


def test_two_classes_go_by_auroc_with_gini_and_ks():
    scores = [
        Score(error=error, accuracy=accuracy, auroc=auroc, gini=2 * auroc - 1, ks=auroc - 0.35)
        for error, accuracy, auroc in [(0.3, 0.9, 0.8), (0.4, 0.9, 0.5), *[(0.35, 0.8, 0.85)] * 3]
    ]
    fitted = scored("binary", scores, Margin(error=0.01, accuracy=0.01, auroc=0.02))
    verdict = judge(fitted)
    assert verdict.headline == TRAILS + "a linear model and a Random Forest"
    assert "its AUROC is 0.8 against 0.5 (Gini 0.6, KS 0.45)" in verdict.grounds[0]
    assert list(measures(scores[0])) == ["AUROC", "Gini", "KS", "accuracy", "log loss"]
    assert summarise_scores(fitted).startswith("On held-out rows: AUROC 0.8, Gini 0.6, KS 0.45")
    assert score_table(fitted).rows[0] == ("AUROC", "0.8", "0.5", "0.85", "0.85", "0.85")


@pytest.mark.parametrize("is_binary", [False, True])
@pytest.mark.parametrize("strength", [0, 1])
def test_the_wording_holds_over_seeds_and_noise_is_not_praised(strength, is_binary):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(800, 3))
    y = strength * (3 * (np.abs(X[:, 0]) > 0.7) + X[:, 1] - 1.5) + rng.normal(size=800)
    said = set()
    for seed in range(3):
        options = {"budget": "auto", "n_trees": 10, "n_folds": 3, "random_state": seed}
        verdict = judge(fit_frame(pl.DataFrame(X), y > 0 if is_binary else y, **options))
        words = re.sub(r"\d[\d.]*|higher|lower", "", " ".join(verdict.grounds))
        said.add((verdict.headline, words))
    [(headline, *_)] = said
    assert headline == (KEEPS_UP if strength else NO_SKILL)
