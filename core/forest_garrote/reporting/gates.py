"""Limits that an evaluation must meet in a pipeline. A check that cannot be made is an error."""

from collections.abc import Iterator

from forest_garrote.errors import OptionError, UnavailableError
from forest_garrote.model import Model
from forest_garrote.reporting.evaluation import Evaluation
from forest_garrote.reporting.evaluation_text import METRIC_NAMES
from forest_garrote.reporting.verdict import measured_on, own_score
from forest_garrote.words import amount, spell


def on_drift(model: Model, found: Evaluation, max_psi: float | None) -> Iterator[str]:
    """Yield a sentence for each column in use that has drifted further than this."""
    if max_psi is None:
        return
    if model.profiles is None:
        raise UnavailableError.from_earlier_release("measures of drift")
    for drift in found.drift:
        if drift.variable in model.ranks and not drift.psi <= max_psi:
            yield f"The PSI of {drift.variable} is {drift.psi:.3f}, above {spell(max_psi)}."


def on_error(model: Model, found: Evaluation, max_increase: float | None) -> Iterator[str]:
    """Yield a sentence if the error exceeds the other model's, or training's, by such a share."""
    if max_increase is None:
        return
    if found.scores is None:
        raise OptionError(
            f"The error cannot be checked: the table has no values of {model.target}."
        )
    ours, theirs, other = found.scores.error, own_score(model).error, f"on {measured_on(model)}"
    if (versus := found.versus) is not None:
        if versus.difference is None or versus.difference.metric != model.report.metric:
            raise OptionError("The error cannot be checked against a model of another loss.")
        theirs, other = ours - versus.difference.error, f"for {versus.name}"
    if not ours <= theirs * (1 + max_increase):
        yield (
            f"The {METRIC_NAMES[model.report.metric]} is {amount(ours)}, against {amount(theirs)} "
            f"{other}: more than {amount(100 * max_increase)}% higher."
        )
