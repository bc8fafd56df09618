"""How good a model is, in the words that the page, the report and the terminal all use."""

from typing import NamedTuple

from forest_garrote.evaluation.doubts import doubts
from forest_garrote.model import Model
from forest_garrote.model.record import Record
from forest_garrote.model.report import Margin, Report, Score, Validation
from forest_garrote.words import amount, count_of, join, percent

_ENSEMBLES = {"random_forest": "forest", "extra_trees": "extra trees", "boosting": "boosted trees"}
_MEASURES = {"rmse": "RMSE", "r2": "R²", "auroc": "AUROC", "gini": "Gini", "ks": "KS"}
_MEASURES |= {"accuracy": "accuracy", "concordance": "concordance"}
_BASELINES = {
    "constant": "a constant guess",
    "linear": "a linear model",
    "random_forest": "a Random Forest",
    "teacher": "its teacher",
}
_NO_GAIN = " That is no clear gain, so do not rely on what the model says."

# Differences too small to matter. Without these, a verdict on many rows would turn on the seed.
_LEAST_GAIN = 0.005  # of a constant's error
_SAME_ERROR = 0.05  # of the better model's error, or of its gain over a constant if that is less
_SAME_SHARE = 0.01  # of AUROC, accuracy or concordance


class _Comparison(NamedTuple):
    is_behind: bool
    """Whether the model is clearly worse. "Clearly better" is never said: the usual small lead over
    a forest lies so near the noise that the words would change with the seed."""
    facts: str


class Verdict(Record):
    headline: str
    grounds: tuple[str, ...]
    """The sentences that bear it out."""


def ensemble_name(model: Model) -> str:
    return _ENSEMBLES.get(model.report.ensemble, "ensemble")


def _baselines(model: Model) -> dict[str, str]:
    return _BASELINES | ({"linear": "a Cox model"} if model.survival else {})


def measures(score: Score) -> dict[str, str]:
    """Return a score's measures as text, by their titles."""
    found = {title: score[name] for name, title in _MEASURES.items() if score[name] is not None}
    if score.concordance is not None:
        return {"concordance": f"{score.concordance:.3f}"}
    if score.deviance is not None and score.rmse is None:  # a time to an event, with no events
        return {"deviance": amount(score.deviance, 4)}
    if score.deviance is not None:
        explained = {} if score.d2 is None else {"D²": amount(round(score.d2, 3))}
        return {"deviance": amount(score.deviance, 4), **explained, "RMSE": amount(found["RMSE"])}
    if score.rmse is None:
        found["log loss"] = score.error
    for title in found.keys() & {"R²", "Gini"}:  # a constant's is a hair from zero
        found[title] = round(found[title], 3)
    if score.gini is None and "accuracy" in found:  # of many classes, AUROC is only a mean
        found = {"accuracy": found["accuracy"]} | found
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
    nouns = {name: text.split(" ", 1)[1] for name, text in _baselines(model).items()}
    titles = {"garrote": "This model"} | {
        n: noun[0].upper() + noun[1:] for n, noun in nouns.items()
    }
    return {title: scores[name] for name, title in titles.items() if scores[name]}


def summarise_scores(model: Model) -> str:
    """Return the model's measures in a sentence, with the leading one of each baseline."""
    scores, ours = model.report.held_out or model.report.training, measures(own_score(model))
    text = ", ".join(f"{title} {value}" for title, value in ours.items())
    lead = next(iter(ours))
    others = [
        f"{value} for {words}"
        for name, words in _baselines(model).items()
        if scores[name] and (value := measures(scores[name]).get(lead))
    ]
    beside = f" ({lead} is {join(others)})" if others else ""
    return f"On {measured_on(model)}: {text}{beside}."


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
    has_skill, beside_constant = _beside_constant(model, scores.constant, validation)
    rivals = {
        name: _compare(model, scores[name], validation.margins[name], scores.constant)
        for name in ("linear", "random_forest", "teacher")
        if scores[name] and validation.margins[name]
    }
    teacher, called = rivals.pop("teacher", None), _baselines(model)
    ahead = [called[name] for name, rival in rivals.items() if rival.is_behind]
    grounds = [
        f"Beside {called[name]}, {rival.facts}{', which is clearly worse' * rival.is_behind}."
        for name, rival in rivals.items()
        if has_skill or rival.is_behind  # to beat a rival that fits noise is no merit
    ]
    if not has_skill:
        headline = "No better than a constant guess"
        if not ahead:
            names = join([called[name] for name in rivals], "or")
            grounds.append(f"No clearly better result came from {names}.")
    elif ahead:
        headline = f"Beats a constant guess, but is less accurate than {join(ahead)}"
    else:
        rival = called["linear" if model.survival else "random_forest"]
        headline = f"Beats a constant guess, and keeps up with {rival}"
    if has_skill and teacher:
        cost = "had a cost" if teacher.is_behind else "had no clear cost"
        grounds.append(
            f"Being readable {cost}: {teacher.facts} for its teacher, a model too large to read."
        )
    return Verdict(headline=headline, grounds=(beside_constant, *grounds, _method(validation)))


