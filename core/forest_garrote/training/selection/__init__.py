"""What to keep, judged on folds that repeat the whole fit."""
