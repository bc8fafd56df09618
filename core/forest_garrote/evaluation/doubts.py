"""Warnings that follow from a report's scores."""

from collections.abc import Iterator

from forest_garrote.model.report import Report

_GUESS = "This model is little better than a guess, so its patterns may be chance."


def doubts(report: Report) -> Iterator[str]:
    """Matching a forest is no merit where that learnt nothing either."""
    score = (report.held_out or report.training).garrote
    is_weak = (score.r2 is not None and score.r2 < 0.05) or (
        score.auroc is not None and score.auroc < 0.55
    )
    if score.deviance is not None and report.held_out and report.validation:
        # Even a good model of rare events explains little, so only chance is the yardstick.
        gain = (report.held_out.constant or score).error - score.error
        is_weak = gain <= report.validation.margins.constant.error
    if is_weak and report.patterns.after:
        yield _GUESS
