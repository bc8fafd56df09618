"""A link says how a score becomes a prediction, and so how a change in the score reads.

A classifier's effects are shown in log-odds, so it reads them under the identity link.
"""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from forest_garrote.arrays import Floats
from forest_garrote.stats import LARGEST_LOG
from forest_garrote.words import TIMES, amount, factor, signed

T = TypeVar("T")


class ByLink(NamedTuple, Generic[T]):
    """A value for each link, to `pick` from. It holds what this layer cannot know, such as SQL."""

    identity: T
    log: T


class Link:
    """The identity link: the score is the prediction, and effects add up."""

    lowest = -np.inf
    """The lowest possible prediction."""
    score_name = "prediction"
    """The name of the score's column in an export."""
    verb = "adds to"
    """What an effect does to the prediction."""
    verb_with_amount = "adds"
    change_noun = "Change in"
    mean_name = "average"
    """What the mean of the scores is, as a mean of the predictions."""

    def pick(self, forms: ByLink[T]) -> T:
        return forms.identity

    def inverse(self, scores: Floats) -> Floats:
        """Return the predictions for these scores, per unit of any exposure."""
        return scores

    def shift_to_match(self, scores: Floats, others: Floats, exposures: Floats) -> float:
        """Return what to add to the scores to predict the same total as others of the same mean."""
        return 0.0

    def units(self, target: str) -> str:
        """Return what the score measures, such as "log of claims"."""
        return target

    def level(self, score: float) -> str:
        """Return the prediction for this score, as text."""
        return amount(score, 4)

    def change(self, change: float, write: Callable[[float], str] = signed) -> str:
        """Return a change in the score as an amount or a factor. `write` spells an amount."""
        return write(change)

    def moves(self, name: str, change: float, units: str = "") -> str:
        """Return a clause such as "lowers price by 41" or "multiplies claims by 1.3"."""
        return f"{'raises' if change > 0 else 'lowers'} {name} {self.by(change, units)}"

    def by(self, change: float, units: str = "") -> str:
        return f"by {amount(_roughly(abs(change)), 2)}{units}"

    def by_range(self, low: float, high: float, units: str = "") -> str:
        ends = (end if abs(end) > 1e-3 * (high - low) else 0.0 for end in (low, high))
        return f"by {' to '.join(signed(_roughly(end), 2) for end in ends)}{units}"

    def margin(self, half_width: float) -> str:
        """Return half of a band's width, such as "±12" or "±8%"."""
        return f"±{amount(_roughly(half_width), 2)}"

    def factors(self, name: str, low: float, high: float) -> str | None:
        """Return a range of changes as factors, or None if effects do not multiply."""
        return None


class LogLink(Link):
    """The score is the log of the prediction, and effects multiply."""

    lowest = 0.0
    score_name = "log_rate"
    verb = "multiplies"
    verb_with_amount = "multiplies it by"
    change_noun = "Factor on"
    mean_name = "geometric mean"

    def pick(self, forms: ByLink[T]) -> T:
        return forms.log

    def inverse(self, scores: Floats) -> Floats:
        return np.asarray(np.exp(scores.clip(-LARGEST_LOG, LARGEST_LOG)))

    def shift_to_match(self, scores: Floats, others: Floats, exposures: Floats) -> float:
        logs = np.log(exposures + 1e-300)
        return float(np.logaddexp.reduce(others + logs) - np.logaddexp.reduce(scores + logs))

    def units(self, target: str) -> str:
        return f"log of {target}"

    def level(self, score: float) -> str:
        return factor(score)

    def change(self, change: float, write: Callable[[float], str] = signed) -> str:
        return f"{TIMES}{factor(change)}"

    def moves(self, name: str, change: float, units: str = "") -> str:
        return f"multiplies {name} by {factor(change)}"

    def by(self, change: float, units: str = "") -> str:
        return f"by a factor of {factor(abs(change))}"

    def by_range(self, low: float, high: float, units: str = "") -> str:
        return f"by a factor of {factor(low)} to {factor(high)}"

    def margin(self, half_width: float) -> str:
        return f"±{amount(100 * np.expm1(min(half_width, LARGEST_LOG)), 2)}%"

    def factors(self, name: str, low: float, high: float) -> str:
        return f"multiplies {name} by {factor(low)} to {factor(high)}"


IDENTITY, LOG = Link(), LogLink()


def _roughly(number: float) -> float:
    """Round to three digits, so that a sentence says 362,000 and not 362,076."""
    return float(f"{number:.3g}") if abs(number) >= 1000 else number
