"""The fitted arrays as a model, in the user's own names and units."""
