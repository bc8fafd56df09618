"""How good a model is, in the words that the page, the report and the terminal all use."""

import math

from forest_garrote.evaluation.doubts import doubts
from forest_garrote.model import Model
from forest_garrote.model.record import Record
from forest_garrote.model.report import Margin, Report, Score, Validation
from forest_garrote.words import amount, count_of

_ENSEMBLES = {"random_forest": "forest", "extra_trees": "extra trees", "boosting": "boosted trees"}
_MEASURES = {"rmse": "RMSE", "r2": "R²", "accuracy": "accuracy", "auroc": "AUROC"}


class Verdict(Record):
    headline: str
    grounds: tuple[str, ...]
    """The sentences that bear it out."""


def ensemble_name(model: Model) -> str:
    return _ENSEMBLES.get(model.report.ensemble, "ensemble")


def measures(score: Score) -> dict[str, str]:
    """Return a score's measures as text, by their titles."""
    found = {title: score[name] for name, title in _MEASURES.items() if score[name] is not None}
    if score.deviance is not None:
        explained = {} if score.d2 is None else {"D²": amount(round(score.d2, 3))}
        return {"deviance": amount(score.deviance, 4), **explained, "RMSE": amount(found["RMSE"])}
    if score.rmse is None:
        found["log loss"] = score.error
    if "R²" in found:  # a constant's is a hair below zero
        found["R²"] = round(found["R²"], 3)
    return {
        title: f"{value:.1%}" if title == "accuracy" else amount(value)
        for title, value in found.items()
    }


def own_score(model: Model) -> Score:
    return (model.report.held_out or model.report.training).garrote


def measured_on(model: Model) -> str:
    """Return which rows the report's scores were measured on."""
    rows = "held-out rows" if model.report.held_out else "training rows"
    return f"{rows} before the edit" if model.history else rows


def compared_scores(model: Model) -> dict[str, Score]:
    """Return the model's score and then its baselines', by their titles."""
    scores = model.report.held_out or model.report.training
    named = {
        "This model": scores.garrote,
        "Random Forest": scores.random_forest,
        "Constant guess": scores.constant,
    }
    return {name: score for name, score in named.items() if score}


def summarise_scores(model: Model) -> str:
    own, *others = (
        (name, ", ".join(f"{title} {value}" for title, value in measures(score).items()))
        for name, score in compared_scores(model).items()
    )
    beside = f" ({': '.join(others[0])})" if others else ""
    return f"On {measured_on(model)}: {own[1]}{beside}."


def describe_rows(report: Report) -> str:
    text = f"Trained on {count_of(report.n_rows, 'row')}"
    if not (n_copies := report.n_copies):
        return f"{text}."
    copies = "1 was an exact copy" if n_copies == 1 else f"{n_copies:,} were exact copies"
    return (
        f"{text}: of {report.n_rows + n_copies:,}, {copies} of another row, which counts for "
        "more instead."
    )


def warnings_of(model: Model) -> list[str]:
    """Return the stored warnings, and those that an earlier release did not store."""
    return list(dict.fromkeys([*model.warnings, *doubts(model.report)]))


def judge(model: Model) -> Verdict:
    verdict = _judge_as_trained(model)
    if not model.history:
        return verdict
    before = f"Before the edit: {verdict.headline[0].lower()}{verdict.headline[1:]}."
    return Verdict(headline="Edited since it was measured", grounds=(before, *verdict.grounds))


def _judge_as_trained(model: Model) -> Verdict:
    scores, validation = model.report.held_out, model.report.validation
    if scores is None:
        why = "With n_folds=0, training held out no rows. Expect more error on new ones."
        return Verdict(headline="Measured only on its own training rows", grounds=(why,))
    if validation is None or scores.random_forest is None or scores.constant is None:
        why = "It was trained by an earlier release, which grew none. Train it again to compare."
        return Verdict(headline="Not compared with a fully grown Random Forest", grounds=(why,))
    own, margins = scores.garrote, validation.margins
    return Verdict(
        headline=_headline(own, scores.random_forest, margins.random_forest),
        grounds=(
            _compare(own, scores.random_forest, margins.random_forest, "the Random Forest"),
            _compare(own, scores.constant, margins.constant, "a constant guess"),
            _method(validation),
        ),
    )


def _lead(gain: float, margin: float) -> int:
    """Return 1 for clearly better, -1 for clearly worse, and 0 for within the noise."""
    return 0 if abs(gain) <= margin else int(math.copysign(1, gain))


def _headline(own: Score, forest: Score, margin: Margin) -> str:
    """A forest's probabilities are easy to beat, so for classes "accurate" means accuracy."""
    relations = {1: "More accurate than", 0: "About as accurate as", -1: "Less accurate than"}
    by_error = _lead(forest.error - own.error, margin.error)
    if own.accuracy is None or forest.accuracy is None:
        return f"{relations[by_error]} a Random Forest"
    by_accuracy = _lead(own.accuracy - forest.accuracy, margin.accuracy or 0.0)
    text = f"{relations[by_accuracy]} a Random Forest"
    if by_error in (0, by_accuracy):
        return text
    return f"{text}, with {'better' if by_error > 0 else 'worse'} probabilities"


def _compare(own: Score, other: Score, margin: Margin, name: str) -> str:
    ours, theirs = measures(own), measures(other)
    error: str = next(title for title in ("deviance", "RMSE", "log loss") if title in ours)
    leads = {error: _lead(other.error - own.error, margin.error)}
    if own.accuracy is not None and other.accuracy is not None:
        leads = {"accuracy": _lead(own.accuracy - other.accuracy, margin.accuracy or 0.0)} | leads
    remarks = {1: "clearly better", 0: "within the noise", -1: "clearly worse"}
    clauses = (
        f"{title} is {ours[title]} against {theirs[title]}, which is {remarks[lead]}"
        for title, lead in leads.items()
    )
    return f"Beside {name}, its {'; its '.join(clauses)}."


def _method(validation: Validation) -> str:
    rows = count_of(validation.n_rows, "row")
    capped = f", each on {validation.forest_rows:,} rows" if validation.forest_rows else ""
    later = " and came later than the training rows" if "time" in validation.by else ""
    unseen = (
        "of subjects that were held out" if "groups" in validation.by else "which were held out"
    )
    return (
        f"All three were scored on the same {rows}, {unseen}{later}. The forest has "
        f"{validation.forest_trees} fully grown trees{capped}, and is not tuned."
    )
