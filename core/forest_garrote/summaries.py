"""Small summaries of the data and the ensemble, stored for figures. Prediction never reads them."""

from forest_garrote.record import Record


class Summaries(Record):
    pass
