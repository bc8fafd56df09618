"""Warnings that follow from a report's scores."""

from collections.abc import Iterator

from forest_garrote.model.report import Report

_GUESS = "This model is little better than a guess, so its patterns may be chance."


def doubts(report: Report) -> Iterator[str]:
    """Yield a warning if the model has patterns, but predicts little better than a constant."""
    score = (report.held_out or report.training).garrote
    floors = (score.r2, 0.05), (score.auroc, 0.55)
    is_weak = any(value is not None and value < floor for value, floor in floors)
    if score.concordance is not None and report.validation:
        is_weak = score.concordance - 0.5 <= (report.validation.margins.constant.concordance or 0)
    elif score.deviance is not None and report.held_out and report.validation:
        # Even a good model of rare events explains little, so it need only beat chance.
        gain = (report.held_out.constant or score).error - score.error
        is_weak = gain <= report.validation.margins.constant.error
    if is_weak and report.patterns.after:
        yield _GUESS
