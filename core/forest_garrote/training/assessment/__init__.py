"""How good the model is, from the scores that the folds gave the rows they held out."""
