"""What a fitted estimator can show of itself."""

from forest_garrote.model import Model


class Views:
    model_: Model
