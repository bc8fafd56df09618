"""From hazard ratios to the chance of lasting to given times."""

from collections.abc import Sequence

import numpy as np

from forest_garrote.arrays import Floats
from forest_garrote.errors import OptionError
from forest_garrote.model import Model
from forest_garrote.model.survival import Survival
from forest_garrote.words import amount


def survival_at(model: Model, ratios: Floats, times: Sequence[float]) -> Floats:
    """Return rows by times: the chance that a row has had no event by then."""
    hazards = survival_of(model).baseline.at(times)
    with np.errstate(over="ignore"):
        return np.asarray(np.exp(-np.outer(ratios, hazards)))


def doubts_of_times(model: Model, times: Sequence[float]) -> list[str]:
    if (latest := max(times)) <= (follow_up := survival_of(model).follow_up):
        return []
    return [
        f"The time {amount(latest, 6)} is beyond the longest follow-up in training, which was "
        f"{amount(follow_up, 6)}. The chance given is that of lasting until then, so it is too "
        "high if events go on."
    ]


def survival_of(model: Model) -> Survival:
    if model.survival is None:
        raise OptionError("Option 'times' is for a model that was trained with the option 'event'.")
    return model.survival
