"""Predictions beside the truth, to diagnostics. It knows nothing of where the rows came from."""