def _beside_constant(model: Model, constant: Score, validation: Validation) -> tuple[bool, str]:
    """Return whether the model beats a constant, and a sentence that says by how much."""
    score, margin = own_score(model), validation.margins.constant
    if score.concordance is not None:
        has_skill = score.concordance - 0.5 > max(margin.concordance or 0, 2 * _SAME_SHARE)
        facts = f"its concordance is {measures(score)['concordance']} against 0.5"
        return has_skill, f"Beside a constant guess, {facts}.{'' if has_skill else _NO_GAIN}"
    gain = constant.error - score.error
    has_skill = gain > max(margin.error, _LEAST_GAIN * constant.error)
    ours, theirs, title = measures(score), measures(constant), _error_title(score)
    # Errors are squared, but the RMSE is shown.
    ratio = (score.error / (constant.error or 1)) ** (0.5 if title == "RMSE" else 1)
    change = f"{percent(abs(1 - ratio))} {'lower' if ratio < 1 else 'higher'}"
    facts = f"its {title} is {ours[title]} against {theirs[title]}, which is {change}"
    if len(model.classes or ()) == 2 and score.auroc is not None:
        has_skill |= gain > 0 and score.auroc - 0.5 > max(margin.auroc or 1, 2 * _SAME_SHARE)
        others = ", ".join(f"{name} {ours[name]}" for name in ("Gini", "KS") if name in ours)
        facts = f"its AUROC is {ours['AUROC']} against 0.5{others and f' ({others})'}, and {facts}"
    return has_skill, f"Beside a constant guess, {facts}.{'' if has_skill else _NO_GAIN}"


def _compare(model: Model, other: Score, margin: Margin, constant: Score) -> _Comparison:
    """Compare by the leading measure. A difference must be beyond noise, and big enough to matter.

    Classifiers are not compared by log loss, since a forest's probabilities are easy to beat.
    """
    score = own_score(model)
    name = "auroc" if len(model.classes or ()) == 2 and margin.auroc is not None else "accuracy"
    name = "concordance" if model.survival else name
    if None not in (score[name], other[name]):
        title, gain = _MEASURES[name], score[name] - other[name]
        least = max(margin[name] or 0, _SAME_SHARE)
    else:
        title, gain = _error_title(score), other.error - score.error
        best = min(score.error, other.error)
        least = max(margin.error, _SAME_ERROR * min(best, constant.error - best))
    facts = f"its {title} is {measures(score)[title]} against {measures(other)[title]}"
    return _Comparison(gain < -least, facts)


def _error_title(score: Score) -> str:
    return next(title for title in ("deviance", "RMSE", "log loss") if title in measures(score))


def _method(validation: Validation) -> str:
    rows = count_of(validation.n_rows, "row")
    capped = f", each on {validation.forest_rows:,} rows" if validation.forest_rows else ""
    later = " and came later than the training rows" if "time" in validation.by else ""
    unseen = (
        "of subjects that were held out" if "groups" in validation.by else "which were held out"
    )
    return (
        f"All were scored on the same {rows}, {unseen}{later}. The forest has "
        f"{validation.forest_trees} fully grown trees{capped}, and is not tuned."
    )
