"""The stages of the distilled method. `training.distilled` calls them in order."""
