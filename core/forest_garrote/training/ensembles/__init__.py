"""Tree ensembles: those grown here, and those that a user brings."""
