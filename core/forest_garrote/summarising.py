"""Takes what the figures need from the rows and the ensemble, before both are dropped."""

from collections.abc import Sequence

from forest_garrote.patterns import Pattern, Variable
from forest_garrote.rules import Rules
from forest_garrote.sample import Sample
from forest_garrote.summaries import Summaries


def summarise(
    sample: Sample, rules: Rules, patterns: Sequence[Pattern], variables: Sequence[Variable]
) -> Summaries:
    return Summaries()
