"""A table to a model. `fit` shows the stages in order."""
